"""The directions and intensities of MagIC's sites, with their errors: the primary ones, once each."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.field import geodesy
from bayesgeo.formats.alpha95 import errors_from_alpha95
from bayesgeo.formats.data.magic.magic_tables import numbers, words
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

# Two rows that both give one of these lists, and share no item of it, are separate results.
_PROVENANCE = ("dir_comp_name", "citations", "method_codes", "samples", "specimens")
# The values of dir_tilt_correction that give the field's direction, from the worst to the best.
_FRAMES = _NO_AZIMUTH, _GEOGRAPHIC, _TILT_CORRECTED = -2, 0, 100
_STRONGEST_TESLA = 1e-3
# Results with no stated error are the same within these, which allow for rounding.
_SAME_DEGREES, _SAME_SHARE = 0.5, 0.01


def note_left_out(document: Document, rows: pd.Series, what: str) -> None:
    if rows.any():
        document.notes.append(f"Left out {rows.sum():,} {what} (line {listing(rows.index[rows])}).")


def _possible(
    document: Document, cells: pd.DataFrame, title: str, low: float, high: float
) -> Array:
    """A column, without the values that lie outside these bounds."""
    values = numbers(document, cells, title)
    if (outside := (values < low) | (values > high)).any():
        document.alert(
            f"Left out {counted(outside.sum(), 'value')} of {title} that cannot be, such as "
            f"{values[outside][0]:g} (line {listing(cells.index[outside])})."
        )
    return np.where(outside, np.nan, values)


def _fisher_alpha95(precision: Array, count: Array) -> Array:
    """Fisher's cone of confidence, from his k and the number of directions."""
    with np.errstate(divide="ignore", invalid="ignore"):
        resultant = count - (count - 1) / precision
        cosine = 1 - (count / resultant - 1) * (20 ** (1 / (count - 1)) - 1)
        return np.where((count > 1) & (precision > 1), np.degrees(np.arccos(cosine)), np.nan)


def _directions(document: Document, cells: pd.DataFrame) -> pd.DataFrame:
    inclination = _possible(document, cells, "dir_inc", -90, 90)
    alpha95 = _possible(document, cells, "dir_alpha95", 0, 180)
    precision, resultant, samples, specimens = (
        pd.to_numeric(words(cells, title), errors="coerce").astype(float)
        for title in ("dir_k", "dir_r", "dir_n_samples", "dir_n_specimens")
    )
    count = samples.fillna(specimens).fillna(
        ((precision * resultant - 1) / (precision - 1)).round()
    )
    from_k = _fisher_alpha95(precision.to_numpy(), count.to_numpy())
    if (derived := ~(alpha95 > 0) & (from_k > 0)).any():
        document.notes.append(f"α95 is found from dir_k in {counted(derived.sum(), 'row')}.")
    alpha95 = np.where(alpha95 > 0, alpha95, from_k)
    declination = _possible(document, cells, "dir_dec", -360, 360)
    return pd.DataFrame({"D": declination, "I": inclination, "alpha95": alpha95}, cells.index)


def _intensities(document: Document, cells: pd.DataFrame) -> pd.DataFrame:
    stated = numbers(document, cells, "int_abs")
    if (strong := stated > _STRONGEST_TESLA).any():
        raise document.error(
            f"int_abs is {stated[strong][0]:g}, but MagIC's unit is the tesla. Write 50 µT as 5e-5.",
            cells.index[strong][0],
        )
    tesla = _possible(document, cells, "int_abs", np.finfo(float).tiny, _STRONGEST_TESLA)
    sd = _possible(document, cells, "int_abs_sigma", 0, _STRONGEST_TESLA)
    if (lacking := ~(sd > 0) & (tesla > 0)).any():
        percent = _possible(document, cells[lacking], "int_abs_sigma_perc", 0, 100)
        sd[lacking] = tesla[lacking] * percent / 100
    return 1e9 * pd.DataFrame({"F": tesla, "F_sd": np.where(sd > 0, sd, np.nan)}, cells.index)


def _directions_apart(a: dict[str, float], b: dict[str, float]) -> float:
    """In the errors that MagIC states: α95 here, and one sd for an intensity."""
    if np.isnan([a["D"], a["I"]]).tolist() != np.isnan([b["D"], b["I"]]).tolist():
        return np.inf
    across = geodesy.wrap(np.array(a["D"] - b["D"])) * np.cos(np.radians(np.nan_to_num(a["I"])))
    apart = np.hypot(*np.nan_to_num([across, a["I"] - b["I"]]))
    return float(apart / np.nanmax([a["alpha95"], b["alpha95"], _SAME_DEGREES]))


def _intensities_apart(a: dict[str, float], b: dict[str, float]) -> float:
    return float(abs(a["F"] - b["F"]) / np.nanmax([a["F_sd"], b["F_sd"], _SAME_SHARE * a["F"]]))


def _are_separate(cells: pd.DataFrame, first: int, second: int) -> bool:
    for title in cells.columns.intersection(_PROVENANCE):
        a, b = (set(re.split(r"\s*:\s*", cells.at[line, title])) - {""} for line in (first, second))
        if a and b and not a & b:
            return True
    return False


def _originals(
    cells: pd.DataFrame,
    results: pd.DataFrame,
    keys: list[pd.Series],
    distance: Callable[[dict[str, float], dict[str, float]], float],
) -> pd.Series:
    """For each row, the line of the result that it gives.

    PmagPy gives a site's result again on the row of its pole or dipole moment, often averaged a
    little differently. Of such rows, the first that has an error is the original.
    """
    original = pd.Series(cells.index, cells.index)
    given = results.dropna(how="all", subset=[name for name in results if len(name) == 1])
    given = given.loc[given.iloc[:, -1].isna().sort_values(kind="stable").index]
    values = given.to_dict("index")
    for lines in given.groupby(keys, dropna=False).indices.values():
        kept: list[int] = []
        for line in given.index[lines]:
            for other in kept:
                apart = distance(values[line], values[other])
                if apart == 0 or (apart <= 1 and not _are_separate(cells, line, other)):
                    original[line] = other
                    break
            else:
                kept.append(line)
    return original


def _in_best_frame(
    document: Document, directions: pd.DataFrame, site: pd.Series, tilt: pd.Series
) -> pd.DataFrame:
    """A site may repeat its direction in several frames; the tilt-corrected one is the field's."""
    given = directions[["D", "I"]].notna().any(axis=1)
    best = tilt.where(given & tilt.isin(_FRAMES)).groupby(site).transform("max")
    unused = given & (tilt != best)
    note_left_out(
        document,
        unused,
        "directions that are in a specimen's or an unknown frame, partly untilted, or also given "
        "in a better frame",
    )
    directions = directions.mask(unused)
    no_azimuth = directions["D"].notna() & (tilt == _NO_AZIMUTH)
    note_left_out(document, no_azimuth, "declinations of cores that have no azimuth")
    return directions.assign(D=directions["D"].mask(no_azimuth))


def _warn_of_components(
    document: Document, cells: pd.DataFrame, directions: pd.DataFrame, site: pd.Series
) -> None:
    name = words(cells, "dir_comp_name")
    is_named = (name != "") & directions[["D", "I"]].notna().any(axis=1)
    counts = name[is_named].groupby(site).nunique()
    if len(several := counts.index[counts > 1]):
        document.alert(
            f"Several components of magnetisation are given, and kept, for {listing(several)}. "
            "Remove the rows of those that are overprints, or give them the dir_nrm_origin s."
        )


class Results:
    """The results on some rows of the sites table. ``is_overprint`` marks the secondary ones."""

    def __init__(self, document: Document, cells: pd.DataFrame, site: pd.Series) -> None:
        self.document, self.cells, self.site = document, cells, site
        tilt = numbers(document, cells, "dir_tilt_correction")
        self.tilt = pd.Series(np.nan_to_num(tilt), cells.index)
        self.directions = _directions(document, cells)
        self.intensities = _intensities(document, cells)
        self.is_overprint = words(cells, "dir_nrm_origin").str.lower() == "s"
        if self.is_overprint.any():
            # The mark may be on one row alone of a named component, or of a repeated result.
            name = words(cells, "dir_comp_name")
            self.is_overprint |= self.is_overprint.groupby([site, name]).transform("any") & (
                name != ""
            )
            result = _originals(cells, self.directions, [site, self.tilt], _directions_apart)
            is_primary = words(cells, "dir_nrm_origin").str.lower() == "p"
            self.is_overprint = self.is_overprint.groupby(result).transform("any") & ~is_primary

    def primary(self, year: pd.Series) -> pd.DataFrame:
        """Each site's primary directions and intensities, once each, with their errors."""
        document, cells, site = self.document, self.cells, self.site
        note_left_out(document, self.is_overprint, "rows of overprints, whose dir_nrm_origin is s")
        directions = self.directions.mask(self.is_overprint)
        intensities = self.intensities.mask(self.is_overprint)
        of_direction = _originals(cells, directions, [site, year, self.tilt], _directions_apart)
        of_intensity = _originals(cells, intensities, [site, year], _intensities_apart)
        direction_again, intensity_again = of_direction != cells.index, of_intensity != cells.index
        note_left_out(
            document, direction_again | intensity_again, "results that repeat another of their site"
        )
        directions = _in_best_frame(document, directions.mask(direction_again), site, self.tilt)
        _warn_of_components(document, cells, directions, site)
        errors = errors_from_alpha95(
            directions.pop("alpha95").to_numpy(), directions["I"].to_numpy()
        )
        results = directions.assign(**errors).join(intensities.mask(intensity_again))
        counts = results[["I", "F"]].groupby(site).count().max(axis=1)
        if len(several := counts.index[counts > 1]):
            document.notes.append(f"Several results that differ are kept for {listing(several)}.")
        return results
