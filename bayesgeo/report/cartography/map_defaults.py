"""What a fit's maps show unless the user says: the region, height, source, elements and dates."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.field.data import READABLE, is_main_field
from bayesgeo.field.elements import WHOLE_VECTORS, split_name
from bayesgeo.field.flight_surface import FlightSurface, stated_heights
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.planet import off_earth_radius
from bayesgeo.fit import Fit, problem_of
from bayesgeo.report.cartography.region import Region
from bayesgeo.report.style import remembered

_WIDEST_SURVEY_KM = 500.0
_LONG_SPAN = 300.0  # years; over this, one date cannot stand for the model
_MOST_ELEMENTS = 3
_ONE_EPOCH = 0.05  # years; for a constant model, a date so near the data is theirs


def sphere_of(fit: Fit) -> float | None:
    """The data's radius in km, if they are off the Earth. Maps then take it for the ground."""
    return remembered(fit, "sphere", lambda: off_earth_radius(fit.model.data))


def region_of(fit: Fit, box: Sequence[float] | None = None) -> Region:
    """The user's box, or the data's footprint. Much of a cap may be far from any station."""
    if box is not None:
        return Region.given(box).on(sphere_of(fit))
    positions = fit.model.data.positions
    return remembered(fit, "footprint", lambda: Region.of_footprint(positions, sphere_of(fit)))


def _extent_of(fit: Fit) -> Region:
    """The model's smallest cap, or else the data's footprint."""
    if caps := [term.domain.cap for term in problem_of(fit).terms if term.domain.cap is not None]:
        return Region.of_cap(min(caps, key=lambda cap: cap[2]))
    return region_of(fit)


def height_of(fit: Fit) -> float:
    """In km: 0, but a survey's own height, since its sources may lie above the ellipsoid."""
    data = fit.model.data
    region = _extent_of(fit)
    heights = stated_heights(data)
    heights = heights[heights < HIGHEST_FLIGHT_KM]
    are_anomalies = not problem_of(fit).observations.are_rates and not is_main_field(data)
    is_survey = max(region.size_km) < _WIDEST_SURVEY_KM or (are_anomalies and not region.is_world)
    if not is_survey or not len(heights) or sphere_of(fit) is not None:
        return 0.0
    return float(np.median(heights)) + 0.0  # which turns −0 into 0


def surface_of(fit: Fit) -> FlightSurface | None:
    """That of a survey's readings; None for a fit to stations."""
    if problem_of(fit).parts.domain.has_stations:
        return None
    return remembered(fit, "surface", lambda: FlightSurface(fit.model.data))


def is_uneven(fit: Fit) -> bool:
    """Whether it is a survey with several heights, which its maps then follow."""
    return surface_of(fit) is not None and bool(np.ptp(stated_heights(fit.model.data)))


def source_of(fit: Fit) -> str | None:
    """Shallow kernels are too fine for a map of the world, which then shows the main source alone."""
    problem = problem_of(fit)
    has_kernel = any(term not in problem.parts.remainders for term in problem.kernels)
    if not has_kernel or problem.parts.mean is not None or not region_of(fit).is_world:
        return None
    return next((term.name for term in problem.parts.internal), None)


def elements_of(fit: Fit) -> list[str]:
    """Those that were measured. Whole vectors of the main field are shown as D, I and F."""
    data = fit.model.data
    lowest = problem_of(fit).observations.lowest_derivative
    measured = [name for name in READABLE if name in data.table and split_name(name)[1] == lowest]
    is_whole = any(set(whole) <= set(measured) for whole in WHOLE_VECTORS)
    if is_whole and is_main_field(data):
        return ["D", "I", "F"]
    return sorted(measured, key=lambda name: -data.table[name].count())[:_MOST_ELEMENTS]


def varies(fit: Fit, source: str | None = None) -> bool:
    return any(
        term.time.varies for term in problem_of(fit).parts.fields if source in (None, term.name)
    )


def _roundest(first: float, last: float, near: float) -> float:
    """The roundest year between these, and of those the nearest to ``near``."""
    for step in (1000, 500, 100, 50, 10, 5, 1, 0.5, 0.1, 0.01):
        low, high = np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9)
        if low <= high:
            year = round(float(np.clip(np.round(near / step), low, high) * step), 2) + 0.0
            return year + 1 if year <= min(0, last - 1) else year  # −499 is 500 BC
    return near


def epoch_of(fit: Fit) -> float | None:
    """A round date. A regional chart is wanted for the present; a global model is best mid-way."""
    first, last = problem_of(fit).observations.years
    if np.isnan(first):
        return None
    span = last - first
    middle = (first + last) / 2
    if not varies(fit):
        return _roundest(first - _ONE_EPOCH, last + _ONE_EPOCH, middle)
    if span > _LONG_SPAN:  # records crowd into the last part of such a span
        return _roundest(*np.quantile(fit.model.data.year, [0.35, 0.65, 0.5]))
    if region_of(fit).is_world:
        return _roundest(middle - span / 5, middle + span / 5, middle)
    return _roundest(last - min(span / 3, 5), last, last)


def years_past_data(fit: Fit, year: float | None) -> float:
    """After the last datum; negative before the first, and 0 among them."""
    first, last = problem_of(fit).observations.years
    if year is None or np.isnan(first):
        return 0.0
    gap = float(year - np.clip(year, first, last))
    return gap if varies(fit) or abs(gap) > _ONE_EPOCH + 1e-9 else 0.0


def other_epochs(fit: Fit) -> list[float]:
    """An early and a late date, for a model that varies over centuries."""
    first, last = problem_of(fit).observations.years
    if not varies(fit) or not last - first > _LONG_SPAN:
        return []
    near, far = (last - first) / 40, (last - first) / 6
    return [_roundest(first + near, first + far, first), _roundest(last - far, last - near, last)]
