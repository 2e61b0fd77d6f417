"""A source's ``time`` argument, and the words that may stand for a setting."""

from dataclasses import field
from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.observed.observations import Observations
from bayesgeo.sources.context import Context
from bayesgeo.sources.time.process import Process
from bayesgeo.sources.time.setting import TIME_KINDS, TimeSetting
from bayesgeo.sources.time.splines import Splines

_SNAPSHOT_YEARS = 2.0

TimeArgument = TimeSetting | str | None


def time_field() -> Any:
    """The field of a source's dataclass. A table in a model file is splines, unless it has a type."""
    return field(default=None, metadata={"table": Splines, "typed": TIME_KINDS})


def spans_time(observations: Observations) -> bool:
    """Whether the data span over two years, or hold both values and rates."""
    dated = observations.data.year[~np.isnan(observations.data.year)]
    return bool(len(dated) and np.ptp(dated) > _SNAPSHOT_YEARS) or observations.mixed


def time_setting(name: str, time: TimeArgument, context: Context) -> TimeSetting | None:
    """The word "auto" means splines if the data span time."""
    if time is None or isinstance(time, TimeSetting):
        return time
    if time == Process.kind:
        return Process()
    if time != "auto":
        raise InputError(
            f"{name}.time must be Splines, a Process, 'auto' or 'process', not {time!r}."
        )
    varies = context.choices.chosen(f"{name}: varies", lambda: spans_time(context.observations))
    return Splines() if varies else None
