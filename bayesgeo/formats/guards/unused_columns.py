"""Columns that were not used, although their numbers are those of an element, or of the date."""

import numpy as np
import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.field.data import READABLE
from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY
from bayesgeo.field.points import columns_among
from bayesgeo.formats.guards.beside_igrf import Comparison
from bayesgeo.formats.guards.refusals import refusal
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import igrf_at, misfit, misfits
from bayesgeo.formats.tables.leftovers.like_elements import has_whole_vector
from bayesgeo.formats.tables.remedies import Answer, Question, ask, either, flags
from bayesgeo.formats.tables.roles.rivals import CRUST, FITS
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.title_words import words_of


def _element_held(table: pd.DataFrame, values: pd.Series) -> str | None:
    """The meaning under which these numbers are an element that the table lacks."""
    field = igrf_at(table.loc[values.index])
    readings = dict.fromkeys(ELEMENTS, 1.0) | {"F (uT)": 1e3}
    readings |= {"D (west positive)": -1.0, "Z (up positive)": -1.0}
    left = {
        meaning: np.quantile(misfit(meaning[0], factor * values.to_numpy(), field), 0.8)
        for meaning, factor in readings.items()
    }
    meaning = min(left, key=lambda reading: left[reading])
    name = meaning[0]
    size = abs(readings[meaning]) * values.abs().median()
    # Counts and small numbers would match by chance.
    has_decimals = (values % 1 > 0).any()
    if name in ANGLES or meaning == "F (uT)":
        is_match = size > 2 and has_decimals and left[meaning] < 0.006
    elif name == "Y":
        is_match = size > 500 and "X" in table and left[meaning] < 0.006
    else:
        is_match = size > 5000 and left[meaning] < 0.02
    return meaning if is_match and name not in table else None


def check_unused_columns(document: Document, table: pd.DataFrame) -> None:
    """Refuse to skip a column whose numbers are those of an element that the table lacks."""
    if has_whole_vector(table.columns):
        return
    if columns_among(table, READABLE) == ["X", "Y"] and table["X"].abs().median() < 3000:
        answers = _of_the_fields_size(document)
        problem = "X and Y may be a map's, since a column that is not used is of the field's size."
        if answers:
            raise refusal(document, problem, answers)
    for handle, values in document.parsed.get("unnamed", {}).items():
        values = values[values.index.isin(table.index)].dropna()
        if values.empty or not table.index.is_unique:
            continue
        meaning = _element_held(table, values)
        if meaning is not None:
            problem = (
                f"the column {handle!r} is not used, and its numbers are those of {meaning[0]}."
            )
            raise ask(document, problem, either([meaning, "ignore"], handle))


def _misfit_at(table: pd.DataFrame, years: pd.Series) -> float:
    rows = table.loc[years.index].assign(year=years)
    return float(misfits(rows, igrf_at(rows)).max(axis=1).median())


def _as_ages(ages: dict[str, pd.Series]) -> list[Answer]:
    """Two columns of which one is never the later may be the ends of a range."""
    answers = []
    for handle in ages:
        eras = [vocabulary.ERAS[word] for word in words_of(handle) if word in vocabulary.ERAS]
        answers += either([f"year ({era})" for era in eras[:1] or ("AD", "BP")], handle)
    if len(ages) == 2 and np.sign(pd.Series.sub(*ages.values())).nunique() == 1:
        ends = [
            dict(zip(ages, (f"year from ({e})", f"year to ({e})"), strict=True))
            for e in ("AD", "BP")
        ]
        return [*ends, *answers]
    return answers


def check_unused_dates(document: Document, table: pd.DataFrame, comparison: Comparison) -> None:
    """Under any title, the date is the one at which the field fits. The year of a paper is not."""
    if not table.index.is_unique or comparison.typical < CRUST or comparison.places < 3:
        return
    unnamed = {
        handle: values[values.index.isin(table.index)].dropna()
        for handle, values in document.parsed.get("unnamed", {}).items()
    }
    dates: str = document.parsed.get("dates", "")  # their handle, unless the user named them
    for handle, years in unnamed.items():
        could_be_years = dates and len(years) > 2 and years.between(1900, 2030).all()
        if could_be_years and _misfit_at(table, years) < min(CRUST, comparison.typical / 2):
            problem = f"the field fits the years in {handle!r}, and not those in {dates!r}."
            raise ask(document, problem, [{handle: "year"}, {dates: "year"}])
    is_like_samples = set(columns_among(table, READABLE)) <= set("DIF")
    if not (is_like_samples and FITS < comparison.typical < 0.5):
        return
    ages = {
        handle: values
        for handle, values in unnamed.items()
        if (values % 1 == 0).all() and 100 < values.abs().median() < 50_000 and values.std() > 20
    }
    problem = f"the field is {comparison.typical:.0%} from IGRF, as an ancient one would be"
    if dates and ages:
        problem += f", so {listing(list(map(repr, ages)))} may date it, and not {dates!r}."
        raise ask(document, problem, [*_as_ages(ages), {dates: "year"}])
    # Under our own title, a synthetic field is as likely; unless the years are like those of papers.
    if dates and (
        dates != "year" or (not (table["year"] % 1).any() and table["year"].nunique() > 2)
    ):
        document.alert(
            f"Check that {dates!r} dates the field, and not its study: {problem}. If it does, "
            f"{flags({dates: 'year'})} ends this warning."
        )
    elif ages and "year" not in table:
        document.alert(
            f"The records have no date, and {problem}. If a column holds their ages, name it, as in "
            f"{flags(_as_ages(ages)[0])}."
        )


def _of_the_fields_size(document: Document) -> list[Answer]:
    """One axis of a sensor, such as B1z, is no total field. A base station's is the smoothest."""
    unnamed = document.parsed.get("unnamed", {})
    scalars = [handle for handle in unnamed if not set(words_of(handle)) & set("xyz")]
    scalars.sort(key=lambda handle: -unnamed[handle].diff().abs().median())
    return [{handle: "F"} for handle in scalars if 20_000 < unnamed[handle].median() < 70_000][:4]


def which_measurement(document: Document) -> Question:
    """For a table that has none."""
    columns = [note for note in document.notes if note.startswith("Columns ")]
    by_hand = "Name its column by title or position, with --column 'ELEMENT=TITLE'."
    problem = "no column holds a measurement: X, Y, Z, H, D, I, F or F_anomaly."
    in_nt = [handle for handle in document.parsed.get("unnamed", {}) if "nT" in handle]
    in_nt = [handle for handle in in_nt if not set(words_of(handle)) & set("xyz")]
    answers = _of_the_fields_size(document) or [{handle: F_ANOMALY} for handle in in_nt[:4]]
    return ask(document, problem, answers, " ".join([by_hand, *columns]))
