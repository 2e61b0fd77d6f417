"""Tables as people save them, from titled columns to the canonical ones.

The steps, in order:

1. ``splitting`` makes rows of cells, and ``layout`` makes titled columns of those.
2. ``titles`` parses each title, and ``identification`` settles what each column is.
3. ``column_reader``, ``times``, ``age_errors``, ``names`` and ``survey_lines`` read the cells.
4. ``leftovers`` and ``remarks`` account for the rest.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesgeo.errors import listing
from bayesgeo.field.data import COVARIANCES, ERRORS, F_ANOMALY, MEASURED, READABLE, TEXT_COLUMNS
from bayesgeo.field.elements import ELEMENTS, LINEAR, WHOLE_VECTORS, element_of
from bayesgeo.formats.alpha95 import ALPHA95_NOTE, errors_from_alpha95
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.reference_field import WEAKEST_FIELD_NT, igrf_at
from bayesgeo.formats.tables import (
    age_errors,
    leftovers,
    projected,
    remarks,
    survey_lines,
    times,
)
from bayesgeo.formats.tables.cells import is_filled, is_missing
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.dates import is_date
from bayesgeo.formats.tables.identification import identified
from bayesgeo.formats.tables.layout import Cells
from bayesgeo.formats.tables.meaning import AGE_ERROR, Meaning
from bayesgeo.formats.tables.names import names_in
from bayesgeo.formats.tables.remedies import flag, origins
from bayesgeo.formats.tables.splitting import from_text
from bayesgeo.formats.tables.stated_meanings import scorer
from bayesgeo.formats.tables.title_words import words_of
from bayesgeo.formats.tables.titles import qualified
from bayesgeo.formats.tables.values import Values
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

TITLE = "table"
_CANONICAL = {"height": "height_km", "radius": "radius_km", "colatitude": "latitude"}


def _names(rivals: list[Column]) -> Array:
    chosen = [column for column in rivals if column.chosen]
    filled = [column for column in rivals if column.sample]
    column = min(chosen or filled or rivals, key=lambda rival: rival.meaning.rank)
    column.use = column.meaning.name
    return names_in(column.cells)


def _has(values: Values, name: str) -> bool:
    return any(not column.meaning.hemisphere for column in values.named(name))


def _read(values: Values, name: str, out: dict[str, Any]) -> None:
    so_far = origins(values.document)
    element = so_far.get(name.removesuffix("_sd")) if name in ERRORS else None
    numbers, origin = values.quantity(name, element)
    canonical_name = _CANONICAL.get(name, name)
    out[canonical_name] = 90 - numbers if name == "colatitude" else numbers
    so_far[canonical_name] = origin


def _refuse_radians(values: Values) -> None:
    """Programs that write theta and phi often mean radians, which would all lie by the pole."""
    pair = [c for name in ("colatitude", "longitude") for c in values.named(name)]
    if len(pair) != 2 or any(c.meaning.factor or c.chosen for c in pair):
        return
    theta, phi = pair
    if theta.meaning.key in ("theta", "θ") and theta.holds(0, 3.142) and phi.holds(-6.284, 6.284):
        radians, degrees = (
            " ".join(flag(f"{c.meaning.name} ({unit})", c.handle) for c in pair)
            for unit in ("rad", "deg")
        )
        raise values.document.error(
            f"{theta.label} and {phi.label} could be in radians. Give {radians}, or {degrees}."
        )


def _refuse_dated_headings(values: Values, headings: dict[int, str]) -> None:
    """Dates that each stand over a group of rows, in a table that has no others."""
    for line, text in headings.items():
        if re.fullmatch(r"(18|19|20)\d\d", text) or is_date(text):
            raise values.document.error(
                f"{text!r} looks like the date of the rows below it, which have none. Put the dates "
                f"in a column, or remove {values.unit} {line}."
            )


def _read_place(values: Values, out: dict[str, Any]) -> None:
    document = values.document
    has_axes = _has(values, "easting") and _has(values, "northing")
    latitudes = values.named("latitude") + values.named("colatitude")
    latitudes = preferred([column for column in latitudes if not column.meaning.hemisphere])
    kinds = {column.meaning.name for column in latitudes}
    if has_axes and values.options.crs is not None:
        out["latitude"], out["longitude"] = projected.positions(values)
    elif has_axes and not kinds and values.options.location is None:
        axes = [values.named(name)[0].label for name in ("easting", "northing")]
        raise document.error(
            f"{axes[0]} and {axes[1]} are a map's coordinates. Name their system with --crs, as in "
            "--crs EPSG:32723 for UTM zone 23 south on WGS84."
        )
    else:
        if kinds:
            _read(values, "latitude" if "latitude" in kinds else "colatitude", out)
        if _has(values, "longitude"):
            _read(values, "longitude", out)
    levels = values.named("height") + values.named("radius")
    kinds = {c.meaning.name for c in levels if c.chosen} or {c.meaning.name for c in levels}
    for name in sorted(kinds):
        _read(values, name, out)
    if len(kinds) == 2 and (both := ~np.isnan(out["height_km"] + out["radius_km"])).any():
        handles = [origins(document)[name].handle for name in ("height_km", "radius_km")]
        raise document.error(
            f"{both.sum():,} rows have both a height and a radius. If latitudes and components are "
            f"geocentric, give {flag('ignore', handles[0])}; if geodetic, {flag('ignore', handles[1])}."
        )


def _dismiss_anomalies(values: Values) -> None:
    """Those of X, Y and Z are read as they are, but give way to the field itself."""
    elements = [c for c in values.columns if c.is_usable and c.meaning.quantity in ELEMENTS]
    anomalies = [c for c in elements if c.meaning.anomaly and c.meaning.quantity != "F"]
    readable = [c for c in elements if c not in anomalies or c.meaning.quantity in LINEAR]
    has_whole = any(not (c.meaning.anomaly or c.meaning.error) for c in elements)
    for column in anomalies:
        if all(c.meaning.error for c in readable) and not column.meaning.error:
            name = column.meaning.quantity
            raise values.error(
                column,
                f"anomalies of {name} cannot be used. Add the main field's {name}, which "
                f"`bayesgeo synth igrf` gives at these points, and title the sum {name}.",
            )
        column.dismissed = column not in readable or (has_whole and not column.chosen)


def _repeats_the_field(column: Column, out: dict[str, Any]) -> bool:
    """Whether each of its rows also holds F, or a whole vector that is no anomaly."""
    rows = is_filled(column.cells) if column.is_text else ~np.isnan(column.cells)
    covered = ~rows
    for names in ("F", *WHOLE_VECTORS):
        if set(names) <= set(out):
            given = np.array([out[name] for name in names])
            is_anomaly = names == "XYZ" and np.linalg.norm(given, axis=0) < WEAKEST_FIELD_NT
            covered |= ~(np.isnan(given).any(axis=0) | is_anomaly)
    if column.is_text and not covered.all():
        covered |= is_missing(column.cells)
    return bool(covered.all())


def _scatter(numbers: pd.Series) -> float:
    return float((numbers - numbers.median()).abs().median())


def _f_lacks_the_anomaly(column: Column, out: dict[str, Any]) -> bool:
    """Whether F follows IGRF far too closely to hold these anomalies, as a main field's F does."""
    if not {"F", "latitude", "longitude"} <= set(out) or "radius_km" in out:
        return False
    names = [name for name in ("F", "year", "latitude", "longitude", "height_km") if name in out]
    rows = pd.DataFrame({"height_km": 0.0} | {n: out[n][column.sampled_rows] for n in names})
    rows = rows.assign(anomaly=column.rough * (column.meaning.factor or 1.0)).dropna()
    if len(rows) < 3:
        return False
    left = rows["F"] - element_of("F", igrf_at(rows))
    return _scatter(left) < 0.2 * _scatter(left - rows["anomaly"])


def _read_anomaly_of_f(values: Values, out: dict[str, Any]) -> None:
    """Beside the field that it was made from, it would count each measurement twice."""
    rivals = values.named(F_ANOMALY)
    errors = values.named(f"{F_ANOMALY}_sd")
    is_repeat = all(not c.chosen and _repeats_the_field(c, out) for c in rivals)
    if is_repeat and rivals and _f_lacks_the_anomaly(rivals[0], out):
        values.document.alert(
            f"F does not vary with {rivals[0].label}, so both are read. If F is a model's main "
            f"field and no measurement, give {flag('ignore', origins(values.document)['F'].handle)}."
        )
    elif is_repeat:
        for column in (*rivals, *errors):
            column.dismissed = True
        if rivals:
            values.document.notes.append(
                f"{listing([c.label for c in rivals])} is left out, since its rows hold the field "
                f"itself; to keep it, give {flag(F_ANOMALY, rivals[0].handle)}."
            )
        return
    _read(values, F_ANOMALY, out)
    if "F" not in out and not errors:  # an anomaly has the error of the F that it was made from
        for column in values.named("F_sd"):
            column.meaning = replace(column.meaning, anomaly=True)


def _read_shared_error(values: Values, column: Column, out: dict[str, Any]) -> None:
    """A column that the user gave as the sd of every element that its unit suits."""
    stated = words_of(column.meaning.key)
    names = []
    for name in [name for name in READABLE if name in out and f"{name}_sd" not in out]:
        element = Meaning(name[0], rate=name.endswith("_rate"), anomaly=name == F_ANOMALY)
        column.meaning = qualified(element, stated)
        if column.meaning.is_understood:
            _read(values, f"{name}_sd", out)
            names.append(name)
    column.use = f"sd of {', '.join(names)}" if names else ""


def _read_alpha95(values: Values, out: dict[str, Any]) -> None:
    if _has(values, "alpha95") and "I" in out and not {"D_sd", "I_sd"} & set(out):
        alpha95, _ = values.quantity("alpha95")
        out.update(errors_from_alpha95(alpha95, out["I"]))
        values.document.notes.append(ALPHA95_NOTE)


def _read_measurements(values: Values, out: dict[str, Any]) -> None:
    _dismiss_anomalies(values)
    for name in MEASURED:
        if _has(values, name):
            _read(values, name, out)
    _read_anomaly_of_f(values, out)
    for name in (*ERRORS, *COVARIANCES, "span_years"):
        if _has(values, name):
            _read(values, name, out)
    for column in values.columns:
        if column.chosen and not column.meaning.quantity:
            _read_shared_error(values, column, out)
    _read_alpha95(values, out)


def _check_frame(values: Values, out: dict[str, Any]) -> None:
    geocentric = [column for column in values.columns if column.use and column.meaning.geocentric]
    if geocentric and "radius_km" not in out:
        raise values.error(
            geocentric[0],
            "it is geocentric, and so needs a radius. Add a column radius_km in place of any height.",
        )


def _note_columns(values: Values) -> None:
    used, ignored = [], []
    for column in values.columns:
        title = column.title if column.handle == column.title else column.label
        if column.use:
            is_plain = column.use.startswith(title) and " " not in column.use
            used.append(title if is_plain else f"{title} as {column.use}")
        elif column.title or column.sample:
            ignored.append(title)
    notes = values.document.notes
    notes.append(f"Columns used: {', '.join(used) or 'none'}.")
    if values.mark == ",":
        notes.append("Decimal commas.")
    if ignored:
        notes.append(f"Columns ignored: {listing(ignored, 60)}.")


def from_cells(document: Document, cells: Cells, options: ReadOptions) -> pd.DataFrame:
    options.take("columns", "decimal", "day_first")
    columns = identified(document, cells, options)
    age_errors.split_from_dates(columns)
    values = Values(document, options, columns, np.asarray(cells.lines), cells.unit)
    needed = [column for column in columns if column.is_usable]
    if options.points_only:
        needed = [c for c in needed if c.meaning.quantity not in ELEMENTS or c.meaning.error]
        needed = [column for column in needed if column.meaning.quantity != AGE_ERROR]
    values.find_decimal_mark(needed)
    out: dict[str, Any] = {}
    for name in ("site",) if options.points_only else TEXT_COLUMNS:
        if rivals := values.named(name):
            out[name] = _names(rivals)
    _refuse_radians(values)
    _read_place(values, out)
    if not options.points_only:
        survey_lines.read(values, out)
    unnamed = pd.isna(out["site"]).sum() if "site" in out else 0
    if 0 < unnamed < len(values.lines):
        document.notes.append(f"{unnamed:,} rows name no site, and are grouped by position.")
    if (years := times.years_of(values)) is not None:
        out["year"] = years
    else:
        _refuse_dated_headings(values, cells.headings)
    if (year_sd := age_errors.read(values, years, cells.remarks)) is not None:
        out["year_sd"] = year_sd
    if options.points_only:
        for name in ERRORS:
            if len(preferred(values.named(name))) == 1:
                _read(values, name, out)
    else:
        _read_measurements(values, out)
    pa.default_memory_pool().release_unused()
    _check_frame(values, out)
    remarks.refuse_unheeded(values, cells.remarks)
    leftovers.refuse_needed(values, [name.removesuffix("_km") for name in out])
    document.parsed["unnamed"] = leftovers.unnamed_numbers(values)
    _note_columns(values)
    return pd.DataFrame(out, index=pd.Index(values.lines, name=cells.unit), copy=False)


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(document, scorer(options), by_position=bool(options.columns))
    return from_cells(document, cells, options)
