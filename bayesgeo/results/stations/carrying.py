"""Sites reduced to an epoch in the classical way: each visit, plus the model's change since then."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import erf, gammaincinv, ndtri

from bayesgeo.errors import InputError, listing
from bayesgeo.field import geodesy
from bayesgeo.field.elements import (
    ELEMENTS,
    LINEAR,
    WHOLE_VECTORS,
    element_gradient,
    element_of,
    vector_from,
)
from bayesgeo.field.points import POINT_COLUMNS, Points, column_of, columns_among, take_points
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict import prediction
from bayesgeo.results.predict.request import Request
from bayesgeo.sources.tails import unscaled

_DRAWS = 400
_SCALES, _HALVINGS = 400, 40


def _whole_vectors(visits: Points, sign_of_z: Array) -> dict[str, Array]:
    """Each element as measured, or as it follows from the others of its record."""
    values = {element: column_of(visits, element) for element in ELEMENTS}
    for whole in WHOLE_VECTORS:
        vector = vector_from(whole, values, sign_of_z)
        vector[:, np.isnan(vector).any(axis=0)] = np.nan
        values = {e: np.where(np.isnan(v), element_of(e, vector), v) for e, v in values.items()}
    return values


def _own_variances(posterior: Posterior, name: str, field: Array, records: Array) -> list[Array]:
    """Of an element that follows from each record: by stated errors or else the noise; and by the bias."""
    problem, typical = posterior.problem, posterior.typical
    linear, observations = problem.linear, problem.observations
    typical["noise"] = unscaled(typical["noise"])
    variances = np.where(
        linear.stated > 0, linear.stated**2, problem.measurement.variances(typical)
    )
    gradient = np.zeros((len(observations.data), 3))
    gradient[records] = element_gradient(name, field).T
    cartesian = np.einsum("pi,pij->pj", gradient, observations.data.frames)[observations.record]
    shares = np.sum(cartesian * linear.probes.direction, axis=1) ** 2 * (
        observations.derivative == 0
    )
    return [
        np.bincount(observations.record, shares * each, len(gradient))[records]
        for each in (variances, posterior.bias[1] * linear.scale**2)
    ]


def _half_width(level: float, normal: Array, of_noise: Array, nu: float | None) -> Array:
    """Of a normal error plus a noise that may be Student-t. ``of_noise`` is then its scale, squared."""
    if nu is None:
        return ndtri((1 + level) / 2) * np.sqrt(normal + of_noise)
    scales = nu / 2 / gammaincinv(nu / 2, (np.arange(_SCALES) + 0.5) / _SCALES)
    sd = np.sqrt(normal + of_noise * scales[:, None])
    low, high = ndtri((1 + level) / 2) * sd[[-1, 0]]
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        is_short = erf(middle / sd / 2**0.5).mean(axis=0) < level
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return high


def _vectors_then_and_now(request: Request, both: Points) -> Array:
    """As (component, point, draw). Constant sources add no error to a change, so their mean will do."""
    asked = replace(request, points=both, names=list(LINEAR), inside=np.ones(len(both), dtype=bool))
    if not any(term.time.varies for term in request.terms):
        return prediction.mean_vectors(asked, both)[0]
    drawn = prediction.draw(Request.check(request.posterior, both, None, LINEAR), _DRAWS, None)
    return np.array([drawn[name].T for name in LINEAR])


def _over_visits(
    name: str, values: Array, normal: Array, of_noise: Array, site: Array
) -> tuple[Array, Array, Array]:
    """Each site's median, and its two variances. The first gains the visits' disagreement."""
    each = pd.DataFrame({"value": values, "normal": normal, "of_noise": of_noise})
    each[np.isnan(values)] = np.nan
    if name == "D":  # about one of the site's values, so that the median does not wrap
        first = each["value"].groupby(site).transform("first")
        each["value"] = first + geodesy.wrap((each["value"] - first).to_numpy())
    by_site = each.groupby(site, sort=False)
    median = by_site["value"].median().to_numpy()
    normal = (by_site["normal"].mean() + by_site["value"].var().fillna(0)).to_numpy()
    median = geodesy.wrap(median) if name == "D" else median
    return median, normal, by_site["of_noise"].mean().to_numpy()


def carried_by_the_change(
    request: Request, visits: pd.DataFrame, interval: float
) -> dict[str, Array]:
    """Each element of each site, with its sd and its interval."""
    posterior = request.posterior
    if others := [name for name in request.names if name not in ELEMENTS]:
        raise InputError(
            f"Without site offsets only values are reduced. For {listing(others)}, use predict."
        )
    places = visits[columns_among(visits, POINT_COLUMNS)]
    both = Points(pd.concat([places, places.assign(year=request.points.year[0])]))
    then, now = np.split(_vectors_then_and_now(request, both), 2, axis=1)
    field = then.mean(axis=2)
    if posterior.problem.parts.bias.parameters:
        observations = posterior.problem.observations
        unbiased = observations.with_values(observations.values - posterior.bias[0])
        measured = _whole_vectors(
            take_points(unbiased, visits["record"].to_numpy()), np.sign(field[2])
        )
    else:
        measured = _whole_vectors(Points(visits), np.sign(field[2]))
    columns: dict[str, Array] = {}
    nu = posterior.typical["noise"].get("nu")
    for name in request.names:
        change = (element_of(name, now) - element_of(name, then)).T
        change = geodesy.wrap(change) if name == "D" else change
        of_noise, of_bias = _own_variances(posterior, name, field, visits["record"].to_numpy())
        carried, normal = measured[name] + change.mean(axis=0), change.var(axis=0) + of_bias
        mean, normal, of_noise = _over_visits(
            name, carried, normal, of_noise, visits["site"].to_numpy()
        )
        sd, half = (
            _half_width(level, normal, of_noise, nu) for level in (prediction.ONE_SD, interval)
        )
        columns |= {
            name: mean,
            f"{name}_sd": sd,
            f"{name}_lo": mean - half,
            f"{name}_hi": mean + half,
        }
    return columns
