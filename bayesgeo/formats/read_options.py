"""What a user can tell a reader that the file does not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.field.points import check_place


@dataclass(kw_only=True)
class ReadOptions:
    """The keyword arguments of ``read``. A reader calls ``take`` for each one that it honours."""

    columns: Mapping[Any, str | None] | None = None
    location: Sequence[float] | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    variable: str | None = None
    crs: str | None = None
    check: bool = True
    points_only: bool = False
    has_several_sources: bool = False
    taken: set[str] = field(default_factory=set)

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

    def check_all_taken(self) -> None:
        for name in ("columns", "location", "decimal", "day_first", "sheet", "variable", "crs"):
            if getattr(self, name) not in (None, {}) and name not in self.taken:
                raise InputError(
                    f"The option {name!r} applies to none of these files. Leave it out."
                )
