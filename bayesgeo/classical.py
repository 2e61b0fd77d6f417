"""The classical results of damped least squares, to set beside the posterior.

Each function takes a fit with one source that is damped by a norm, and weights the data by that
fit's median noise. With ``noise=1``, λ and τ are those of Korte & Holme (2003).
"""

from typing import Any, cast

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.field.elements import LINEAR, SUFFIXES
from bayesgeo.field.points import as_dataset, as_points, take_points
from bayesgeo.field.probes import Probes
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.inference.trace import coefficient_array
from bayesgeo.maths import Array
from bayesgeo.maths.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.results.request import Request
from bayesgeo.solvers.guarded import explaining_singularity
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.normal_equations import Rows, sum_rows
from bayesgeo.sources.damped import DampedTerm

__all__ = ["damped_solution", "evaluate", "norm_eigenvalues", "resolution", "stepwise", "trade_off"]


def _term(fit: Fit) -> DampedTerm:
    (term, *others) = (term for term in problem_of(fit).terms if not term.part_of)
    if term.process_order:
        raise InputError(
            f"{term.name} is a process in time, which has no classical damping. Give it Splines."
        )
    if others or not term.is_damped:
        raise InputError("The classical results need a fit whose only source is damped by a norm.")
    if len(problem_of(fit).terms) > 1:
        warn(
            f"The classical results know nothing of the remainder of {term.name}, so they differ from "
            "this fit's posterior. To compare them, fit without remainder."
        )
    return cast(DampedTerm, term)


class _LeastSquares:
    def __init__(self, fit: Fit) -> None:
        self.term, problem = _term(fit), problem_of(fit)
        settings = posterior_of(fit).typical
        values = settings[self.term.name]
        values |= {name: value for name, (value, _) in self.term.derived(values).items()}
        self.values = {name: v for name, v in values.items() if name not in ("rms", "timescale")}
        probes = problem.linear.probes
        self.rows = Rows(probes, problem.residual, 1 / problem.noise_variances(settings))
        self.layout = Layout([self.term], probes)
        self.sums = sum_rows(self.layout, self.rows, np.zeros(self.layout.size))

    def factor(
        self, damping: float | None, time_damping: float | None
    ) -> tuple[BlockCholesky, Array]:
        given = {"damping": damping, "time_damping": time_damping}
        if time_damping is not None and self.term.splines is None:
            raise InputError(f"{self.term.name} is constant in time. Leave out time_damping.")
        values = self.values | {name: value for name, value in given.items() if value is not None}
        if not (values["damping"] > 0 and values.get("time_damping", 0) >= 0):
            raise InputError("The damping must be above zero, and the time damping not below.")
        matrix = BlockMatrix(self.layout.sparsity, self.sums.gram.copy())
        weights = self.term.weights(values)
        self.layout.add_priors(matrix, {self.term: weights})
        with explaining_singularity():
            return BlockCholesky(matrix), weights


def damped_solution(
    fit: Fit, damping: float | None = None, time_damping: float | None = None
) -> xr.DataArray:
    """The coefficients (AᵀC⁻¹A + λΛ + τΛ_t)⁻¹ AᵀC⁻¹γ of eq. 8; by default at the fit's λ and τ."""
    system = _LeastSquares(fit)
    working = system.factor(damping, time_damping)[0].solve(system.sums.right)
    return coefficient_array(system.term, system.term.natural(working))


def trade_off(fit: Fit, parameter: str = "damping", values: Any = None) -> xr.Dataset:
    """The rms ``misfit`` and the ``norm`` as ``parameter``, "damping" or "time_damping", varies.

    By default it spans four decades either side of the fit's. The attribute ``knee`` is where the
    curve of log norm against log misfit bends most towards the origin.
    """
    system = _LeastSquares(fit)
    if parameter not in ("damping", "time_damping") or parameter not in system.values:
        raise InputError("The parameter is 'damping' or, for a source on splines, 'time_damping'.")
    values = (
        system.values[parameter] * np.logspace(-4, 4, 49) if values is None else np.sort(values)
    )
    term, design = system.term, system.term.design(system.rows.probes)
    own, curve = term.temporal == (parameter == "time_damping"), []
    for value in values:
        factor, weights = system.factor(**{"damping": None, "time_damping": None, parameter: value})
        working = factor.solve(system.sums.right)
        misfit = np.sqrt(np.mean((system.rows.values - design.dot(working)) ** 2))
        curve.append((misfit, (weights * term.precision.norms(working))[own].sum() / value))
    misfits, norms = np.transpose(curve)
    knee = np.nan
    if len(values) > 4:
        x, y = (np.gradient(np.log(part), np.log(values)) for part in (misfits, norms))
        speed = np.hypot(x, y)
        bend = (x * np.gradient(y, np.log(values)) - y * np.gradient(x, np.log(values))) / speed**3
        # Where the curve has all but stopped, its curvature says nothing.
        knee = values[np.argmax(np.where(speed > 0.05 * np.median(speed), bend, -np.inf))]
    variables = {"misfit": (parameter, misfits, {"units": term.unit}), "norm": (parameter, norms)}
    return xr.Dataset(variables, {parameter: values}, {"knee": float(knee)})


def resolution(
    fit: Fit, damping: float | None = None, time_damping: float | None = None
) -> xr.DataArray:
    """The matrix that takes true coefficients to estimated ones. Its trace counts those resolved."""
    system = _LeastSquares(fit)
    term = system.term
    limits.check_memory(5 * term.count**2, "The resolution matrix", "Use a smaller basis")
    gram = BlockMatrix(system.layout.sparsity, system.sums.gram).dense()
    matrix = system.factor(damping, time_damping)[0].solve(gram).T
    if term.transform is not None:
        transform = np.kron(np.eye(term.precision.count), term.transform)
        matrix = np.linalg.solve(transform.T, (transform @ matrix).T).T
    names = list(term.labels.index)
    if term.splines is not None:
        names = [f"{name} spline {j}" for j in range(term.splines.count) for name in names]
    return xr.DataArray(matrix, {"estimated": names, "true": names}, name="resolution")


def norm_eigenvalues(fit: Fit) -> Array:
    """The eigenvalues of the spatial norm's matrix Λ, rising, without the relative ridge."""
    term = _term(fit)
    weights = term.relative_weights(posterior_of(fit).typical[term.name])
    matrix = np.tensordot(weights * ~term.temporal, np.array(term.norms), 1)
    return np.sort(matrix) if matrix.ndim == 1 else np.linalg.eigvalsh(matrix)


def stepwise(fit: Fit, f_level: float = 4.0) -> xr.DataArray:
    """Haines' (1985) undamped fit: a function enters, and stays, while its F exceeds ``f_level``.

    The others' coefficients are zero. The attribute ``misfit`` is the rms residual.
    """
    system = _LeastSquares(fit)
    term, rows = system.term, system.rows
    if term.splines is not None:
        raise InputError("The stepwise test is for one epoch. Fit without splines.")
    root, natural = np.sqrt(rows.weights), term.natural_design(rows.probes)
    design, values = natural * root[:, None], rows.values * root
    kept: list[int] = []
    for _ in range(20 * term.count):
        basis, upper = np.linalg.qr(design[:, kept])
        solution, inverse = np.linalg.solve(upper, basis.T @ values), np.linalg.inv(upper)
        left, freedom = values - design[:, kept] @ solution, len(values) - len(kept)
        to_stay = solution**2 / np.sum(inverse**2, axis=1) / (left @ left / freedom)
        if kept and to_stay.min() < f_level:
            del kept[int(to_stay.argmin())]
            continue
        new = design - basis @ (basis.T @ design)
        sizes = np.sum(new**2, axis=0)
        gains = (left @ new) ** 2 / np.where(
            sizes > 1e-16 * np.sum(design**2, axis=0), sizes, np.inf
        )
        if freedom < 2 or gains.max() * (freedom - 1) <= f_level * (left @ left - gains.max()):
            break
        kept.append(int(gains.argmax()))
    coefficients = np.zeros((1, term.count))
    coefficients[0, kept] = np.linalg.lstsq(design[:, kept], values)[0]
    misfit = np.sqrt(np.mean((rows.values - natural @ coefficients[0]) ** 2))
    return coefficient_array(term, coefficients).assign_attrs(misfit=float(misfit), kept=len(kept))


def evaluate(fit: Fit, coefficients: xr.DataArray, points: Any) -> xr.Dataset:
    """X, Y, Z (or their rates) of such coefficients, without the model's mean or any errors."""
    term, base = _term(fit), problem_of(fit).observations.base
    names = [element + SUFFIXES[base] for element in LINEAR]
    request = Request.check(posterior_of(fit), as_points(points), term.name, names)
    probes, values = (
        Probes.vectors(take_points(request.points, request.inside)),
        np.full((len(request.points), 3), np.nan),
    )
    values[request.inside] = term.evaluate(probes, coefficients.to_numpy()[None]).reshape(-1, 3)
    return as_dataset(
        request.points, {name: (values[:, k], term.unit) for k, name in enumerate(names)}
    )
