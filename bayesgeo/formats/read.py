"""Reading data and points. A file's format is recognised by its content."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import ERRORS, READABLE, TEXT_COLUMNS, Data, with_origins
from bayesgeo.field.points import POINT_COLUMNS, Points, columns_among
from bayesgeo.formats import recognition
from bayesgeo.formats.attempts import Attempts
from bayesgeo.formats.combining import Part, combine, origins_in
from bayesgeo.formats.data import swarm
from bayesgeo.formats.guards import tracks
from bayesgeo.formats.guards.contradictions import remove_contradictions
from bayesgeo.formats.guards.doubtful_marks import remove_doubtful_marks
from bayesgeo.formats.guards.ranges import check_ranges
from bayesgeo.formats.guards.single_rows import check_rows
from bayesgeo.formats.guards.unused_columns import which_measurement
from bayesgeo.formats.guards.whole_columns import check_columns
from bayesgeo.formats.io import archives, cdf
from bayesgeo.formats.io.destinations import check_input, reserving
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.placing import with_places
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.recipes.loading import Recipe, options_with
from bayesgeo.formats.tables import frames, spreadsheet, table
from bayesgeo.formats.tables.cells.escapes import printable
from bayesgeo.formats.tables.remedies import ask, conversions
from bayesgeo.formats.writers import suffixes
from bayesgeo.maths.runtime import cluster

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.Dataset
_Table = TypeVar("_Table", bound=Points)


def _opened(source: Source, encoding: str | None) -> Document:
    if isinstance(source, pd.DataFrame | xr.Dataset):
        return Document(type(source).__name__, b"")
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a DataFrame or a Dataset."
        )
    return Document.open(source, encoding)


def _is_binary(document: Document) -> bool:
    return spreadsheet.recognises(document) or frames.recognises(document) or cdf.is_cdf(document)


def _parse(source: Source, document: Document, options: ReadOptions) -> tuple[pd.DataFrame, bool]:
    """The canonical columns, and whether the source is a user's own table."""
    if isinstance(source, pd.DataFrame | xr.Dataset):
        if swarm.is_from_client(source, options):
            return swarm.from_client(document, source, options), False
        if isinstance(source, pd.DataFrame):
            return frames.from_frame(document, source, options), True
        return frames.from_dataset(document, source, options), True
    # A recipe that states the layout of text outranks what that text looks like.
    is_stated = options.layout.is_stated and not _is_binary(document)
    reader = table if is_stated else recognition.data_reader(document)
    is_model = reader is table and not is_stated and recognition.is_model(document)
    if is_model and not options.points_only:
        raise document.error("it holds Gauss coefficients, not measurements. Use `bayesgeo synth`.")
    document.notes.insert(0, f"read as {reader.TITLE}.")
    return reader.read(document, options), reader in recognition.USERS_OWN


def _with_printable_names(records: pd.DataFrame) -> pd.DataFrame:
    for column in columns_among(records, TEXT_COLUMNS):
        joined = "".join(map(str, records[column].dropna().unique().tolist()))
        if printable(joined) != joined:
            records = records.assign(**{column: records[column].map(printable, na_action="ignore")})
    return records


def _note_ages_without_error(document: Document, records: pd.DataFrame) -> None:
    if "year_sd" in records and (count := records["year_sd"].isna().sum()):
        document.notes.append(f"{count:,} of {len(records):,} records have no error of age.")


def _made_of(document: Document, kind: type[_Table], records: pd.DataFrame) -> _Table:
    """Points or Data, with the file's name in any refusal."""
    try:
        return kind(records)
    except InputError as error:
        raise document.error(str(error)) from None


def _check_errors(document: Document, records: pd.DataFrame) -> None:
    """A stated error of zero, in a table whose column could be skipped instead."""
    for name in columns_among(records, ERRORS):
        conversion = conversions(document).get(name)
        is_used = name.removesuffix("_sd") in records
        if conversion and is_used and (records[name] <= 0).all():
            problem = f"{name} is zero or negative throughout, but no measurement is exact."
            raise ask(document, problem, [{conversion.handle: "ignore"}], "Write the real errors.")


def _without_empty(document: Document, records: pd.DataFrame, *, note: bool = True) -> pd.DataFrame:
    empty = records[columns_among(records, READABLE)].isna().all(axis=1).to_numpy()
    if empty.all():
        raise document.error(f"all of its {len(records):,} records hold only missing values.")
    if not empty.any():
        return records
    if note:
        document.notes.append(
            f"Left out {empty.sum():,} of {len(records):,} records, which hold no value."
        )
    return records[~empty]


def _without_lone_errors(records: pd.DataFrame) -> pd.DataFrame:
    """An error is emptied wherever its value is missing."""
    errors = {}
    for name in columns_among(records, ERRORS):
        element = name.removesuffix("_sd")
        errors[name] = (
            records[name].where(records[element].notna()) if element in records else np.nan
        )
    return records.assign(**errors)


def _data_of(source: Source, document: Document, options: ReadOptions) -> Data:
    records, users_own = _parse(source, document, options)
    document.release_content()
    if not columns_among(records, READABLE):
        raise which_measurement(document)

    records = with_places(document, _without_empty(document, records), options)
    check_ranges(document, records)
    _made_of(document, Points, records)  # the checks below need sound positions
    if users_own and options.missing is None:
        records = _without_empty(document, remove_doubtful_marks(document, records))
    if users_own and options.check:
        records = tracks.without_dropouts(document, tracks.without_lost_fixes(document, records))
        tracks.check_spread(document, records)
    if options.check:
        check_columns(document, records)
    if "D" in records:
        records = records.assign(D=geodesy.wrap(records["D"]))
    if options.check:
        records = remove_contradictions(document, records)  # it reports those that it empties
        records = _without_empty(document, records, note=False)
        check_rows(document, records, strict=users_own)
    _check_errors(document, records)
    records = _without_lone_errors(records)
    _note_ages_without_error(document, records)
    document.parsed.clear()
    data = _made_of(document, Data, _with_printable_names(records))
    lines = records.index.to_numpy() + (1 - document.first_row)
    return with_origins(data, origins_in(printable(document.name), lines))


def _points_of(source: Source, document: Document, options: ReadOptions) -> Points:
    records, _ = _parse(source, document, options)
    records = with_places(document, records, options)
    check_ranges(document, records[columns_among(records, POINT_COLUMNS)])
    kept = [
        name
        for name in (*POINT_COLUMNS, *ERRORS, "year_sd")
        if name in records and records[name].notna().any()
    ]
    return _made_of(document, Points, _with_printable_names(records[kept]))


def _read_one(
    source: Source,
    options: ReadOptions,
    make: Callable[[Source, Document, ReadOptions], _Table],
    write_recipe: Path | None = None,
) -> list[tuple[_Table, Document]]:
    """What ``make`` gives: for the source, or for each of its sheets that a recipe names."""
    opened = _opened(source, options.encoding)
    if not (options.sheets and spreadsheet.recognises(opened)):
        return [Attempts(opened, options, partial(make, source)).result(write_recipe)]
    options.take("sheets")
    names = list(options.sheets)
    if options.sheets == "all" and not (names := spreadsheet.sheets_with_tables(opened, options)):
        raise opened.error("no sheet holds a table as the recipe describes it.")
    parts = []
    for name in names:
        sheet = replace(opened, name=f"{opened.name} [{name}]") if len(names) > 1 else opened
        are_several = options.has_several_sources or len(names) > 1
        own = replace(options, sheet=name, has_several_sources=are_several)
        parts.append(Attempts(sheet, own, partial(make, source)).result(write_recipe))
        write_recipe = None
    return parts


def _recipe_target(
    path: str | PathLike[str], sources: Sequence[Any], recipe: Recipe | None
) -> Path:
    if isinstance(sources[0], Data):
        raise InputError("Data that are already read have no recipe. Put a table first.")
    suffixes.choose_format(Path(path), [suffixes.TOML])
    with reserving(path):
        for given in (*sources, recipe):
            if isinstance(given, str | PathLike):
                check_input(archives.file_on_disk(Path(given)))
    return Path(path)


def read(
    *sources: Source | Data,
    columns: Mapping[Any, str | None] | None = None,
    location: Sequence[float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    crs: str | None = None,
    check: bool = True,
    recipe: Recipe | None = None,
    write_recipe: str | PathLike[str] | None = None,
) -> Data:
    """Read measurements of the field, and combine them in one table.

    A file's format is recognised by its content. A record that repeats one in an earlier source is
    left out.

    Parameters
    ----------
    *sources
        Paths of files or zip archives, DataFrames, xarray Datasets or other `Data`; or one list
        of them.
    columns
        From a table's title, or its position such as `"#4"`, to its meaning with any unit:
        `{"Höhe": "height (m)"}`. None as the meaning skips the column.
    location
        Geodetic latitude and longitude in degrees, and height in km, for a source that has no
        coordinates. Or the origin of its eastings, northings and heights, if those are local metres.
    encoding
        Of text that is neither Unicode nor Western European, such as `"cp1251"`.
    decimal
        A table's decimal mark, `"."` or `","`. By default its cells must show it.
    day_first
        Whether 01/02/2020 is the first of February. By default the title or the cells must show it.
    sheet
        The name of a workbook's sheet, if several hold a table.
    variable
        The vector to take from a CDF or VirES source, such as `"B_CF"`.
    crs
        The coordinate system of a table's eastings and northings, such as `"EPSG:32723"`.
    check
        Compare the data with IGRF, and each record's elements with one another, to find mistakes
        of unit, sign or position.
    recipe
        A TOML file, or a dict of the same keys, that states how to read the tables: their layout,
        each column's meaning, missing marks and constants. The other arguments outrank it.
    write_recipe
        A TOML file to write the first source's recipe to. If reading stops, it is written all the
        same, with the open questions as comments.

    Returns
    -------
    Data
        The records, in nT, degrees, km and decimal years. Its `notes` say what was used, converted
        and left out.

    Raises
    ------
    InputError
        If a source cannot be read without a guess. The message lists every open question, with
        the flags that were found to settle it.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("Name at least one file to read.")
    sources = archives.with_members(sources)
    options = options_with(
        recipe,
        columns=columns,
        location=location,
        encoding=encoding,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        variable=variable,
        crs=crs,
        check=check,
        has_several_sources=len(sources) > 1,
    )

    def read_part(source: Source | Data, target: Path | None = None) -> tuple[list[Part], set[str]]:
        if isinstance(source, Data):
            return [(source, Document("data", b"", notes=list(source.notes)))], set()
        # A worker has its own copy of the options.
        return _read_one(source, options, _data_of, target), options.taken

    results = []
    if write_recipe is not None:
        results.append(read_part(sources[0], _recipe_target(write_recipe, sources, recipe)))
        sources = sources[1:]
    if len(sources) > 1 and cluster.client() is not None:  # workers have another working folder
        sources = tuple(Path(s).absolute() if isinstance(s, str | PathLike) else s for s in sources)
        results += cluster.spread(read_part, sources)
    else:
        results += map(read_part, sources)
    parts = [part for some, _ in results for part in some]
    options.take(*(name for _, taken in results for name in taken))
    options.check_all_taken()
    return combine(parts)


def read_points(
    source: Source,
    *,
    columns: Mapping[Any, str | None] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    crs: str | None = None,
    location: Sequence[float] | None = None,
    recipe: Recipe | None = None,
) -> Points:
    """Read the places and dates at which the field is wanted.

    A row without a height is put at 0 km. A row without a position is refused.

    Parameters
    ----------
    source
        The path of a file, a DataFrame or an xarray Dataset.
    columns
        From a table's title, or its position such as `"#4"`, to its meaning with any unit:
        `{"Höhe": "height (m)"}`. None as the meaning skips the column.
    encoding
        Of text that is neither Unicode nor Western European, such as `"cp1251"`.
    decimal
        The decimal mark, `"."` or `","`. By default the cells must show it.
    day_first
        Whether 01/02/2020 is the first of February. By default the title or the cells must show it.
    sheet
        The name of a workbook's sheet, if several hold a table.
    crs
        The coordinate system of eastings and northings, such as `"EPSG:32723"`.
    location
        Or, if they are local metres, their origin: latitude, longitude, and height in km.
    recipe
        A TOML file, or a dict of the same keys, that states how to read the table, as for `read`.

    Returns
    -------
    Points
        One for each row, in degrees, km and decimal years, with any site names and any stated
        errors of elements, such as `F_sd`. Measurements are not kept.
    """
    options = options_with(
        recipe,
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        crs=crs,
        location=location,
        points_only=True,
    )
    (points, document), *others = _read_one(source, options, _points_of)
    if others:
        raise InputError("Points are read from one sheet. Name one in the recipe.")
    options.check_all_taken()
    points.notes = (f"{document.name}: {' '.join(document.notes)}",)
    for text in document.alerts:
        warn(f"{document.name}: {text}")
    return points
