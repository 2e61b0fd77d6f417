"""Reading data and points. A file's format is recognised by its content."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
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
from bayesgeo.formats.combining import combine, origins_in
from bayesgeo.formats.data import swarm
from bayesgeo.formats.guards.contradictions import remove_contradictions
from bayesgeo.formats.guards.doubtful_marks import remove_doubtful_marks
from bayesgeo.formats.guards.ranges import check_ranges
from bayesgeo.formats.guards.single_rows import check_rows
from bayesgeo.formats.guards.unused_columns import which_measurement
from bayesgeo.formats.guards.whole_columns import check_columns
from bayesgeo.formats.io import archives
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.placing import with_places
from bayesgeo.formats.questions import open_questions, stop_for
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import frames, table
from bayesgeo.formats.tables.cells.escapes import printable
from bayesgeo.formats.tables.remedies import SETTINGS, Answer, ask, conversions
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


def _parse(source: Source, document: Document, options: ReadOptions) -> tuple[pd.DataFrame, bool]:
    """The canonical columns, and whether the source is a user's own table."""
    if isinstance(source, pd.DataFrame | xr.Dataset):
        if swarm.is_from_client(source, options):
            return swarm.from_client(document, source, options), False
        if isinstance(source, pd.DataFrame):
            return frames.from_frame(document, source, options), True
        return frames.from_dataset(document, source, options), True
    reader = recognition.data_reader(document)
    if reader is table and not options.points_only and recognition.is_model(document):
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
    if users_own:
        records = _without_empty(document, remove_doubtful_marks(document, records))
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


def _answered(options: ReadOptions, answer: Answer) -> ReadOptions:
    columns = {title: m for title, m in (options.columns or {}).items() if title not in answer}
    columns |= {key: meaning for key, meaning in answer.items() if key not in SETTINGS}
    settings = {SETTINGS[key]: value for key, value in answer.items() if key in SETTINGS}
    return replace(options, columns=columns, taken=set(), **settings)


def _read_one(
    source: Source, options: ReadOptions, make: Callable[[Source, Document, ReadOptions], _Table]
) -> tuple[_Table, Document]:
    """What ``make`` gives; or else a stop with all its questions."""
    opened = _opened(source, options.encoding)

    def read_with(options: ReadOptions) -> tuple[_Table, Document]:
        document = replace(opened, notes=[], alerts=[], parsed={})
        return make(source, document, options), document

    try:
        return read_with(options)
    except InputError as error:
        first = error.with_traceback(None)
    questions = open_questions(first, lambda answer: read_with(_answered(options, answer)))
    raise stop_for(opened.name, questions)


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

    Returns
    -------
    Data
        The records, in nT, degrees, km and decimal years. Its `notes` say what was used, converted
        and left out.

    Raises
    ------
    InputError
        If a source cannot be read without a guess. The message names the cause and its remedy.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("Name at least one file to read.")
    sources = archives.with_members(sources)
    options = ReadOptions(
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

    def read_part(source: Source | Data) -> tuple[Data, Document, set[str]]:
        if isinstance(source, Data):
            document = Document("data", b"")
            document.notes += source.notes
            return source, document, set()
        data, document = _read_one(source, options, _data_of)
        return data, document, options.taken  # a worker has its own copy of the options

    if len(sources) > 1 and cluster.client() is not None:  # workers have another working folder
        sources = tuple(Path(s).absolute() if isinstance(s, str | PathLike) else s for s in sources)
        results = cluster.spread(read_part, sources)
    else:
        results = map(read_part, sources)
    parts = []
    for data, document, taken in results:
        parts.append((data, document))
        options.take(*taken)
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

    Returns
    -------
    Points
        One for each row, in degrees, km and decimal years, with any site names and any stated
        errors of elements, such as `F_sd`. Measurements are not kept.
    """
    options = ReadOptions(
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        crs=crs,
        location=location,
        points_only=True,
    )
    points, document = _read_one(source, options, _points_of)
    options.check_all_taken()
    points.notes = (f"{document.name}: {' '.join(document.notes)}",)
    for text in document.alerts:
        warn(f"{document.name}: {text}")
    return points
