"""H, D, I and F as data: linearise, solve, and linearise again about the result.

The point where that settles is part of the model. It depends on no method and no seed, so ``fit``,
``log_likelihood`` and ``to_pymc`` all describe one posterior.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesgeo.errors import warn
from bayesgeo.field.data import sites_of
from bayesgeo.field.elements import ELEMENTS, WHOLE_VECTORS, element_of, vector_from
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field, covers
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.points import column_of
from bayesgeo.formats import datasets
from bayesgeo.formats.datasets import igrf
from bayesgeo.inference.findings import Finding, Kind
from bayesgeo.inference.rough_directions import turned_as_left_out
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import log
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import FieldReading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.sources.parameters import Settings

# What linearising again would change in a datum, as an rms fraction of the noise.
TOLERANCE = 0.003
_MOVES_THE_MODE = 0.05  # after less, another climb would add more of its own error than it mends
_MOST_FOR_A_BIAS = 0.1  # which adds 1% to the noise's variance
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
        measured = vector_from(whole, values, np.sign(guess[:, 2])).T
        usable = np.isfinite(measured).all(axis=1) & measured[:, :2].any(axis=1)
        guess[usable] = measured[usable]
    return guess


def fitted_field(likelihood: Likelihood, conditional: Conditional) -> Array:
    """The posterior mean of X, Y, Z at each record, with its site's offset."""
    problem, solver = likelihood.problem, likelihood.solver
    data = problem.observations.data
    probes = replace(Functional.vectors(data), site=np.repeat(sites_of(data).number, 3))
    field = problem.parts.prior_mean(probes)
    for rows in chunks(len(probes), solver.reading_rows):
        field[rows] += conditional.mean(FieldReading(problem, problem.terms, probes.take(rows)))
    return field.reshape(-1, 3)


def _next_point(likelihood: Likelihood, settings: Settings) -> Array:
    conditional = likelihood.solver.condition(settings)
    return turned_as_left_out(
        likelihood.problem, conditional, fitted_field(likelihood, conditional)
    )


def _change(problem: Problem, settings: Settings, field: Array) -> float:
    """A bound on what moving to ``field`` does to the linearised data, in units of the noise."""
    observations, linear = problem.observations, problem.linear.as_given
    assert problem.linearisation_point is not None
    rows = observations.is_nonlinear
    record = observations.record[rows]
    moved = np.linalg.norm(field - problem.linearisation_point, axis=1)[record]
    is_total = np.isin(observations.element[rows], [ELEMENTS.index("I"), ELEMENTS.index("F")])
    size = np.where(is_total, element_of("F", field[record].T), element_of("H", field[record].T))
    cartesian = np.einsum("pij,pi->pj", observations.data.frames[record], field[record])
    values = linear.values - problem.linear.turned_back(problem.bias_at(settings))
    left = np.abs(values[rows] - np.sum(linear.probes.direction[rows] * cartesian, axis=1))
    left *= observations.derivative[rows] == 0
    sd = np.sqrt(problem.noise_variances(settings))[rows]
    bend = np.where(observations.is_slope[rows], np.abs(linear.values[rows]), moved + left)
    return float(np.sqrt(np.mean((moved / size * bend / sd) ** 2)))


@dataclass(frozen=True)
class Settled:
    """The likelihood to use, the change at each iteration, and the mode u that the last one had."""

    likelihood: Likelihood
    changes: list[float] = field(default_factory=list)
    mode: Array | None = None

    @property
    def findings(self) -> list[Finding]:
        if not self.changes or self.changes[-1] <= TOLERANCE:
            return []
        text = (
            f"The linearisation of H, D, I and F did not settle in {len(self.changes)} iterations: "
            f"the last moved the data by {self.changes[-1]:.2g} of their noise."
        )
        problem = self.likelihood.problem
        remedy = "Look for wrong angles among the records that the report lists."
        if problem.observations.lack_intensities:
            remedy = "Add intensities: directions alone leave the field's strength open."
        if problem.parts.mean is None and covers(igrf(), problem.observations.data.year).all():
            remedy = "Leave the sources only what IGRF lacks: fit again with --set mean=igrf"
        return [Finding(Kind.UNCONVERGED, text, remedy)]


def moved_by_the_bias(likelihood: Likelihood, settings: Settings) -> list[Finding]:
    """The point was found with the bias at the middle of its prior, and ``settings`` has the fitted one."""
    problem, observations = likelihood.problem, likelihood.problem.observations
    if not problem.infers_bias or not observations.nonlinear or observations.are_rates:
        return []
    change = _change(problem, settings, _next_point(likelihood, settings))
    if change <= _MOST_FOR_A_BIAS:
        return []
    text = (
        "The bias lies so far from the middle of its prior that H, D, I and F were linearised about the "
        f"wrong field. That puts the data off by {change:.2g} of their noise."
    )
    remedy = (
        "Centre the prior of each unknown in the bias on what this fit found, and sample again."
    )
    return [Finding(Kind.UNCONVERGED, text, remedy)]


def _follow_mode(likelihood: Likelihood, mode: Array | None) -> tuple[Array | None, Settings]:
    problem = likelihood.problem
    if not problem.free:
        return None, problem.fixed
    from bayesgeo.inference.model.density import Density
    from bayesgeo.inference.optimise import optimise

    density = Density(likelihood)
    starts = 8 if mode is None and likelihood.is_cheap else 1
    mode = optimise.maximise(
        density, starts, np.random.default_rng(0), first=mode, progress=mode is None
    ).u
    return mode, problem.settings(density.theta(mode))


def _iterate(likelihood: Likelihood) -> Settled:
    changes: list[float] = []
    share, mode = 1.0, None
    while True:
        problem = likelihood.problem
        if not changes or changes[-1] > _MOVES_THE_MODE:
            mode, settings = _follow_mode(likelihood, mode)
        fitted = _next_point(likelihood, settings)
        changes.append(_change(problem, settings, fitted))
        log.info(
            f"Linearisation {len(changes)}: it moves the data by {changes[-1]:.2g} of their noise."
        )
        if not changes[-1] > TOLERANCE or len(changes) == _MOST_ITERATIONS:
            return Settled(likelihood, changes, mode)
        if len(changes) > 1:  # shorten the step while the iteration swings
            share = max(share / 2, 0.1) if changes[-1] > changes[-2] else min(1.0, 1.25 * share)
        point = problem.linearisation_point
        assert point is not None
        likelihood = Likelihood(
            replace(problem, linearisation_point=point + share * (fitted - point))
        )


class Lineariser:
    """A model's likelihood: at the first guess, and (when first asked for) once that has settled."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.first = problem, Likelihood(problem)

    def restore(self, point: Array, changes: list[float]) -> None:
        """Take the point that a saved fit used."""
        likelihood = Likelihood(replace(self.problem, linearisation_point=point))
        vars(self)["settled"] = Settled(likelihood, changes)

    def checked_likelihood(self) -> Likelihood:
        """The settled likelihood; with a warning, if it did not settle."""
        for finding in self.settled.findings:
            warn(str(finding))
        return self.settled.likelihood

    @cached_property
    def settled(self) -> Settled:
        problem = self.problem
        if not problem.observations.nonlinear or problem.observations.are_rates:
            return Settled(self.first)
        with self.first.threads():
            foreign = {name: p for name, p in problem.parameters.items() if p.foreign}
            if not foreign:
                return _iterate(Likelihood(problem))
            from bayesgeo.inference.model.priors import stand_in
            from bayesgeo.inference.model.pymc_model import check_variables_exist

            # The data set the point; priors that are roughly the user's give the same one.
            check_variables_exist(problem)
            priors = {name: stand_in(name, parameter) for name, parameter in foreign.items()}
            result = _iterate(Likelihood(replace(problem, fixed_at=priors)))
        return Settled(Likelihood(replace(result.likelihood.problem, fixed_at={})), result.changes)
