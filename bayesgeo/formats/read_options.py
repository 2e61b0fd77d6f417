"""What a user can tell a reader that the file does not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.field.points import check_place

_MUST_APPLY = ("columns", "location", "decimal", "day_first", "sheet", "variable", "crs")


@dataclass(kw_only=True)
class Layout:
    """Where a table lies in its file. What is None is found by looking."""

    skip: int | None = None  # the lines above the titles, or above the records if there are none
    titles: bool | None = None
    separator: str | None = None  # a blank stands for any run of blanks
    widths: Sequence[int] | None = None

    @property
    def is_stated(self) -> bool:
        return self != Layout()


@dataclass(kw_only=True)
class ReadOptions:
    """The keyword arguments of ``read``, and its recipe.

    A reader calls ``take`` for each one that it honours.
    """

    columns: Mapping[Any, str | None] | None = None
    location: Sequence[float] | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    variable: str | None = None
    crs: str | None = None
    check: bool = True
    layout: Layout = field(default_factory=Layout)
    sheets: Sequence[str] | str | None = None
    missing: Sequence[str | float] | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    other_columns: str = "guess"  # or "ignore" or "stop", for those that `columns` leaves out
    points_only: bool = False
    has_several_sources: bool = False
    taken: set[str] = field(default_factory=set)
    found: dict[str, Any] | None = None  # if a recipe is to be written, what the readers found

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if self.location is not None:
            if len(self.location) != 3 or not math.isfinite(self.location[2]):
                raise InputError(
                    f"A location is latitude, longitude and height in km, not {self.location}."
                )
            check_place("the location", *self.location[:2])

    def take(self, *names: str) -> None:
        self.taken.update(names)

    def report(self, **found: Any) -> None:
        if self.found is not None:
            self.found.update(found)

    def check_all_taken(self) -> None:
        for name in (*_MUST_APPLY, "sheets", "missing", "constants"):
            if getattr(self, name) not in (None, {}) and name not in self.taken:
                raise InputError(
                    f"The option {name!r} applies to none of these files. Leave it out."
                )
