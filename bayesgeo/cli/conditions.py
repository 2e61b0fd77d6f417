"""The parts of a model file that hold only for some data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data, sites_of
from bayesgeo.field.elements import OBSERVABLE
from bayesgeo.field.layers import ORBIT, is_along_track, layers_of
from bayesgeo.field.lines.tracks import FEWEST
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.observed.strata import are_named_sets, dataset_labels
from bayesgeo.field.points import has_any
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import log
from bayesgeo.sources.sites.offsets import SiteOffsets
from bayesgeo.sources.survey.outline import Survey
from bayesgeo.sources.survey.pole_grid import is_spiky, is_uneven
from bayesgeo.sources.time.words import spans_time

Table = dict[str, Any]


_FEWEST_SITES = 3
_FEWEST_YEARS = 5


def _between_heights(source: Table, data: Data) -> Array:
    heights = geodesy.heights(data.positions)
    low = source.get("min_height_km", -np.inf)
    high = source.get("max_height_km", np.inf)
    return (heights > low) & (heights <= high)


def _values_on_ground(source: Table, data: Data) -> Array:
    highest = source.get("max_height_km", SiteOffsets.max_height_km)
    return has_any(data.table, OBSERVABLE) & (geodesy.heights(data.positions) <= highest)


def _has_ground(source: Table, data: Data) -> bool:
    return bool(_values_on_ground(source, data).any())


def _is_revisited(source: Table, data: Data) -> bool:
    visits = np.bincount(sites_of(data).number[_values_on_ground(source, data)])
    return bool(np.sum(visits > 1) >= _FEWEST_SITES)


def _has_orbit(source: Table, data: Data) -> bool:
    in_orbit = layers_of(data.positions) == ORBIT
    return bool(np.any(in_orbit & has_any(data.table, OBSERVABLE)))


def _has_virtual_observatories(source: Table, data: Data) -> bool:
    in_orbit = (layers_of(data.positions) == ORBIT) & has_any(data.table, OBSERVABLE)
    visits = np.unique(data.positions[in_orbit].round(), axis=0, return_counts=True)[1]
    return bool(visits.sum() > 1.5 * len(visits))


def _is_in_time(source: Table, data: Data) -> bool:
    return spans_time(Observations(data))


def _is_along_track(source: Table, data: Data) -> bool:
    return is_along_track(data)


def _has_series(source: Table, data: Data) -> bool:
    rows = _values_on_ground(source, data) & ~np.isnan(data.year)
    site_years = np.unique(np.c_[sites_of(data).number, np.floor(data.year)][rows], axis=0)
    years_at_site = np.bincount(site_years[:, 0].astype(int))
    return bool(np.sum(years_at_site >= _FEWEST_YEARS) >= _FEWEST_SITES)


def _has_stated_errors(source: Table, data: Data) -> bool:
    return not np.isnan(Observations(data).stated).all()


def _has_heights(source: Table, data: Data) -> bool:
    return bool(_between_heights(source, data).any())


def _is_uneven(source: Table, data: Data) -> bool:
    return is_uneven(Survey(data, source.get("name", "this source")))


def _is_spiky(source: Table, data: Data) -> bool:
    return is_spiky(Survey(data, source.get("name", "this source")), Observations(data))


def _is_in_lines(source: Table, data: Data) -> bool:
    sizes = np.bincount(sites_of(data).number)
    return len(sizes) >= _FEWEST_SITES and 2 * sizes[sizes >= FEWEST].sum() > len(data)


class _Condition(NamedTuple):
    is_met: Callable[[Table, Data], bool]
    why_not: str


_CONDITIONS = {
    "ground": _Condition(_has_ground, "there are no field values on the ground"),
    "revisited": _Condition(_is_revisited, "fewer than three sites have repeated field values"),
    "orbit": _Condition(_has_orbit, "there are no field values in orbit"),
    "virtual": _Condition(
        _has_virtual_observatories, "the values in orbit are not repeated at fixed places"
    ),
    "in_time": _Condition(_is_in_time, "the data are of one epoch"),
    "along_track": _Condition(_is_along_track, "no satellite's readings are given one by one"),
    "in_series": _Condition(
        _has_series, "fewer than three sites have field values in five or more years"
    ),
    "stated": _Condition(_has_stated_errors, "the data state no errors"),
    "between_heights": _Condition(_has_heights, "no data lie at its heights"),
    "in_lines": _Condition(_is_in_lines, "the readings do not lie along three or more lines"),
    "uneven": _Condition(
        _is_uneven, "the survey's heights differ by less than its readings' spacing"
    ),
    "spiky": _Condition(_is_spiky, "no few readings are far rougher than all the rest"),
}


def is_needed(source: Table, data: Data) -> bool:
    """Apply, and remove, a source's ``only_if``: conditions that must all hold, each maybe "a or b"."""
    given = source.pop("only_if", [])
    for condition in given if isinstance(given, list) else [given]:
        names = str(condition).split(" or ")
        for name in set(names) - set(_CONDITIONS):
            raise unknown("condition", name, _CONDITIONS)
        if not any(_CONDITIONS[name].is_met(source, data) for name in names):
            log.info(f"Left out {source.get('name')}: {_CONDITIONS[names[0]].why_not}.")
            return False
        if condition == "between_heights" and _between_heights(source, data).all():
            # The limits part one kind of data from another, and here there is only one.
            source.pop("min_height_km", None)
            source.pop("max_height_km", None)
    return True


def with_conditional_keys(table: Any, data: Data) -> Any:
    """Apply, and remove, the tables of keys that are named by a condition, or by "not_" and one."""
    if not isinstance(table, dict):
        return table
    for name, condition in _CONDITIONS.items():
        for key, wanted in ((name, True), (f"not_{name}", False)):
            if not isinstance(more := table.pop(key, {}), dict):
                raise InputError(f"{key} must be a table of keys in braces, not {more!r}.")
            if more and condition.is_met(table, data) == wanted:
                table = table | with_conditional_keys(more, data)
    return table


def drop_unused_levels(noise: dict[str, Any], data: Data) -> None:
    """A preset infers an sd only where no error is stated, which may be in one layer, or nowhere."""
    observations = Observations(data)
    unstated = observations.record[np.isnan(observations.stated)]
    if not len(unstated) and "sd" not in noise:
        noise.pop("by_element", None)
    if len(np.unique(layers_of(data.positions)[unstated])) < 2:
        noise.pop("by_height", None)


def drop_unused_factors(noise: Any, data: Data) -> None:
    """A file that asks for a factor on each data set's errors suits any number of sets that state them."""
    if not (isinstance(noise, dict) and noise.get("by_dataset") is True):
        return
    observations = Observations(data)
    layers = None if are_named_sets(data) else layers_of(data.positions)
    count = len(set(dataset_labels(observations, layers)[~np.isnan(observations.stated)]))
    if count < 2:
        del noise["by_dataset"]
    if not count or observations.correlated:
        noise.pop("factor_by_element", None)
    if not count and noise.pop("factor", None) is not None:
        log.info("Left out the noise's factor: the data state no errors.")
