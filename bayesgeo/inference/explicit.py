"""The model with its coefficients as PyMC variables, instead of integrated out."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.probes import Probes
from bayesgeo.inference.compat import pm, pt
from bayesgeo.inference.problem import Problem, read_model
from bayesgeo.inference.pymc_model import add_hyperparameters
from bayesgeo.inference.trace import coefficient_array
from bayesgeo.maths import Array
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.damped import DampedTerm
from bayesgeo.sources.parameters import Values


def _mode_precisions(term: BasisTerm, values: Values) -> Any:
    """The prior precision of each time mode: diagonals, or matrices."""
    precision = term.precision
    if not any(hasattr(value, "owner") for value in values.values()):
        return pt.as_tensor(precision._blocks(term.weights(values)))
    if not isinstance(term, DampedTerm):
        raise InputError(
            f"{term.name} has a kernel's prior, which marginalize=False takes only with its "
            "hyperparameters fixed. Fix them, or use a source that is damped by a norm."
        )
    ratio = 1.0
    if term.splines is not None:
        timescale = values.get("timescale")
        ratio = (
            values["time_damping"] / values["damping"]
            if timescale is None
            else timescale ** (2 * term.derivative)
        )
    blocks: Any = 0.0
    for name, timed, stiffness, space in zip(
        term.weight_names, term.temporal, precision.stiffness, precision.space, strict=True
    ):
        weight = (values[name] if name else 1.0) * (ratio if timed else 1.0)
        blocks = blocks + weight * pt.as_tensor(np.multiply.outer(stiffness, space))
    if "damping" in values:
        return values["damping"] * blocks
    inverse = 1 / blocks if precision.diagonal else pt.linalg.inv(blocks)
    return (inverse * term.mean_square).sum() / precision.duration / values["rms"] ** 2 * blocks


def _add_coefficients(term: BasisTerm, values: Values, model: Any) -> Any:
    """Standard normals, scaled to working coefficients (spline, function)."""
    precision, blocks = term.precision, _mode_precisions(term, values)
    normals = pm.Normal(f"{term.name}.standardised", shape=(precision.count, precision.size))
    if precision.diagonal:
        modes = normals / pt.sqrt(blocks)
    else:
        upper = pt.linalg.cholesky(blocks).mT
        modes = pt.linalg.solve_triangular(upper, normals, lower=False, b_ndim=1)
    working = pt.dot(precision.modes, modes)
    natural = working if term.transform is None else pt.dot(working, term.transform.T)
    natural = natural if term.centre is None else natural + term.centre
    labelled = coefficient_array(term, np.zeros((precision.count, len(term.labels))))
    for dim in labelled.dims:
        model.add_coord(dim, labelled[dim].to_numpy().tolist())
    pm.Deterministic(
        f"{term.name}.coefficients", natural if term.splines else natural[0], dims=labelled.dims
    )
    return working


def _elements(problem: Problem, field: Any) -> tuple[Any, Array]:
    """Each datum's exact value from its record's X, Y, Z; and the data, both in nT."""
    observations, scale = problem.observations, problem.linear.scale
    x, y, z = field[0::3], field[1::3], field[2::3]
    h, element = pt.sqrt(x * x + y * y), observations.kind % 7
    # D is measured from the datum's own direction, so that it never wraps near the data.
    given = np.radians(observations.values) * (element == ELEMENTS.index("D"))
    turn = pt.arctan2(y * np.cos(given) - x * np.sin(given), x * np.cos(given) + y * np.sin(given))
    angles = [(given + turn) * (180 / np.pi), pt.arctan2(z, h) * (180 / np.pi)]
    every = pt.stack([x, y, z, h, *angles, pt.sqrt(h * h + z * z)])
    return every[element, np.arange(len(element))] * scale, observations.values * scale


def add_explicit(problem: Problem, model: Any) -> None:
    """Add priors, coefficients and offsets, and the data "B" with their exact likelihood."""
    observations, linear, offsets = problem.observations, problem.linear, problem.offsets
    for term in problem.kernels:
        raise InputError(
            f"{term.name} is a kernel, which has no finite set of coefficients. Give it a degree, "
            "or keep marginalize=True."
        )
    probes, known = linear.probes, problem.expected
    site = None if offsets is None else offsets.site
    if observations.nonlinear and not observations.base:
        if (
            observations.correlated
            or ((observations.kind % 7 > 2) & (observations.order > 0)).any()
        ):
            raise InputError("marginalize=False takes no error covariances or rates of H, D, I, F.")
        rows = np.repeat(np.arange(len(probes)), 3)
        axes = observations.data.frames[observations.record].reshape(-1, 3)
        probes = replace(probes.take(rows), direction=axes)
        known = read_model(problem.mean, probes, 0) + sum(t.known(probes) for t in problem.bases)
        site = None if site is None else site[rows]
    limits.check_memory(
        4 * len(probes) * sum(t.precision.size for t in problem.bases),
        "This model",
        "Use marginalize=True",
    )
    with model:
        model.add_coord("datum", list(range(len(observations))))
        settings = {name: dict(values) for name, values in problem.fixed.items()}
        for full, variable in add_hyperparameters(problem, model).items():
            settings[full.partition(".")[0]][full.partition(".")[2]] = variable
        field = pt.as_tensor(known)
        for basis in problem.bases:
            field += _read(basis, probes, _add_coefficients(basis, settings[basis.name], model))
        if offsets is not None and site is not None:
            own = settings[offsets.name]
            sd = own["scale"] * pt.sqrt(own.get("inflation", np.ones(len(offsets.names))))
            vectors = sd[:, None] * pm.Normal(
                f"{offsets.name}.standardised", shape=(len(offsets.names), 3)
            )
            field += (vectors[np.maximum(site, 0)] * offsets.design(probes, site)).sum(axis=1)
        observed = linear.values
        if len(probes) > len(observations):
            field, observed = _elements(problem, field)
        noise, own = problem.noise, settings["noise"]
        levels = pt.stack(
            [pt.as_tensor(np.float64(1) * own.get(name, 0.0)) for name in (*noise.levels, "")]
        )
        stated = own.get("factor", 0.0) * np.where(noise.has_stated, linear.stated, 0.0)
        variance = (stated**2 + levels[noise.level.astype(int)] ** 2) * own.get("inflation", 1.0)
        pm.Normal("B", field, pt.sqrt(variance), observed=observed, dims="datum")


def _read(term: BasisTerm, probes: Probes, working: Any) -> Any:
    design = term.design(probes)
    return (pt.dot(np.ascontiguousarray(design.space), working.T) * design.time_matrix()).sum(
        axis=1
    )
