"""H, D, I and F as data: linearise, solve, and linearise again about the result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesgeo.field.elements import ELEMENTS, WHOLE_VECTORS, element_of, vector_from
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import column_of
from bayesgeo.field.probes import Probes
from bayesgeo.formats import datasets
from bayesgeo.inference.dense import kernel_matrix
from bayesgeo.inference.problem import Problem, Settings, read_model
from bayesgeo.inference.progress import log
from bayesgeo.maths import Array
from bayesgeo.maths.pairs import Pairs
from bayesgeo.maths.threads import chunks

# What linearising again would change in a datum, as an rms fraction of the noise.
TOLERANCE = 0.003
_MOST_ITERATIONS = 40
_AXIAL_DIPOLE = GaussCoefficients([-30_000.0, 0.0, 0.0])


def first_guess(observations: Observations) -> Array | None:
    """X, Y, Z of each record: its own if it is complete, else IGRF, else an axial dipole."""
    if not observations.nonlinear:
        return None
    data, igrf = observations.data, datasets.igrf()
    year = np.nan_to_num(data.year, nan=2010.0)
    field = cartesian_field(igrf, data.positions, np.clip(year, 1900, 2030))
    field[year < 1600] = cartesian_field(_AXIAL_DIPOLE, data.positions, year)[year < 1600]
    guess = np.einsum("pij,pj->pi", data.frames, field[:, :3])
    values = {element: column_of(data, element) for element in ELEMENTS}
    for whole in WHOLE_VECTORS:
        own = vector_from(whole, values, np.sign(guess[:, 2])).T
        usable = np.isfinite(own).all(axis=1) & own[:, :2].any(axis=1)
        guess[usable] = own[usable]
    return guess


def fitted_field(problem: Problem, settings: Settings) -> Array:
    """The posterior mean of X, Y, Z at each record, with its site's offset."""
    conditional, data = problem.solver.condition(settings), problem.observations.data
    probes = Probes.vectors(data)
    field = read_model(problem.mean, probes, 0)
    coefficients = conditional.coefficient_mean() if problem.bases else np.empty(0)
    widest = max(
        [len(problem.residual) * bool(problem.kernels), *(t.precision.size for t in problem.bases)]
    )
    for rows in chunks(len(probes), 2**22 // max(widest, 1)):
        part = probes.take(rows)
        for term, place in problem.solver.places.items():
            field[rows] += term.evaluate(part, term.natural(coefficients[None, place]))[:, 0]
        if problem.kernels:
            pairs = Pairs(part.components, problem.linear.probes.components)
            field[rows] += kernel_matrix(problem.kernels, settings, pairs) @ conditional.alpha()
    if (offsets := problem.offsets) is not None:
        site = np.full(len(data), -1)
        np.maximum.at(site, problem.observations.record, offsets.site)
        site = np.repeat(site, 3)
        field += np.sum(offsets.design(probes, site) * conditional.offsets()[0][site], axis=1)
    return field.reshape(-1, 3)


def _change(problem: Problem, settings: Settings, field: Array) -> float:
    """A bound on what moving to ``field`` does to the linearised data, in units of the noise."""
    observations, linear = problem.observations, problem.linear
    assert problem.about is not None
    rows = observations.kind % 7 > 2
    record = observations.record[rows]
    moved = np.linalg.norm(field - problem.about, axis=1)[record]
    is_total = np.isin(observations.kind[rows] % 7, (5, 6))
    size = np.where(is_total, *(element_of(e, field[record].T) for e in "FH"))
    cartesian = np.einsum("pij,pi->pj", observations.data.frames[record], field[record])
    left = np.abs(linear.values[rows] - np.sum(linear.probes.direction[rows] * cartesian, axis=1))
    left *= observations.order[rows] == 0
    sd = np.sqrt(problem.noise.variances(settings["noise"], linear.stated))[rows]
    return float(np.sqrt(np.mean((moved / size * (moved + left) / sd) ** 2)))


def iterate(problem: Problem, best: Callable[[Problem], Settings]) -> tuple[Problem, list[float]]:
    """The problem once its linearisation has settled, and the change at each iteration."""
    changes: list[float] = []
    share = 1.0
    while True:
        settings = best(problem)
        field = fitted_field(problem, settings)
        changes.append(_change(problem, settings, field))
        log.info(
            f"Linearisation {len(changes)}: it moves the data by {changes[-1]:.2g} of their noise."
        )
        if not changes[-1] > TOLERANCE or len(changes) == _MOST_ITERATIONS:
            return problem, changes
        if len(changes) > 1:  # shorten the step while the iteration swings
            share = max(share / 2, 0.1) if changes[-1] > changes[-2] else min(1.0, 1.25 * share)
        assert problem.about is not None
        problem = replace(problem, about=problem.about + share * (field - problem.about))
