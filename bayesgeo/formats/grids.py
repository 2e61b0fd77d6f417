"""Global grids: netCDF, or a table of latitude, longitude and one value."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from os import PathLike

import pandas as pd
import xarray as xr

from bayesgeo.errors import listing, unknown, warn
from bayesgeo.formats.data.records import naming_lines
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import frames, spreadsheet
from bayesgeo.formats.tables.cells.missing_marks import is_missing_mark
from bayesgeo.formats.tables.cells.numerals import decimal_mark, parse_numbers
from bayesgeo.formats.tables.layout.splitting import from_text
from bayesgeo.formats.tables.roles.remarks import reversed_by
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of
from bayesgeo.formats.tables.titles.titles import interpret

_BLANK = 1e20  # Surfer and netCDF fill empty cells with larger numbers
# A factor, as in "10^-3 SI km" or "1000 m"; or a magnetisation, or a susceptibility by mass.
_NO_PLAIN_LENGTH = re.compile(r"10\s*(\^|\*\*|[-⁻])|\de[-+]?\d|^[\d.]+\s+\w|\bA[ /]m\b|kg")
_STATED_UNIT = re.compile(
    r"(?:units?\s*[:=]|(?:susc\w*|values)\s+(?:is |are )?in\b)(.{0,12})", re.I
)


def _choose(document: Document, names: list[str], variable: str | None) -> str:
    if variable is not None and variable not in names:
        raise unknown("variable", variable, names)
    likely = [name for name in names if name.lower().startswith("susc")] or names
    if variable is None and len(likely) != 1:
        raise document.error(
            f"expected one gridded value, found {listing(names) or 'none'}. Choose it with --variable."
        )
    return variable or likely[0]


def _axes(document: Document, titles: Iterable[str]) -> dict[str, str]:
    """The titles of the latitude and the longitude."""
    axes = {}
    for title in titles:
        meaning = interpret(title)
        if meaning and meaning.name in ("latitude", "longitude"):
            if meaning.factor not in (None, 1.0) or meaning.sign < 0 or meaning.pattern:
                raise document.error(
                    f"a grid needs decimal degrees north and east, which {title!r} is not. Convert it."
                )
            axes[meaning.name] = title
    if len(axes) < 2:
        raise document.error("it needs the columns latitude and longitude, and one of values.")
    return axes


def _with_marks(columns: list[pd.Series]) -> Iterator[str]:
    """Enough cells to judge by. A grid may open with thousands of bare zeros."""
    for column in columns:
        yield from islice((cell for cell in column if "," in cell or "." in cell), 5000)


def _decimal_mark(document: Document, columns: list[pd.Series], angles: list[pd.Series]) -> str:
    mark, doubtful = decimal_mark(_with_marks(columns))
    if mark is None and not any("," in cell for cell in _with_marks(angles)):
        raise document.error(
            f"the comma in {doubtful!r} could mark decimals or thousands. Save the grid with "
            "decimal points, and no mark between thousands."
        )
    return mark or ","  # no angle runs into thousands


def _length_in(text: str) -> str | None:
    """The first unit of length that a title or a unit such as "SI m" names."""
    words = words_of(text.replace("*", " "))
    return next((word for word in words if word in vocabulary.KILOMETRES), None)


def _unit_of(document: Document, text: str) -> str:
    if _NO_PLAIN_LENGTH.search(text):
        raise document.error(
            f"{text!r} is no plain length. Convert the values to susceptibility times thickness, "
            "and state the unit as km."
        )
    return _length_in(text) or "km"


def _refuse_unheeded(document: Document, remarks: Iterable[str], title: str) -> None:
    for remark in remarks:
        quoted = repr(remark.strip()[:100])
        if reversed_by(remark) & {"latitude", "longitude"}:
            raise document.error(
                f"a grid needs degrees north and east, but it says {quoted}. Convert them, and "
                "remove that remark."
            )
        stated = _STATED_UNIT.search(remark[:1000])
        unit = _length_in(stated[1]) if stated else None
        if unit and vocabulary.KILOMETRES[unit] != 1 and not _length_in(title):
            raise document.error(
                f"the remark {quoted} gives a unit that the title {title!r} does not. Put the unit "
                f"in the title, as in '{title} ({unit})'."
            )


def _from_table(document: Document, variable: str | None, *, labels: bool) -> xr.DataArray:
    if spreadsheet.recognises(document):
        raise document.error("a grid is not read from a spreadsheet. Save its sheet as CSV.")
    cells = from_text(document, scorer(ReadOptions()), by_position=True)
    columns = dict(zip(cells.titles, cells.columns, strict=True))
    axes = _axes(document, columns)
    others = [title for title in columns if title and title not in axes.values()]
    name = _choose(document, others, variable)
    _refuse_unheeded(document, cells.remarks, "km" if labels else name)
    angles = [columns[title] for title in axes.values()]
    mark = _decimal_mark(document, angles if labels else [*angles, columns[name]], angles)
    for note in document.notes:  # a grid has no notes of its own to keep them in
        document.alert(note)
    with naming_lines(document, cells.lines):
        places = pd.DataFrame(
            {axis: parse_numbers(columns[axes[axis]], mark) for axis in ("latitude", "longitude")}
        )
        values = list(columns[name]) if labels else parse_numbers(columns[name], mark)
    bad = (places.duplicated() | places.isna().any(axis=1)).to_numpy()
    if bad.any():
        raise document.error(
            "this position is empty, or is given twice.", cells.lines[bad.argmax()]
        )
    if places["latitude"].nunique() * places["longitude"].nunique() > 2 * len(places):
        raise document.error("its points do not form a grid. Interpolate them to one first.")
    grid = pd.Series(values, pd.MultiIndex.from_frame(places), name=name).to_xarray()
    return grid.assign_attrs(units="km" if labels else _unit_of(document, name))


def read_grid(
    path: str | PathLike[str], *, variable: str | None = None, labels: bool = False
) -> xr.DataArray:
    """Read a global grid of susceptibility, or of classes of crust.

    Parameters
    ----------
    path
        A netCDF file, or a table of values with latitude and longitude in degrees.
    variable
        The variable or column to take. By default the only one, or the one whose name starts with
        `susc`.
    labels
        Take the values as names of classes, and leave them as they are.

    Returns
    -------
    xarray.DataArray
        The classes; or the susceptibility integrated over depth, in km, with NaN where it is
        missing. It is converted if the file states another length, such as m.
    """
    document = Document.open(path)
    if frames.recognises(document):
        dataset = frames.open_netcdf(document)
        names = [
            str(name)
            for name, array in dataset.items()
            if array.ndim >= 2 and "bnds" not in str(name)
        ]
        grid = dataset[_choose(document, names, variable)]
    else:
        grid = _from_table(document, variable, labels=labels)
    for alert in document.alerts:
        warn(f"{document.name}: {alert}")
    if labels:
        return grid
    grid = grid.where(~is_missing_mark(grid.to_numpy(), "height") & (abs(grid) < _BLANK))
    unit = _unit_of(document, str(grid.attrs.get("units")))
    return (grid * vocabulary.KILOMETRES[unit]).assign_attrs(grid.attrs, units="km")
