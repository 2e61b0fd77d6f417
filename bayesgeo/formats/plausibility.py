"""Physics has the last word: data that cannot be the Earth's field as they stand, and the cause."""

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.field.data import F_ANOMALY, RATES
from bayesgeo.field.elements import ANGLES, ELEMENTS, element_derivative, element_of
from bayesgeo.field.points import columns_among
from bayesgeo.formats.reference_field import igrf_at
from bayesgeo.formats.tables.leftovers import has_whole_vector
from bayesgeo.formats.tables.misfits import misfit, misfits, sample_of
from bayesgeo.formats.tables.remedies import conversions, flag
from bayesgeo.formats.tables.slips import (
    ANGLE_UNITS,
    FIELD_UNITS,
    Comparison,
    Slip,
    slip_of_rows,
    slip_of_table,
)
from bayesgeo.formats.text import Document
from bayesgeo.formats.thinning import thinned
from bayesgeo.maths import Array

EARLIEST_YEAR = -1e7
_INTENSITIES = list("XYZHF")
_OVERRIDE = " If the data are right as they are, give --no-check (check=False)."
_MODERN = 1880  # before this, IGRF gives only the field's rough size
_LARGE_ANOMALY_NT = 5000
_STRONGEST_NT = 250_000  # above the Kursk anomaly


def _refuse(document: Document, table: pd.DataFrame, rows: Array, message: str) -> InputError:
    return InputError(
        f"{document.name}, {table.index.name} {listing(table.index[rows])}: {message}"
    )


def _if(document: Document, slips: list[Slip]) -> str:
    """Sentences that offer each of these slips as the cause."""
    return " ".join(f"Perhaps {slip.cause}. {slip.remedy(conversions(document))}" for slip in slips)


def _range_slips(name: str, table: pd.DataFrame) -> list[Slip]:
    """The slips that would bring this column into its range."""
    values = table[name].dropna()
    slips = []
    if (
        name == "latitude"
        and table["longitude"].between(-90, 90).all()
        and values.abs().max() <= 360
    ):
        swap = {"latitude": "longitude", "longitude": "latitude"}
        slips.append(Slip("latitude and longitude are swapped", renamed=swap))
    if name == "latitude" and values.between(0, 180).all():
        slips.append(Slip("it is a colatitude", renamed={name: "colatitude"}))
    if name in ("height_km", "radius_km") and values.abs().max() > 6000:
        slips.append(Slip("it is in metres", {name: 1e-3}))
    if name == "F" and values.abs().median() < _LARGE_ANOMALY_NT:
        slips.append(Slip("it is an anomaly", renamed={name: F_ANOMALY}))
    if name in ANGLES and values.abs().median() > 90:
        for unit, factor in ANGLE_UNITS.items():
            if factor * values.abs().max() <= (90 if name == "I" else 360):
                slips.append(Slip(f"it is in {unit}", {name: factor}))
    return slips


def check_ranges(document: Document, table: pd.DataFrame) -> None:
    """Refuse what no measurement or point can be."""
    degrees = "Write it in degrees."
    limits = {
        "latitude": (-90, 90, degrees),
        "longitude": (-360, 360, degrees),
        "radius_km": (1000, 1e6, "Write the distance from the Earth's centre, not a height."),
        "height_km": (-6000, 1e5, "Write it in km."),
        "year": (EARLIEST_YEAR, 3000, "Write decimal years or dates."),
        "I": (-90, 90, degrees),
        "D": (-360, 360, degrees),
        "H": (0, np.inf, "It is a size in nT, not an anomaly."),
        "F": (0, np.inf, "It is the total intensity in nT, not an anomaly."),
    }
    for name, (low, high, remedy) in limits.items():
        if name in table and (bad := ((table[name] < low) | (table[name] > high)).to_numpy()).any():
            remedy = _if(document, _range_slips(name, table)) or remedy
            conversion = conversions(document).get(name)
            if (
                conversion
                and name in ("latitude", "longitude")
                and table[name].abs().median() > 360
            ):
                pattern = "ddmm" if table[name].abs().max() <= 100 * high else "ddmmss"
                packed = flag(f"{name} ({pattern})", conversion.handle)
                remedy = f"If it has minutes run into it, give {packed}. If it is a map's, title "
                remedy += "the columns northing and easting, and name their system with --crs."
            value = table[name][bad].iloc[0]
            raise _refuse(
                document, table, bad, f"{name} is {value:g}, outside {low:g} to {high:g}. {remedy}"
            )


def _expected(name: str, table: pd.DataFrame) -> Array:
    return np.zeros(len(table)) if name == F_ANOMALY else element_of(name, igrf_at(table))


def remove_doubtful_marks(document: Document, table: pd.DataFrame) -> pd.DataFrame:
    """−999 or 9999 nT can be a real value. It marks a missing one if it is far from the rest."""
    for name in columns_among(table, [*_INTENSITIES, F_ANOMALY]):
        values = table[name].to_numpy()
        marked = np.isin(np.abs(values), (999, 999.9, 999.99, 9999, 9999.9, 9999.99))
        if name in "HF" and np.nanmax(values, initial=0) > 1000:
            marked |= values == 0
        if not marked.any():
            continue
        rows = np.flatnonzero(~marked & ~np.isnan(values))
        others = table.iloc[thinned(rows, 400)]
        # The rest lie about the main field or, if they are anomalies, about zero.
        spread, centre = 0.0, _expected(name, table[marked])
        if len(others):
            spread = (others[name] - _expected(name, others)).abs().median()
            if others[name].abs().median() < spread:
                spread, centre = others[name].abs().median(), 0 * centre
        far = marked.copy()
        far[marked] = np.abs(values[marked] - centre) > 400 + 8 * spread
        far |= marked & (values == 0)
        if far.any():
            table = table.assign(**{name: np.where(far, np.nan, values)})
            document.notes.append(
                f"Took {values[far][0]:g} in {name} as missing "
                f"({table.index.name} {listing(table.index[far])})."
            )
    return table


def _modern(table: pd.DataFrame) -> pd.DataFrame:
    kept = table[columns_among(table, ELEMENTS)].notna().any(axis=1)
    if "year" in table:
        kept &= ~(table["year"] < _MODERN)
    return table if kept.all() else table[kept]


def _check_heights(document: Document, table: pd.DataFrame) -> None:
    heights = table.get("height_km", 0 * table["latitude"]).to_numpy()
    if (bad := (heights < -12) | (heights > 50_000)).any():
        remedy = Slip("", {"height_km": 1e-3}).remedy(conversions(document))
        message = f"a height of {heights[bad][0]:g} km is probably in metres. {remedy}{_OVERRIDE}"
        if (conversion := conversions(document).get("height_km")) and conversion.factor != 1:
            message = (
                f"a height of {heights[bad][0]:g} km is no place to measure. Correct it.{_OVERRIDE}"
            )
        raise _refuse(document, table, bad, message)


def _other_meanings(document: Document, sizes: dict[str, float]) -> str:
    """What else columns of these sizes could be, and the flags for each case."""
    known = conversions(document)
    if not all(name in known for name in sizes):
        return ""
    advice, size = [], max(sizes.values())
    for unit, factor in FIELD_UNITS.items():
        if sizes.keys() & set("HF") and 15_000 < factor * size < 100_000:
            advice.append(
                _if(document, [Slip(f"the unit is {unit}", dict.fromkeys(sizes, factor))])
            )
    if list(sizes) in (["H"], ["Z"]) and size < 9000 and "height_km" not in known:
        advice.append(
            f"If it is a height, give {flag('height_m', known[next(iter(sizes))].handle)}."
        )
    if list(sizes) == ["F"] and size < _LARGE_ANOMALY_NT:
        advice.append(f"If it is an anomaly, give {flag(F_ANOMALY, known['F'].handle)}.")
    kind = "a map's coordinate" if size > _STRONGEST_NT else "something else"
    skipped = " ".join(flag("ignore", known[name].handle) for name in sizes)
    return " " + " ".join([*advice, f"If it is {kind}, give {skipped}."])


def _check_sizes(document: Document, table: pd.DataFrame) -> None:
    """Refuse columns far too large or small for the field, in any age. The table is a sample."""
    field = igrf_at(table)
    f = element_of("F", field)
    shares = {e: np.median(np.abs(element_of(e, field)) / f) for e in _INTENSITIES}
    is_ancient = "year" in table and table["year"].median() < _MODERN
    tolerance, least_share = (0.4, 0.6) if is_ancient else (0.03, 0.2)
    # A small component matches any anomaly, and so shows nothing.
    is_whole_field = any(
        left < tolerance and shares.get(element, 1) > least_share
        for element, left in misfits(table, field).quantile(0.8).items()
    )
    wrong = {}
    for name in columns_among(table, _INTENSITIES):
        size = table[name].abs().median()
        share = (table[name].abs() / f).median()
        is_huge = size > _STRONGEST_NT and share > 5
        is_tiny = is_whole_field and shares[name] > 0.15 and 0 < share < 0.1 * shares[name]
        if is_huge or is_tiny or (name == "F" and share < 0.003 and "X" not in table):
            wrong[name] = size
    if wrong:
        found = " and ".join(f"{name} is about {size:,.7g} nT" for name, size in wrong.items())
        expected = " and ".join(f"{shares[name] * np.median(f):.0f}" for name in wrong)
        raise document.error(
            f"{found}, which cannot be the field: IGRF's size there is {expected} nT."
            f"{_other_meanings(document, wrong)}{_OVERRIDE}"
        )


def _check_anomaly(document: Document, table: pd.DataFrame) -> None:
    """Refuse anomalies that still hold the main field. The table is a sample."""
    if F_ANOMALY not in table or (conversion := conversions(document).get(F_ANOMALY)) is None:
        return
    rows = table[table[F_ANOMALY].notna()]
    if np.median(misfit("F", rows[F_ANOMALY].to_numpy(), igrf_at(rows))) < 0.1:
        raise document.error(
            f"{F_ANOMALY} is about {rows[F_ANOMALY].median():,.0f} nT, which is the whole field "
            f"there. Give {conversion.reread(name='F')}.{_OVERRIDE}"
        )


def _check_odd_column(document: Document, comparison: Comparison) -> None:
    """Refuse one column that is far from IGRF where two others match it."""
    typical = comparison.misfits.median()
    far, near = typical.index[typical > 0.15], typical.index[typical < 0.02]
    conversion = conversions(document).get(far[0]) if len(far) == 1 else None
    if conversion and len(near) >= 2 and comparison.is_dated:
        raise document.error(
            f"{far[0]} is {typical[far[0]]:.0%} of the field from IGRF, which {', '.join(near)} "
            f"match. Check its unit and sign, or give {flag('ignore', conversion.handle)}.{_OVERRIDE}"
        )


def _check_ancient_dips(document: Document, table: pd.DataFrame) -> None:
    """Since the last excursion, the field has dipped down in the north and up in the south."""
    if "I" not in table or "year" not in table:
        return
    rows = table[table["year"].between(-25_000, _MODERN) & (table["latitude"].abs() > 25)]
    agrees = (rows["I"] * np.sign(rows["latitude"])).dropna()
    dipole = np.degrees(np.arctan(2 * np.tan(np.radians(rows["latitude"].abs()))))
    if len(agrees) > 1 and (agrees < -20).mean() > 0.9 and (agrees + dipole).abs().median() < 20:
        slips = [
            Slip("the latitude has the wrong sign", {"latitude": -1}),
            Slip("I counts upward", {"I": -1}),
        ]
        raise document.error(
            f"I has the sign of the other hemisphere. {_if(document, slips)}{_OVERRIDE}"
        )


def _check_rates(document: Document, table: pd.DataFrame) -> None:
    """Refuse rates that match IGRF's only in another unit, or with the other sign."""
    if "year" not in table or not (names := columns_among(table, RATES)):
        return
    table = table[table["year"].between(1900, 2030)]
    fields = [igrf_at(table), igrf_at(table, derivative=1)]
    places = len(table[["latitude", "longitude"]].round().drop_duplicates())
    for name in names if len(table) else ():
        expected = element_derivative(name[0], 1, fields)
        units = {"minutes": 1 / 60} if name[0] in ANGLES else {"µT": 1e3}
        slips = [Slip(f"it is in {unit} a year", {name: factor}) for unit, factor in units.items()]
        if places >= 5 and name[0] in "XYZDI":
            slips.append(Slip("it has the wrong sign", {name: -1}))
        for slip in slips:
            left = ((slip.scaled[name] * table[name] - expected) / expected).abs()
            if left.quantile(0.6) < (0.5 if slip.scaled[name] == 1 / 60 else 0.2):
                raise document.error(
                    f"{name} is far from IGRF's, but matches it if {slip.cause}. "
                    f"{slip.remedy(conversions(document))}{_OVERRIDE}"
                )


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
    name, size = meaning[0], abs(readings[meaning]) * values.abs().median()
    # Counts and small numbers would match by chance.
    has_decimals = (values % 1 > 0).any()
    if name in ANGLES or meaning == "F (uT)":
        is_match = size > 2 and has_decimals and left[meaning] < 0.006
    elif name == "Y":
        is_match = size > 500 and "X" in table and left[meaning] < 0.006
    else:
        is_match = size > 5000 and left[meaning] < 0.02
    return meaning if is_match and name not in table else None


def _check_unnamed(document: Document, table: pd.DataFrame) -> None:
    """Refuse to skip a column whose numbers are those of an element that the table lacks."""
    if has_whole_vector(table.columns):
        return
    for handle, values in document.parsed.get("unnamed", {}).items():
        values = values[values.index.isin(table.index)].dropna()
        if values.empty or not table.index.is_unique:
            continue
        meaning = _element_held(table, values)
        if meaning is not None:
            raise document.error(
                f"the column {handle!r} is not used, and its numbers are those of {meaning[0]}. Use "
                f"it with {flag(meaning, handle)}; or skip it with {flag('ignore', handle)}."
            )


def _note_kind(document: Document, table: pd.DataFrame, comparison: Comparison | None) -> None:
    """Say what data were taken for, unless they are the field of today."""
    if "year" in table and (old := (table["year"] < _MODERN).sum()):
        document.notes.append(
            f"{old:,} records are older than {_MODERN}, and are taken for the ancient field."
        )
    if columns_among(table, RATES):
        document.notes.append(f"Taken for rates a year: {', '.join(columns_among(table, RATES))}.")
    if F_ANOMALY in table:
        document.notes.append(f"{F_ANOMALY} is taken for anomalies: F less the main field's F.")
    if comparison is None or comparison.typical <= 0.05:
        return
    sizes = comparison.table[columns_among(comparison.table, _INTENSITIES)].abs().max(axis=1)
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


def check_columns(document: Document, table: pd.DataFrame) -> None:
    """Compare each column with the Earth's field, and name a slip that runs through the table."""
    _check_heights(document, table)
    sample = sample_of(table)
    modern = sample_of(_modern(table))
    comparison = Comparison.of(modern) if len(modern) else None
    is_ancient = "year" in table and table["year"].median() < _MODERN
    if is_ancient and comparison is not None and comparison.places < 5:
        comparison = None  # a few young lavas are too rough to judge the rest by
    # A fixed format leaves little room for slips, so only a gross mismatch is worth the search.
    is_searched = comparison is not None and (conversions(document) or comparison.typical > 0.03)
    slip, is_sure = slip_of_table(comparison) if comparison and is_searched else (None, False)
    if slip and comparison and not is_sure and comparison.typical > 0.05:
        document.alert(
            "The data are read as they are, but would match IGRF, perhaps by chance, if "
            f"{slip.described(conversions(document))}. Is that so? {slip.remedy(conversions(document))}"
        )
    if slip and is_sure:
        raise _refuse(
            document,
            table,
            np.ones(len(table), dtype=bool),
            f"the data differ from IGRF, but match it if {slip.described(conversions(document))}. "
            f"{slip.remedy(conversions(document))}{_OVERRIDE}",
        )
    if columns_among(sample, ELEMENTS):
        _check_sizes(document, sample)
    if comparison is not None and not is_ancient:
        _check_odd_column(document, comparison)
    _check_anomaly(document, sample)
    _check_ancient_dips(document, sample)
    _check_rates(document, sample)
    _check_unnamed(document, table)
    _note_kind(document, table, None if is_ancient else comparison)


def check_rows(document: Document, table: pd.DataFrame, strict: bool) -> None:
    """Name a slip in single rows: an error if ``strict``, else a warning."""
    if strict and "F" in table and "height_km" in table:
        small = ((table["F"] < 150) & (table["height_km"] < 2000)).to_numpy()
        if small.any() and table["F"].max() > 10_000:
            message = (
                f"F is below 150 nT, unlike the rest, and may be in µT. Correct it.{_OVERRIDE}"
            )
            raise _refuse(document, table, small, message)
    table = _modern(table)
    if not len(table):
        return
    worst = np.fmax.reduce(misfits(table, igrf_at(table)).to_numpy(), axis=1)
    typical = float(np.median(worst))
    if min((worst < 0.015).sum(), (worst > 0.05).sum()) >= max(2, len(worst) / 4):
        typical = float(np.median(worst[worst < 0.015]))  # a slip may run through half a table
    if typical > 0.05 or not (far := worst > max(0.05, 12 * typical)).any():
        return
    suspects = table[far].iloc[:2000]
    if strict and (found := slip_of_rows(suspects, max(0.005, 2 * typical))):
        raise _refuse(
            document,
            suspects,
            found[1],
            f"far from IGRF, unlike the rest; it would match if {found[0].cause}. Correct or "
            f"remove it.{_OVERRIDE}",
        )
    if strict and (impossible := worst > 5).any():
        message = f"a value is over five times the Earth's field. Correct or remove it.{_OVERRIDE}"
        raise _refuse(document, table, impossible, message)
    if (far := worst > max(0.15, 12 * typical)).any():
        document.alert(
            f"{far.sum()} records differ from IGRF by over 15% of the field, unlike the rest, and "
            f"are kept ({table.index.name} {listing(table.index[far])}). Check them for slips."
        )
