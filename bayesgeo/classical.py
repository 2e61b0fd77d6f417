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
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import as_dataset, as_points, take_points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.inference.trace.tree import coefficient_array
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.block_matrix import BlockCholesky, BlockMatrix
from bayesgeo.results.predict.request import Request
from bayesgeo.solvers.guarded import explaining_singularity
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.normal_equations import Rows, sum_rows
from bayesgeo.sources.harmonic.damped import Damping
from bayesgeo.sources.parts import Expansion

__all__ = ["damped_solution", "evaluate", "norm_eigenvalues", "resolution", "stepwise", "trade_off"]


def _term(fit: Fit) -> Expansion:
    """The fit's one source, if the classical results apply to it."""
    parts = problem_of(fit).parts
    term, *others = (term for term in parts.terms if term not in parts.remainders)
    if not term.time.is_finite:
        raise InputError(
            f"{term.name} is {term.time.noun}, which has no classical damping. Give it Splines."
        )
    values = posterior_of(fit).typical[term.name]
    if others or term.expansion is None or "damping" not in values | term.derived(values):
        raise InputError("The classical results need a fit whose only source is damped by a norm.")
    if parts.remainders:
        warn(
            f"The classical results know nothing of the remainder of {term.name}, so they differ from "
            "this fit's posterior. To compare them, fit without remainder."
        )
    return term.expansion


class _LeastSquares:
    """A fit's normal equations, to which any damping can be added."""

    def __init__(self, fit: Fit) -> None:
        self.term = _term(fit)
        problem = problem_of(fit)
        if problem.has_exact_data:
            raise InputError(
                "Least squares weights the data by their noise. Give it an sd above 0."
            )
        settings = posterior_of(fit).typical
        values = settings[self.term.name]
        values |= {name: value for name, (value, _) in self.term.prior.derived(values).items()}
        # Without these two, the term takes its strength from the dampings.
        self.values = {name: v for name, v in values.items() if name not in ("rms", "timescale")}
        probes = problem.linear.probes
        self.rows = Rows(
            probes, problem.residual_at(settings), 1 / problem.noise_variances(settings)
        )
        self.layout = Layout([self.term], probes)
        self.sums = sum_rows(self.layout, self.rows, np.zeros(self.layout.size))

    def factor(
        self, damping: float | None = None, time_damping: float | None = None
    ) -> tuple[BlockCholesky, Array]:
        """The damped matrix, and the weight of each norm in it. None stands for the fit's own."""
        given = {"damping": damping, "time_damping": time_damping}
        if time_damping is not None and not self.term.time.varies:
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
    """The coefficients (AᵀC⁻¹A + λΛ + τΛ_t)⁻¹ AᵀC⁻¹γ of the paper's eq. 8.

    Parameters
    ----------
    fit
        A fit with one source, which is damped by a norm.
    damping, time_damping
        λ and, for a source on splines, τ. By default the fit's own.

    Returns
    -------
    xarray.DataArray
        One for each function, and for each spline if there are any; in nT, or nT/yr for rates.
    """
    system = _LeastSquares(fit)
    factor, _ = system.factor(damping, time_damping)
    return coefficient_array(system.term, system.term.natural(factor.solve(system.sums.right)))


def _knee(dampings: Array, misfits: Array, norms: Array) -> float:
    """The damping at which the curve of log norm against log misfit bends most."""
    if len(dampings) < 5:
        return np.nan
    t = np.log(dampings)
    dx = np.gradient(np.log(misfits), t)
    dy = np.gradient(np.log(norms), t)
    speed = np.hypot(dx, dy)
    bend = (dx * np.gradient(dy, t) - dy * np.gradient(dx, t)) / speed**3
    # Where the curve has all but stopped, its curvature says nothing.
    is_moving = speed > 0.05 * np.median(speed)
    return float(dampings[np.argmax(np.where(is_moving, bend, -np.inf))])


def trade_off(fit: Fit, parameter: str = "damping", values: Any = None) -> xr.Dataset:
    """The misfit and the norm as one damping varies.

    Parameters
    ----------
    fit
        A fit with one source, which is damped by a norm.
    parameter
        ``"damping"`` or, for a source on splines, ``"time_damping"``. The other stays the fit's.
    values
        Those to try, all positive. By default they span four decades either side of the fit's.

    Returns
    -------
    xarray.Dataset
        The rms ``misfit``, in nT or nT/yr, and the ``norm`` that this damping multiplies. The
        attribute ``knee`` is where the curve of log norm against log misfit bends most towards the
        origin; NaN for fewer than five values.
    """
    system = _LeastSquares(fit)
    if parameter not in ("damping", "time_damping") or parameter not in system.values:
        raise InputError("The parameter is 'damping' or, for a source on splines, 'time_damping'.")
    if values is None:
        values = system.values[parameter] * np.logspace(-4, 4, 49)
    values = np.sort(values)
    if not np.all(values > 0):
        raise InputError(f"The values of {parameter} must all be above zero.")
    term = system.term
    design = term.design(system.rows.probes)
    damping = cast(Damping, term.prior)
    is_varied = damping.temporal == (parameter == "time_damping")
    misfits, norms = np.empty((2, len(values)))
    for k, value in enumerate(values):
        factor, weights = system.factor(**{parameter: value})
        working = factor.solve(system.sums.right)
        misfits[k] = np.sqrt(np.mean((system.rows.values - design.dot(working)) ** 2))
        norms[k] = (weights * damping.precision.norms(working))[is_varied].sum() / value
    variables = {
        "misfit": (parameter, misfits, {"units": term.basis.unit}),
        "norm": (parameter, norms),
    }
    return xr.Dataset(variables, {parameter: values}, {"knee": _knee(values, misfits, norms)})


def resolution(
    fit: Fit, damping: float | None = None, time_damping: float | None = None
) -> xr.DataArray:
    """The matrix that takes true coefficients to estimated ones.

    Parameters
    ----------
    fit
        A fit with one source, which is damped by a norm.
    damping, time_damping
        λ and, for a source on splines, τ. By default the fit's own.

    Returns
    -------
    xarray.DataArray
        Pure numbers, on ``estimated`` and ``true``. The trace counts the coefficients resolved.
    """
    system = _LeastSquares(fit)
    term = system.term
    limits.check_memory(5 * term.count**2, "The resolution matrix", "Use a smaller basis")
    gram = BlockMatrix(system.layout.sparsity, system.sums.gram).dense()
    factor, _ = system.factor(damping, time_damping)
    matrix = factor.solve(gram).T
    if term.prior.transform is not None:
        transform = np.kron(np.eye(term.structure.count), term.prior.transform)
        matrix = np.linalg.solve(transform.T, (transform @ matrix).T).T
    names = list(term.basis.labels.index)
    if term.time.varies:
        names = [f"{name} spline {j}" for j in range(term.structure.count) for name in names]
    return xr.DataArray(matrix, {"estimated": names, "true": names}, name="resolution")


def norm_eigenvalues(fit: Fit) -> Array:
    """The eigenvalues of the spatial norm's matrix Λ, without the relative ridge.

    Parameters
    ----------
    fit
        A fit with one source, which is damped by a norm.

    Returns
    -------
    numpy.ndarray
        One for each function, rising.
    """
    term = _term(fit)
    damping = cast(Damping, term.prior)
    weights = damping.relative_weights(posterior_of(fit).typical[term.name])
    matrix = np.tensordot(np.where(damping.temporal, 0.0, weights), np.array(damping.norms), axes=1)
    return np.sort(matrix) if matrix.ndim == 1 else np.linalg.eigvalsh(matrix)


def _significant_columns(design: Array, values: Array, f_level: float) -> list[int]:
    """Drop the weakest column if its F is below the level; else add the best, if its F is above."""
    kept: list[int] = []
    for _ in range(20 * design.shape[1]):
        basis, upper = np.linalg.qr(design[:, kept])
        solution = np.linalg.solve(upper, basis.T @ values)
        residual = values - design[:, kept] @ solution
        misfit = residual @ residual
        freedom = len(values) - len(kept)
        f_to_stay = solution**2 / np.sum(np.linalg.inv(upper) ** 2, axis=1) / (misfit / freedom)
        if kept and f_to_stay.min() < f_level:
            del kept[int(f_to_stay.argmin())]
            continue
        new = design - basis @ (basis.T @ design)
        sizes = np.sum(new**2, axis=0)
        adds_something = sizes > 1e-16 * np.sum(design**2, axis=0)
        gains = (residual @ new) ** 2 / np.where(adds_something, sizes, np.inf)
        if freedom < 2 or gains.max() * (freedom - 1) <= f_level * (misfit - gains.max()):
            break
        kept.append(int(gains.argmax()))
    return kept


def stepwise(fit: Fit, f_level: float = 4.0) -> xr.DataArray:
    """Haines' (1985) undamped fit, of only the functions that are significant.

    Parameters
    ----------
    fit
        A fit with one source, which is damped by a norm and has no splines.
    f_level
        A function enters, and stays, while its F statistic exceeds this.

    Returns
    -------
    xarray.DataArray
        The coefficients, in nT or nT/yr; zero for the functions left out. The attribute ``kept``
        counts the others, and ``misfit`` is the rms residual.
    """
    system = _LeastSquares(fit)
    term, rows = system.term, system.rows
    if term.time.varies:
        raise InputError("The stepwise test is for one epoch. Fit without splines.")
    root = np.sqrt(rows.weights)
    natural = term.basis.read(rows.probes)
    design = natural * root[:, None]
    values = rows.values * root
    kept = _significant_columns(design, values, f_level)
    coefficients = np.zeros((1, term.count))
    coefficients[0, kept] = np.linalg.lstsq(design[:, kept], values)[0]
    misfit = np.sqrt(np.mean((rows.values - natural @ coefficients[0]) ** 2))
    return coefficient_array(term, coefficients).assign_attrs(misfit=float(misfit), kept=len(kept))


def evaluate(fit: Fit, coefficients: xr.DataArray, points: Any) -> xr.Dataset:
    """The field of classical coefficients, without the model's mean or any errors.

    Parameters
    ----------
    fit
        The fit that they came from.
    coefficients
        From ``damped_solution`` or ``stepwise``.
    points
        From ``points``, ``grid`` or ``read_points``. Those outside the source are left empty.

    Returns
    -------
    xarray.Dataset
        X, Y and Z in nT; or, for a fit to rates, ``X_rate`` and so on in nT/yr.
    """
    term = _term(fit)
    names = [
        element + SUFFIXES[problem_of(fit).observations.lowest_derivative] for element in LINEAR
    ]
    request = Request.check(posterior_of(fit), as_points(points), term.name, names)
    probes = Functional.vectors(take_points(request.points, request.inside))
    values = np.full((len(request.points), 3), np.nan)
    values[request.inside] = term.evaluate(probes, coefficients.to_numpy()[None]).reshape(-1, 3)
    return as_dataset(
        request.points, {name: (values[:, k], term.basis.unit) for k, name in enumerate(names)}
    )
