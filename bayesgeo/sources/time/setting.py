"""What a user gives as a source's ``time``."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.points import name_rows
from bayesgeo.sources.context import Context
from bayesgeo.sources.parts import Basis, Constant, Regulariser, Term, basis_term


@dataclass(frozen=True, eq=False)
class TimeSetting:
    """A way to vary in time. A ``kind`` is its ``type`` in model and fit files."""

    _kinds: ClassVar[dict[str, type["TimeSetting"]]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            TimeSetting._kinds[vars(cls)["kind"]] = cls

    def _bind(self, name: str, basis: Basis, prior: Regulariser, context: Context) -> Term:
        """The term in which this basis varies so. ``prior`` is the one that it has when constant."""
        raise NotImplementedError


TIME_KINDS = TimeSetting._kinds


def check_dated(name: str, context: Context) -> None:
    if not np.isnan(context.years[0]):
        return
    undated = np.isnan(context.points.year)
    remedy = "Add the dates"
    if not undated.all():
        first, last = (
            np.floor(np.nanmin(context.points.year)),
            np.ceil(np.nanmax(context.points.year)),
        )
        remedy += f", or keep the dated records alone with --years={first:.0f}:{last:.0f}"
    raise InputError(
        f"{name} varies in time, so every record needs a year, and there is none in "
        f"{name_rows(context.points, undated)}. {remedy}."
    )


def in_time(
    name: str, basis: Basis, prior: Regulariser, setting: TimeSetting | None, context: Context
) -> Term:
    """The term of a basis that varies as the setting says; without one, it is constant."""
    if setting is None:
        return basis_term(name, basis, Constant(prior))
    return setting._bind(name, basis, prior, context)
