"""Leaving out the future: the data after a date, predicted from those wholly before it."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from bayesgeo.errors import InputError, warn
from bayesgeo.field.dates import as_years
from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS
from bayesgeo.inference.trace.tree import datum_coords
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.validate.refitting import refitted
from bayesgeo.solvers.guarded import explaining_singularity
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.reading import FieldReading
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import block_tails
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.tails import scales_of, unscaled, with_scales

_NOISE_SCALES = 64
_SMALLEST_TAIL = 1e-300


def _later(problem: Problem, year: float) -> Array:
    probes, (first, last) = problem.linear.probes, problem.observations.years
    if not any(term.time.varies for term in problem.terms):
        raise InputError("No source varies in time, so there is no hindcast. Give one a Process.")
    later = ~(probes.year + probes.span / 2 < year)
    if later.all() or not later.any():
        raise InputError(
            f"The data reach from {first:.2f} to {last:.2f}, so a hindcast cannot start at {year:g}. "
            "Choose a date with data on both sides."
        )
    return later


def hindsight(problem: Problem, year: float) -> str:
    """A caveat if the mean may hold what came after this date."""
    mean = problem.parts.mean
    if mean is None or mean.breaks is None or mean.breaks[-1] <= year + FORECAST_YEARS + 1:
        return ""
    return (
        f"The mean ({mean.name}) reaches {mean.breaks[-1]:g}, so it was probably made from data after "
        f"{year:g}. A real forecast would be worse. For a fair test, take a mean that was issued then."
    )


def _earlier_settings(posterior: Posterior, later: Array) -> Settings:
    settings = posterior.typical
    if posterior.problem.noise.tails.are_heavy:
        settings["noise"] = with_scales(settings["noise"], scales_of(settings["noise"])[~later])
    return settings


def _field_at(whole: Problem, earlier: Problem, conditional: Conditional, rows: Array) -> Array:
    """The mean and the variance of all the terms, offsets included, in each of these data."""
    out = np.empty((2, len(rows)))
    for part in chunks(len(rows), 2**22 // max(len(earlier) if earlier.kernels else 0, 1000)):
        probes = whole.linear.probes.take(rows[part])
        mean, variance = conditional.moments(FieldReading(earlier, earlier.terms, probes))
        out[:, part] = mean, np.maximum(variance.ravel(), 0)
    return out


def _noise_variances(whole: Problem, settings: Settings, rows: Array) -> Array:
    """As (datum, scale): one column, or one for each quantile of the Student-t scale."""
    from scipy.stats import invgamma

    noise, scales = unscaled(settings["noise"]), np.ones(1)
    if whole.noise.tails.are_heavy:
        levels = (np.arange(_NOISE_SCALES) + 0.5) / _NOISE_SCALES
        scales = invgamma.ppf(levels, noise["nu"] / 2, scale=noise["nu"] / 2)
    measurement = whole.measurement.variances({"noise": noise}, rows)
    scatter = whole.added_variances(settings, rows) + np.zeros(len(rows))
    return np.outer(measurement, scales) + scatter[:, None]


def hindcast(posterior: Posterior, year: float, refit: bool) -> xr.Dataset:
    """``Fit.hindcast``."""
    if np.ndim(year):
        raise InputError(f"A hindcast starts at one date, not at {year!r}. Ask for each in turn.")
    whole, year = posterior.problem, float(as_years(year))
    later = _later(whole, year)
    if caveat := hindsight(whole, year):
        warn(caveat)
    rows, earlier = np.flatnonzero(later), whole.without(later)
    settings = _earlier_settings(posterior, later)
    if refit and earlier.free:
        if posterior.is_of_larger_model:
            raise InputError("Only you can refit your own PyMC model. Give refit=False.")
        likelihood = Likelihood(earlier)
        with likelihood.threads(), explaining_singularity():
            settings = refitted(likelihood, settings, posterior.seed)
    for tails in block_tails(earlier):  # a new site, or a new year, has a scale like any other
        block, reach = tails.term.time.spans(earlier.linear.probes)
        scales = np.where(
            np.isin(np.arange(len(tails)), block[reach > 0]), tails.scales(settings), 1
        )
        settings[tails.owner] = with_scales(settings[tails.owner], scales)
    fixed = {name: settings[slot.term][slot.name] for name, slot in earlier.free.items()}
    likelihood = Likelihood(replace(earlier, fixed_at=fixed))
    with likelihood.threads():
        mean, variance = _field_at(whole, earlier, likelihood.solver.condition(settings), rows)

    error = whole.residual_at(settings)[rows] - mean
    sd = np.sqrt(variance[:, None] + _noise_variances(whole, settings, rows))
    tail = np.maximum(ndtr(-np.abs(error)[:, None] / sd).mean(axis=1), _SMALLEST_TAIL)
    z, scale = -np.sign(error) * ndtri(tail), whole.linear.scale[rows]
    variables = {"error": error / scale, "sd": np.median(sd, axis=1) / scale, "z": z}
    dataset = xr.Dataset(coords=datum_coords(whole, rows))
    dataset = dataset.assign({name: ("datum", values) for name, values in variables.items()})
    held = float(np.mean(np.abs(z) <= ndtri(0.95)))
    return dataset.assign_attrs(
        cut=float(year), held=held, refitted=int(bool(refit and earlier.free))
    )
