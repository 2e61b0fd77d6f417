"""The age of a new sample, from its elements and the fitted field at its place."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp
from scipy.stats import chi2

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_gradient, element_of
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.points import Points, column_of, columns_among, take_points
from bayesgeo.maths import Array
from bayesgeo.results.archaeo.curves import dates_within
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.element_kinds import VECTOR
from bayesgeo.results.predict.field_draws import FieldSampler
from bayesgeo.results.predict.new_measurement import NewMeasurement
from bayesgeo.results.predict.prediction import check_interval
from bayesgeo.results.predict.request import NO_STRENGTH, Request

_DATES = 600
_MISFIT_CHANCE = 0.001
_VAGUE = 0.6  # of the range that a flat density has
_AT_AN_END = 0.02  # of the span


def _scales(nu: float | None) -> tuple[Array, Array]:
    """Factors on the noise's variance that stand for Student-t tails, and their log weights."""
    if nu is None:
        return np.ones(1), np.zeros(1)
    log_w = np.arange(-2.5, 8) * min(1.1, 2.2 / np.sqrt(nu))
    prior = -nu / 2 * (log_w + np.exp(-log_w))
    return np.exp(log_w), prior - logsumexp(prior)


def _square_and_determinant(covariance: Array, error: Array) -> tuple[Array, Array]:
    """Of Gaussians with a few elements on the first axes, by conditioning on each in turn."""
    square = log_determinant = np.zeros(1)
    while len(error):
        variance, gain = covariance[0, 0], covariance[1:, 0] / covariance[0, 0]
        square = square + error[0] ** 2 / variance
        log_determinant = log_determinant + np.log(variance)
        error = error[1:] - gain * error[0]
        covariance = covariance[1:, 1:] - gain[:, None] * covariance[0, 1:]
    return square, log_determinant


class _Place:
    """The field at one place, at each of some dates: its mean, and its covariance for a new site."""

    def __init__(self, posterior: Posterior, place: pd.DataFrame, years: Array) -> None:
        points = Points(place.iloc[[0] * len(years)].assign(year=years))
        request = Request.check(posterior, points, None, ["X", "Y", "Z"])
        self.inside = request.inside
        points = take_points(points, request.inside)
        probes = replace(request.probes(points, VECTOR), is_measured=True)
        sampler = FieldSampler(posterior, request.terms, probes)
        self.new = NewMeasurement(posterior, sampler.hyperparameters, sampler.count)
        drawn = sampler.read(probes).stretched + request.known(probes, VECTOR)[:, None]
        vectors = request.fields(points, drawn, VECTOR)[0]
        self.mean = vectors.mean(axis=2)
        apart = vectors - self.mean[..., None] + self.new.offsets(points)
        self.covariance = np.einsum("ipd,jpd->ijp", apart, apart) / sampler.count
        self.nu = posterior.typical["noise"].get("nu")

    def log_likelihood(self, sample: Points, names: Array, values: Array) -> tuple[Array, float]:
        """At each date; and the chance of a misfit as large as that of the best date."""
        gradients = np.array([element_gradient(name, self.mean) for name in names])
        error = values[:, None] - [element_of(name, self.mean) for name in names]
        error[names == "D"] = geodesy.wrap(error[names == "D"])
        of_field = np.einsum("aip,ijp,bjp->abp", gradients, self.covariance, gradients)
        repeated = take_points(sample, [0] * error.shape[1])
        noise = [
            np.mean(self.new.sd(name, repeated, np.linalg.norm(gradient, axis=0)) ** 2, axis=1)
            for name, gradient in zip(names, gradients, strict=True)
        ]
        if not self.new.problem.noise.factors:  # the fit used no stated errors, but these count
            stated = np.nan_to_num([column_of(sample, f"{name}_sd") for name in names])
            noise = list(noise + stated**2)
        of_noise = np.eye(len(names))[..., None] * noise
        best = _square_and_determinant(of_field + of_noise, error)[0].min()

        scales, log_weights = _scales(self.nu)
        choices = np.array(list(product(range(len(scales)), repeat=len(names))))
        covariance = of_field[..., None] + of_noise[..., None] * scales[choices].T[:, None]
        logs = -np.add(*_square_and_determinant(covariance, error[..., None])) / 2
        by_date = np.full(len(self.inside), -np.inf)
        by_date[self.inside] = logsumexp(logs + log_weights[choices].sum(axis=1), axis=1)
        return by_date, float(chi2.sf(best, len(names)))


def _checked(samples: Data) -> Observations:
    if not isinstance(samples, Data):
        raise InputError("Give the samples as Data, from bayesgeo.read: a place, and D, I or F.")
    observations = Observations(samples)
    if not np.isin(observations.names, ELEMENTS).all() or observations.correlated:
        raise InputError(
            f"Samples are dated by {listing(ELEMENTS, 7)}, with independent errors. Remove any "
            "rates, anomalies and covariances."
        )
    if not np.isnan(samples.year).all():
        warn("The samples' own years are not used. To limit the dates, give `years`.")
    return observations


def _labels(samples: Data) -> Array:
    labels = pd.Series(np.arange(1, len(samples) + 1).astype(str), samples.table.index)
    for name in columns_among(samples.table, ["site", "record_id"]):
        labels = samples.table[name].where(samples.table[name].notna(), labels.to_numpy())
    return labels.to_numpy(dtype=object)


def _highest(shares: Array, mass: float) -> Array:
    """The fewest dates of each sample that hold this much of its probability."""
    ordered = -np.sort(-shares, axis=1)
    last = np.minimum(np.sum(ordered.cumsum(axis=1) < mass, axis=1), shares.shape[1] - 1)
    return shares >= ordered[np.arange(len(shares)), last, None]


def date_samples(
    posterior: Posterior, samples: Data, years: Sequence[float] | None, interval: float
) -> xr.Dataset:
    """``Fit.date``."""
    check_interval(interval)
    observations = _checked(samples)
    dates = dates_within(posterior, years, _DATES)
    if posterior.problem.knows_no_strength and not np.isin(observations.names, ANGLES).all():
        raise InputError(
            f"{NO_STRENGTH} Or date by D and I alone, with --column 'ignore=TITLE' for F."
        )
    logs = np.empty((len(samples), len(dates)))
    chances = np.empty(len(samples))
    of_place = columns_among(samples.table, ["latitude", "longitude", "height_km", "radius_km"])
    place = np.unique(samples.positions, axis=0, return_inverse=True)[1].ravel()
    for records in (np.flatnonzero(place == k) for k in range(place.max() + 1)):
        field = _Place(posterior, samples.table.iloc[records[:1]][of_place], dates)
        for record in records:
            rows = observations.record == record
            given = observations.names[rows], observations.values[rows]
            logs[record], chances[record] = field.log_likelihood(
                take_points(samples, [record]), *given
            )
    shares = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    labels = _labels(samples)
    in_range = _highest(shares, interval)
    if (strange := chances < _MISFIT_CHANCE).any():
        warn(
            f"The field matches sample {listing(labels[strange])} at none of these dates, so its "
            "range is not to be trusted. Check its units and orientation, or widen the years."
        )
    if (vague := in_range.mean(axis=1) > _VAGUE * interval).any():
        warn(
            f"The range of sample {listing(labels[vague])} covers most of the years asked for. The fit "
            "knows little of its elements at that place and those dates."
        )
    ends = int(_AT_AN_END * len(dates))
    peak = shares.argmax(axis=1)
    if (cut := (peak < ends) | (peak >= len(dates) - ends)).any():
        warn(
            f"Sample {listing(labels[cut])} matches best at an end of {dates[0]:.0f} to "
            f"{dates[-1]:.0f}. Its age may lie outside those years."
        )
    variables = {
        "density": (("sample", "year"), shares / (dates[1] - dates[0]), {"units": "1/yr"}),
        "in_range": (("sample", "year"), in_range),
        "matches": ("sample", ~strange),
    }
    return xr.Dataset(variables, {"sample": labels, "year": dates}, {"interval": interval})


def date_ranges(dated: xr.Dataset) -> pd.DataFrame:
    """A row for each stretch of a sample's range, with its share of the probability."""
    years, rows = dated["year"].to_numpy(), []
    step = years[1] - years[0]
    for k, label in enumerate(dated["sample"].to_numpy()):
        sample = dated.isel(sample=k)
        density = sample["density"].to_numpy()
        edges = np.flatnonzero(np.diff(np.pad(sample["in_range"].to_numpy(), 1)))
        for start, stop in edges.reshape(-1, 2):
            first, last = np.clip(
                [years[start] - step / 2, years[stop - 1] + step / 2], *years[[0, -1]]
            )
            likeliest = years[start + density[start:stop].argmax()]
            share = density[start:stop].sum() * step
            rows.append((label, first, last, likeliest, share, bool(sample["matches"])))
    table = pd.DataFrame(
        rows, columns=["sample", "first", "last", "likeliest", "probability", "matches"]
    )
    digits = max(0, 1 - int(np.floor(np.log10(step))))
    return table.round({"first": digits, "last": digits, "likeliest": digits, "probability": 3})
