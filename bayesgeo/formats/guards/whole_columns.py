"""Columns that cannot be the Earth's field as they stand, and the slip that would explain them."""

import numpy as np
import pandas as pd

from bayesgeo.field.data import F_ANOMALY, RATES
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_derivative, element_of
from bayesgeo.field.points import columns_among
from bayesgeo.formats.guards.beside_igrf import Comparison, slip_of_table
from bayesgeo.formats.guards.refusals import perhaps, refusal
from bayesgeo.formats.guards.samples import INTENSITIES, LARGE_ANOMALY_NT, modern_rows, sample_of
from bayesgeo.formats.guards.slips import (
    FIELD_UNITS,
    HEIGHTS_IN_METRES,
    LATITUDE_OF_WRONG_SIGN,
    Slip,
)
from bayesgeo.formats.guards.unused_columns import check_unused_columns, check_unused_dates
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import (
    FIRST_MODERN_YEAR,
    igrf_at,
    is_mostly_ancient,
    misfit,
    misfits,
)
from bayesgeo.formats.tables.remedies import Answer, conversions, flags

_STRONGEST_NT = 250_000  # above the Kursk anomaly


def _check_heights(document: Document, table: pd.DataFrame) -> None:
    if "height_km" not in table:
        return
    heights = table["height_km"].to_numpy()
    bad = (heights < -12) | (heights > 50_000)
    if not bad.any():
        return
    conversion = conversions(document).get("height_km")
    is_converted = conversion and conversion.factor != 1
    verdict = "no place to measure" if is_converted else "probably in metres"
    answers = [] if is_converted else HEIGHTS_IN_METRES.answers(conversions(document))
    problem = f"a height of {heights[bad][0]:g} km is {verdict}."
    raise refusal(document, problem, answers, rows=table.index[bad])


def _other_meanings(document: Document, sizes: dict[str, float]) -> tuple[str, list[Answer]]:
    """What else columns of these sizes could be."""
    as_read = conversions(document)
    if not all(name in as_read for name in sizes):
        return "", []
    size = max(sizes.values())
    slips = [
        Slip(f"the unit is {unit}", dict.fromkeys(sizes, factor))
        for unit, factor in FIELD_UNITS.items()
        if sizes.keys() & set("HF") and 15_000 < factor * size < 100_000
    ]
    causes, answers = perhaps(document, slips)
    handles = [as_read[name].handle for name in sizes]
    if list(sizes) in (["H"], ["Z"]) and size < 9000:
        answers.append({handles[0]: "height_m"})
    if list(sizes) == ["F"] and size < LARGE_ANOMALY_NT:
        answers.append({handles[0]: F_ANOMALY})
    if sizes.keys() & set("XY") and {"X", "Y"} <= set(as_read):  # one may pass for the field's
        axes = {"X": "easting", "Y": "northing"} | ({"Z": "height_m"} if "Z" in sizes else {})
        answers.append({as_read[name].handle: axis for name, axis in axes.items()})
    if size > _STRONGEST_NT:
        causes += " It may be a map's coordinate."
    return causes, [*answers, dict.fromkeys(handles, "ignore")]


def _check_sizes(document: Document, table: pd.DataFrame) -> None:
    """Refuse columns far too large or small for the field, in any age. The table is a sample."""
    field = igrf_at(table)
    f = element_of("F", field)
    shares = {e: np.median(np.abs(element_of(e, field)) / f) for e in INTENSITIES}
    tolerance, least_share = (0.4, 0.6) if is_mostly_ancient(table) else (0.03, 0.2)
    # A small component matches any anomaly, and so shows nothing.
    is_whole_field = any(
        left < tolerance and shares.get(element, 1) > least_share
        for element, left in misfits(table, field).quantile(0.8).items()
    )
    wrong = {}
    for name in columns_among(table, INTENSITIES):
        size = table[name].abs().median()
        share = (table[name].abs() / f).median()
        is_huge = size > _STRONGEST_NT and share > 5
        is_tiny = is_whole_field and shares[name] > 0.15 and 0 < share < 0.1 * shares[name]
        if is_huge or is_tiny or (name == "F" and share < 0.003 and "X" not in table):
            wrong[name] = size
    if wrong:
        measured = " and ".join(f"{name} is about {size:,.7g} nT" for name, size in wrong.items())
        expected = " and ".join(f"{shares[name] * np.median(f):.0f}" for name in wrong)
        causes, answers = _other_meanings(document, wrong)
        problem = f"{measured}, which cannot be the field: IGRF's size there is {expected} nT."
        raise refusal(document, problem + causes, answers)


def _check_anomaly(document: Document, table: pd.DataFrame) -> None:
    """Refuse anomalies that still hold the main field. The table is a sample."""
    if F_ANOMALY not in table or (conversion := conversions(document).get(F_ANOMALY)) is None:
        return
    rows = table[table[F_ANOMALY].notna()]
    if np.median(misfit("F", rows[F_ANOMALY].to_numpy(), igrf_at(rows))) < 0.1:
        size = rows[F_ANOMALY].median()
        problem = f"{F_ANOMALY} is about {size:,.0f} nT, which is the whole field there."
        raise refusal(document, problem, [{conversion.handle: conversion.reread(name="F")}])


def _check_odd_column(document: Document, comparison: Comparison) -> None:
    """Refuse one column that is far from IGRF where two others match it."""
    typical = comparison.misfits.median()
    far = typical.index[typical > 0.15]
    near = typical.index[typical < 0.02]
    conversion = conversions(document).get(far[0]) if len(far) == 1 else None
    if conversion and len(near) >= 2 and comparison.is_dated:
        raise refusal(
            document,
            f"{far[0]} is {typical[far[0]]:.0%} of the field from IGRF, which {', '.join(near)} match.",
            [{conversion.handle: "ignore"}],
            by_hand="Check its unit and sign.",
        )


def _check_ancient_dips(document: Document, table: pd.DataFrame) -> None:
    """Since the last excursion, the field has dipped down in the north and up in the south."""
    if "I" not in table or "year" not in table:
        return
    rows = table[table["year"].between(-25_000, FIRST_MODERN_YEAR) & (table["latitude"].abs() > 25)]
    # As they would be in the north: positive for a field of today's polarity.
    dips = (rows["I"] * np.sign(rows["latitude"])).dropna()
    dipole = np.degrees(np.arctan(2 * np.tan(np.radians(rows["latitude"].abs()))))
    are_reversed = len(dips) > 1 and (dips < -20).mean() > 0.9
    if are_reversed and (dips + dipole).abs().median() < 20:
        slips = [LATITUDE_OF_WRONG_SIGN, Slip("I counts upward", {"I": -1})]
        causes, answers = perhaps(document, slips)
        raise refusal(document, f"I has the sign of the other hemisphere.{causes}", answers)


def _check_rates(document: Document, table: pd.DataFrame) -> None:
    """Refuse rates that match IGRF's only in another unit, or with the other sign."""
    if "year" not in table or not (names := columns_among(table, RATES)):
        return
    table = table[table["year"].between(1900, 2030)]
    if table.empty:
        return
    fields = [igrf_at(table), igrf_at(table, derivative=1)]
    places = len(table[["latitude", "longitude"]].round().drop_duplicates())
    for name in names:
        expected = element_derivative(name[0], 1, fields)
        unit, factor = ("minutes", 1 / 60) if name[0] in ANGLES else ("µT", 1e3)
        slips = [Slip(f"it is in {unit} a year", {name: factor})]
        if places >= 5 and name[0] in "XYZDI":
            slips.append(Slip("it has the wrong sign", {name: -1}))
        for slip in slips:
            left = ((slip.scaled[name] * table[name] - expected) / expected).abs()
            if left.quantile(0.6) < (0.5 if slip.scaled[name] == 1 / 60 else 0.2):
                problem = f"{name} is far from IGRF's, but matches it if {slip.cause}."
                raise refusal(document, problem, slip.answers(conversions(document)))


def _note_kind(document: Document, table: pd.DataFrame, comparison: Comparison | None) -> None:
    """Say what data were taken for, unless they are the field of today."""
    if "year" in table and (old := (table["year"] < FIRST_MODERN_YEAR).sum()):
        document.notes.append(
            f"{old:,} records are older than {FIRST_MODERN_YEAR}, and are taken for the ancient field."
        )
    if columns_among(table, RATES):
        document.notes.append(f"Taken for rates a year: {', '.join(columns_among(table, RATES))}.")
    if F_ANOMALY in table:
        document.notes.append(f"{F_ANOMALY} is taken for anomalies: F less the main field's F.")
    if comparison is None or comparison.typical <= 0.05:
        return
    sizes = comparison.table[columns_among(comparison.table, INTENSITIES)].abs().max(axis=1)
    if (sizes / element_of("F", comparison.field)).median() < 0.1:
        document.notes.append(
            "The values are far smaller than the main field, and are taken for anomalies. "
            "If they are rates, title them like X_rate."
        )
    else:
        document.notes.append(
            f"The data differ from IGRF by {comparison.typical:.0%} of the field, and are taken for "
            "a synthetic field or a strong anomaly."
        )


def _check_for_a_slip(document: Document, table: pd.DataFrame, comparison: Comparison) -> None:
    """Refuse a slip that is sure, and warn of one that could match by chance."""
    as_read = conversions(document)
    # A fixed format leaves little room for slips, so only a gross mismatch is worth the search.
    if not (as_read or comparison.typical > 0.03):
        return
    slip, is_sure = slip_of_table(comparison)
    if slip is None:
        return
    cause, answers = slip.described(as_read), slip.answers(as_read)
    if is_sure:
        problem = f"the data differ from IGRF, but match it if {cause}."
        raise refusal(document, problem, answers, rows=table.index)
    if comparison.typical > 0.05:
        remedy = f"Give {flags(answers[0])}." if answers else "Correct the file."
        document.alert(
            "The data are read as they are, but would match IGRF, perhaps by chance, if "
            f"{cause}. Is that so? {remedy}"
        )


def check_columns(document: Document, table: pd.DataFrame) -> None:
    """Compare each column with the Earth's field, and name a slip that runs through the table."""
    _check_heights(document, table)
    sample = sample_of(table)
    modern = sample_of(modern_rows(table))
    comparison = Comparison.of(modern) if len(modern) else None
    is_ancient = is_mostly_ancient(table)
    if is_ancient and comparison is not None and comparison.places < 5:
        comparison = None  # a few young lavas are too rough to judge the rest by
    if comparison is not None:
        _check_for_a_slip(document, table, comparison)
    if columns_among(sample, ELEMENTS):
        _check_sizes(document, sample)
    if comparison is not None and not is_ancient:
        _check_odd_column(document, comparison)
    _check_anomaly(document, sample)
    _check_ancient_dips(document, sample)
    _check_rates(document, sample)
    check_unused_columns(document, table)
    if comparison is not None and not is_ancient:
        check_unused_dates(document, table, comparison)
    _note_kind(document, table, None if is_ancient else comparison)
