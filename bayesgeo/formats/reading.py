"""Reading data and points. A file's format is recognised by its content."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.data import ERRORS, READABLE, TEXT_COLUMNS, Data, with_origins
from bayesgeo.field.points import POINT_COLUMNS, Points, columns_among
from bayesgeo.formats import archives, catalogue, datasets, swarm
from bayesgeo.formats.combining import combine, origins_in
from bayesgeo.formats.guards.contradictions import remove_contradictions
from bayesgeo.formats.guards.doubtful_marks import remove_doubtful_marks
from bayesgeo.formats.guards.ranges import check_ranges
from bayesgeo.formats.guards.single_rows import check_rows
from bayesgeo.formats.guards.whole_columns import check_columns
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.tables import frames, table
from bayesgeo.formats.tables.escapes import printable
from bayesgeo.formats.tables.remedies import conversions, flag
from bayesgeo.formats.text import Document
from bayesgeo.maths import cluster

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.Dataset


def _parse(
    source: Source, options: ReadOptions, encoding: str | None
) -> tuple[Document, pd.DataFrame, bool]:
    """The source, its canonical columns, and whether it is a user's own table."""
    if isinstance(source, pd.DataFrame | xr.Dataset):
        document = Document(type(source).__name__, b"")
        if swarm.is_from_client(source, options):
            return document, swarm.from_client(document, source, options), False
        convert: Any = (
            frames.from_frame if isinstance(source, pd.DataFrame) else frames.from_dataset
        )
        return document, convert(document, source, options), True
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, a DataFrame or a Dataset."
        )
    document = Document.open(source, encoding)
    reader = catalogue.data_reader(document)
    if reader is table and not options.points_only and catalogue.is_model(document):
        raise document.error("it holds Gauss coefficients, not measurements. Use `bayesgeo synth`.")
    document.notes.insert(0, f"read as {reader.TITLE}.")
    return document, reader.read(document, options), reader in catalogue.USERS_OWN


def _how_to_name(document: Document, meaning: str, proviso: str = "") -> str:
    """The flag that would give a skipped column this meaning, and the notes on all of them."""
    skipped = list(document.parsed.get("unnamed", {}))
    example = flag(meaning, skipped[0] if len(skipped) == 1 else "TITLE")
    return f"If a column holds it, name that by title or position: {example}{proviso}. " + " ".join(
        document.notes[1:]
    )


def _with_printable_names(records: pd.DataFrame) -> pd.DataFrame:
    for column in columns_among(records, TEXT_COLUMNS):
        joined = "".join(map(str, records[column].dropna().unique().tolist()))
        if printable(joined) != joined:
            records = records.assign(**{column: records[column].map(printable, na_action="ignore")})
    return records


def _note_ages_without_error(document: Document, records: pd.DataFrame) -> None:
    if "year_sd" in records and (count := records["year_sd"].isna().sum()):
        document.notes.append(f"{count:,} of {len(records):,} records have no error of age.")


def _place(document: Document, records: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give every record a position, or say why it has none."""
    if "latitude" not in records and "longitude" not in records:
        options.take("location")
        names = ["latitude", "longitude", "height_km"]
        if options.location is not None:
            return records.assign(**dict(zip(names, options.location, strict=True)))
        known, sites = datasets.observatory_positions(), records.get("site", pd.Series([None]))
        if len(absent := sites[~sites.isin(known.index)].unique()):
            raise document.error(
                "it has no latitude and longitude"
                + (
                    f", and {listing(absent)} is not in the list of observatories"
                    if "site" in records
                    else ""
                )
                + (
                    ". Name"
                    if options.points_only
                    else ". Give --location LAT,LON,HEIGHT_KM, or name"
                )
                + " the columns by title or position, as in --column 'latitude=#2'. "
                + " ".join(document.notes[1:])
            )
        document.notes.append(
            f"The position of {listing(sites.unique())} is from the list of observatories."
        )
        return records.assign(**{name: known[name][sites].to_numpy() for name in names})
    for name in ("latitude", "longitude"):
        if name not in records:
            raise document.error(f"it has no {name}. {_how_to_name(document, name)}")
    row_word = records.index.name
    if (lost := records[["latitude", "longitude"]].isna().any(axis=1).to_numpy()).any():
        message = (
            f"{lost.sum():,} rows have no latitude or longitude ({row_word} "
            f"{listing(records.index[lost])})"
        )
        if options.points_only or lost.all():
            raise document.error(f"{message}. Fill them in, or remove them.")
        document.alert(f"{message}, and are left out.")
        records = records[~lost]
    level = records[columns_among(records, ["height_km", "radius_km"])]
    if (flat := level.isna().all(axis=1).to_numpy()).any():
        if "radius_km" in level and "height_km" not in level:
            raise document.error(
                f"the radius is missing ({row_word} {listing(records.index[flat])}). Fill it in."
            )
        document.notes.append(
            f"{flat.sum():,} rows have no height, and are put at 0 km (geodetic)."
        )
        records = records.assign(height_km=np.where(flat, 0.0, records.get("height_km", 0.0)))
    return records


def _named(document: Document, make: Any, records: pd.DataFrame) -> Any:
    try:
        return make(records)
    except InputError as error:
        raise document.error(str(error)) from None


def _check_errors(document: Document, records: pd.DataFrame) -> None:
    """A stated error of zero, in a table whose column could be skipped instead."""
    for name in columns_among(records, ERRORS):
        conversion, is_used = conversions(document).get(name), name.removesuffix("_sd") in records
        if conversion and is_used and (records[name] <= 0).all():
            raise document.error(
                f"{name} is zero or negative throughout. No measurement is exact: write the real "
                f"errors, or give {flag('ignore', conversion.handle)}."
            )


def read_one(source: Source, options: ReadOptions, encoding: str | None) -> tuple[Data, Document]:
    document, records, users_own = _parse(source, options, encoding)
    document.content = b""
    vars(document).pop("text", None)  # a large file's text is not needed again
    if not columns_among(records, READABLE):
        raise document.error(
            "no column holds a measurement: X, Y, Z, H, D, I, F or F_anomaly. "
            + _how_to_name(document, "F", ", with its own element in place of F")
        )

    def measured(records: pd.DataFrame, counted: bool) -> pd.DataFrame:
        empty = records[columns_among(records, READABLE)].isna().all(axis=1).to_numpy()
        if empty.all():
            raise document.error(f"all of its {len(records):,} records hold only missing values.")
        if empty.any() and counted:
            document.notes.append(
                f"Left out {empty.sum():,} of {len(records):,} records, which hold no value."
            )
        return records[~empty] if empty.any() else records

    records = _place(document, measured(records, True), options)
    check_ranges(document, records)
    _named(document, Points, records)
    if users_own:
        records = measured(remove_doubtful_marks(document, records), True)
    if options.check:
        check_columns(document, records)
    if "D" in records:
        records = records.assign(D=geodesy.wrap(records["D"]))
    if options.check:
        records = measured(remove_contradictions(document, records), False)
        check_rows(document, records, strict=users_own)
    _check_errors(document, records)
    errors = {
        n: records[n].where(records.get(n[:-3], records[n] * np.nan).notna())
        for n in records
        if n in ERRORS
    }
    _note_ages_without_error(document, records)
    document.parsed.clear()
    data = _named(document, Data, _with_printable_names(records.assign(**errors)))
    lines = records.index.to_numpy() + (1 - document.first_row)
    return with_origins(data, origins_in(printable(document.name), lines)), document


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
    """Files of any supported format, DataFrames, Datasets or other ``Data``, as one table.

    What was used, converted and left out is in the result's ``notes``.

    Parameters
    ----------
    columns
        From a table's title, or its position such as ``"#4"``, to its meaning with any unit:
        ``{"Höhe": "height (m)"}``. None as the meaning skips the column.
    location
        Geodetic latitude, longitude and height in km, for a file that has no coordinates.
    encoding, decimal, day_first, sheet
        For a table that is ambiguous: its text encoding, its decimal mark, whether 01/02 is the
        first of February, and its sheet in a workbook.
    variable
        The vector to take from a CDF or VirES file, such as ``"B_CF"``.
    crs
        The coordinate system of a table's eastings and northings, such as ``"EPSG:32723"``.
    check
        Look for contradictions, and for mistakes of unit or position.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("Name at least one file to read.")
    sources = archives.with_members(sources)
    options = ReadOptions(columns, location, decimal, day_first, sheet, variable, crs, check)
    options.has_several_sources = len(sources) > 1

    def read_part(source: Source | Data) -> tuple[Data, Document, set[str]]:
        if isinstance(source, Data):
            document = Document("data", b"")
            document.notes += source.notes
            return source, document, set()
        return *read_one(source, options, encoding), options.taken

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
) -> Points:
    """The places and dates of a table, with any stated errors; the options are those of ``read``."""
    options = ReadOptions(columns, None, decimal, day_first, sheet, crs=crs, points_only=True)
    document, records, _ = _parse(source, options, encoding)
    options.check_all_taken()
    records = _place(document, records, options)
    check_ranges(document, records[columns_among(records, POINT_COLUMNS)])
    kept = [
        name
        for name in (*POINT_COLUMNS, *ERRORS, "year_sd")
        if name in records and records[name].notna().any()
    ]
    points = _named(document, Points, _with_printable_names(records[kept]))
    points.notes = (f"{document.name}: {' '.join(document.notes)}",)
    for text in document.alerts:
        warn(f"{document.name}: {text}")
    return points
