"""Tables as people save them: from titled columns to the canonical ones."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.field.data import COLUMNS
from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.output import FORMULA_STARTS
from bayesgeo.formats.tables import cells as cell_reading
from bayesgeo.formats.tables.grid_of_cells import Cells, Score, from_text
from bayesgeo.formats.tables.headers import Meaning, interpret
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "table"
_OF_POINTS = (
    "site",
    "year",
    "month",
    "day",
    "latitude",
    "colatitude",
    "longitude",
    "height",
    "radius",
)


@dataclass
class _Column:
    title: str
    meaning: Meaning
    cells: Any  # text, or an array of numbers
    chosen: bool

    @property
    def is_text(self) -> bool:
        return isinstance(self.cells, list)


def _key(title: str) -> str:
    return " ".join(title.casefold().split())


def scorer(options: ReadOptions) -> Score:
    mapped = {_key(title) for title in options.columns or {}}
    return lambda titles: len(
        {_key(t) if _key(t) in mapped else getattr(interpret(t), "name", None) for t in titles}
        - {None}
    )


class _Table:
    def __init__(self, document: Document, cells: Cells, options: ReadOptions) -> None:
        self.document, self.lines, self.unit, self.options = (
            document,
            cells.lines,
            cells.unit,
            options,
        )
        self.used: dict[str, str] = {}
        self.by_name: dict[str, list[_Column]] = defaultdict(list)
        mapped = {_key(title): meaning for title, meaning in (options.columns or {}).items()}
        for title in set(mapped) - {_key(title) for title in cells.titles}:
            raise unknown(f"column of {document.name},", title, cells.titles)
        for title, values in zip(cells.titles, cells.columns, strict=True):
            given = mapped.get(_key(title), title)
            meaning = interpret(given) if given else None
            if given and meaning is None and _key(title) in mapped:
                raise unknown("meaning for a column,", given, [*COLUMNS, "height_m", "colatitude"])
            if meaning is None or (
                options.points_only
                and meaning.name not in _OF_POINTS
                and not meaning.name.endswith("_sd")
            ):
                continue
            if meaning.strange:
                raise document.error(
                    f"{title!r} has the unit {meaning.strange!r}, which is not known. Say what it "
                    f"holds with --column 'NAME (unit)={title}', or skip it with --column "
                    f"'ignore={title}'."
                )
            self.by_name[meaning.name].append(
                _Column(title, meaning, values, _key(title) in mapped)
            )
        for name, columns in self.by_name.items():
            self.by_name[name] = [column for column in columns if column.chosen] or columns
        self.mark = options.decimal or self._decimal_mark()

    def _decimal_mark(self) -> str:
        numeric = [
            c
            for name, columns in self.by_name.items()
            for c in columns
            if name != "site" and c.is_text
        ]
        mark, doubtful = cell_reading.decimal_mark(
            [cell for c in numeric for cell in c.cells[:5000]]
        )
        if mark is None:
            angles = [cell for c in numeric if c.meaning.is_angle for cell in c.cells[:5000]]
            if any("," in cell for cell in angles):  # no angle runs into thousands
                return ","
            raise self.document.error(
                f"the comma in {doubtful!r} could mark decimals or thousands. "
                "Give --decimal ',' or --decimal '.'."
            )
        return mark

    def _values(self, column: _Column, as_dates: bool = False) -> Array:
        if not column.is_text:
            return np.array(column.cells, dtype=float)
        try:
            if as_dates:
                return cell_reading.years(column.cells, self.mark, self.options.day_first)
            return cell_reading.numbers(column.cells, self.mark, column.meaning.is_angle)
        except cell_reading.CellError as error:
            where = (
                f"{self.document.name}, {self.unit} {self.lines[error.row]}, column "
                f"{column.title!r}"
            )
            raise InputError(f"{where}: {error}.") from None

    def _twice(self, name: str, columns: list[_Column]) -> InputError:
        titles = [column.title for column in columns]
        return self.document.error(
            f"the columns {listing([repr(t) for t in titles])} could each be the {name}. Choose one "
            f"with --column '{name}={titles[0]}', or rename the others."
        )

    def quantity(self, name: str) -> Array:
        """One column in its canonical unit, or degrees, minutes and seconds put together."""
        columns = sorted(self.by_name[name], key=lambda column: -abs(column.meaning.factor or 1))
        factors = [column.meaning.factor or 1.0 for column in columns]
        parts = [self._values(column) for column in columns]
        if len(columns) > 1 and not (
            columns[0].meaning.is_angle
            and np.allclose(
                np.abs(factors),
                [1, 1 / 60, 1 / 3600, np.inf][: len(factors)] if len(factors) < 5 else 0,
            )
            and not (parts[0] % 1 > 0).any()
            and not (np.abs(parts[1:]) >= 60).any()
        ):
            raise self._twice(name, columns)
        if name in ("height", "radius") and columns[0].meaning.factor is None:
            factors = [self._length_unit(name, columns[0].title, parts[0])]
        for column, factor in zip(columns, factors, strict=True):
            self.used[column.title] = name + f" (× {factor:.6g})" * (factor != 1)
        # A mark for a missing value must be seen before any conversion hides it.
        parts = [np.where(is_missing_mark(part, name), np.nan, part) for part in parts]
        if len(parts) == 1:
            return parts[0] * factors[0]
        sign = np.where(np.signbit(parts[0]) | (parts[1] < 0), -1, 1) * np.sign(factors[0])
        return sign * (np.abs(parts[0]) + np.abs(factors[1:]) @ np.nan_to_num(np.abs(parts[1:])))

    def _length_unit(self, name: str, title: str, values: Array) -> float:
        if name == "radius":
            return 1e-3 if np.nanmax(values, initial=0) > 1e6 else 1.0
        if np.nan_to_num(values).any():
            raise self.document.error(
                f"{title!r} could be in metres or km. Rename it {title}_m or {title}_km, or give "
                f"--column 'height_m={title}' or --column 'height_km={title}'."
            )
        return 1.0

    def site(self) -> list[str | None]:
        column = min(self.by_name["site"], key=lambda column: column.meaning.rank)
        self.used[column.title] = "site"
        names = (
            [str(cell) for cell in column.cells]
            if column.is_text
            else [f"{v:.15g}" for v in column.cells]
        )
        guarded = ("'" + start for start in FORMULA_STARTS)
        starts = (*guarded, "''")
        names = [
            n[1:] if n.startswith(starts) and n.lstrip("'").startswith(FORMULA_STARTS) else n
            for n in names
        ]
        return [
            re.sub(r"^\d+e-\d+$", lambda m: f"{float(m[0]):.15g}", name) or None for name in names
        ]

    def year(self) -> Array:
        columns = self.by_name["year"]
        clock = [
            c
            for c in columns
            if c.is_text and re.match(r"\d\d?:\d\d", next(filter(None, c.cells), ""))
        ]
        dated = [column for column in columns if column not in clock]
        if not dated:
            raise self.document.error(
                f"{clock[0].title!r} holds times of day, and no column holds dates."
            )
        if (
            clock
            and dated[0].is_text
            and re.search(r"\d[-/.]\d+[-/.]\d", next(filter(None, dated[0].cells), ""))
        ):
            days = [cell.removesuffix("T00:00:00") for cell in dated[0].cells]
            dated[0].cells = [
                f"{d} {t}".strip() if d else "" for d, t in zip(days, clock[0].cells, strict=True)
            ]
            self.used[clock[0].title] = "time of day"
        versions = [self._values(column, as_dates=True) for column in dated]
        if np.any(np.abs(np.array(versions) - versions[0]) > 1):
            raise self._twice("year", dated)
        finest = int(np.argmax([np.sum(values % 1 > 0) for values in versions]))
        self.used[dated[finest].title], years = "year", versions[finest]
        years = np.where(np.isin(years, (9999, 99999, -9999)), np.nan, years)
        if "month" not in self.by_name or (years % 1 > 0).any():
            return years
        month, day = self.quantity("month"), self.quantity("day") if "day" in self.by_name else 15
        stamps = pd.to_datetime(
            pd.DataFrame({"year": years, "month": month, "day": day}), errors="coerce"
        )
        if len(bad := np.flatnonzero(stamps.isna() & ~np.isnan(years))):
            raise self.document.error("year, month and day make no date.", self.lines[bad[0]])
        return decimal_years(stamps)


def is_missing_mark(values: Array, name: str) -> Array:
    """Fill values that cannot be real. Those that could be, such as Y = −999, are judged later."""
    size = np.abs(values)
    marked = np.isin(np.floor(size), (88888, 99999, 888888, 999999, 9999999)) | (size >= 1e20)
    nines = np.isin(np.floor(size), (999, 9999)) | (size == 888.888)
    if name == "height":
        return (marked & (values < 0)) | (nines & (values < 0)) | (values == 99999)
    if name in (
        "X",
        "Y",
        "Z",
        "radius",
        "X_sd",
        "Y_sd",
        "Z_sd",
        "H",
        "F",
        "H_sd",
        "F_sd",
    ) or name.endswith("_cov"):
        signed = name in ("X", "Y", "Z") or name.endswith("_cov")
        return marked | (nines & (values < 0) & (not signed))
    return marked | (nines & ((size % 1 > 0.85) | (size % 1 == 0)))


def from_cells(document: Document, cells: Cells, options: ReadOptions) -> pd.DataFrame:
    options.take("columns", "decimal", "day_first")
    found, out = _Table(document, cells, options), {}
    names = set(found.by_name) - {"month", "day"}
    if "latitude" in names:
        names.discard("colatitude")
    for name in sorted(names):
        values: Any = (
            found.site()
            if name == "site"
            else found.year()
            if name == "year"
            else found.quantity(name)
        )
        canonical = {"height": "height_km", "radius": "radius_km", "colatitude": "latitude"}.get(
            name, name
        )
        out[canonical] = 90 - values if name == "colatitude" else values
    if "radius" not in names and any(
        c.meaning.geocentric for cs in found.by_name.values() for c in cs
    ):
        raise document.error("geocentric positions need a radius. Add a column radius_km.")
    used = [
        title if use.startswith(title) and " " not in use else f"{title} as {use}"
        for title in cells.titles
        if (use := found.used.get(title))
    ]
    ignored = [title for title in cells.titles if title and title not in found.used]
    document.notes.append(
        f"Columns used: {', '.join(used) or 'none'}." + " Decimal commas." * (found.mark == ",")
    )
    if ignored:
        document.notes.append(f"Columns ignored: {', '.join(ignored)}.")
    return pd.DataFrame(out, index=pd.Index(cells.lines, name=cells.unit))


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    return from_cells(document, from_text(document, scorer(options)), options)
