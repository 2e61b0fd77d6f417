"""Rows that are far from IGRF, in a table that is near it."""

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.formats.guards.beside_igrf import slip_of_rows
from bayesgeo.formats.guards.refusals import refusal
from bayesgeo.formats.guards.samples import modern_rows
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import igrf_at, misfits
from bayesgeo.maths import Array

_BY_HAND = "Correct or remove it."


def _beside_sound_rows(table: pd.DataFrame, far: Array) -> Array:
    """For each far row, whether it lies within about a km of the sound row before or after it."""
    places = table[["latitude", "longitude"]].reset_index(drop=True)
    sound = places.mask(pd.Series(far), axis=0)
    steps = [(places - other)[far].abs().max(axis=1) for other in (sound.ffill(), sound.bfill())]
    return np.fmin(*steps).to_numpy() < 0.01


def check_rows(document: Document, table: pd.DataFrame, *, strict: bool) -> None:
    """Name a slip in single rows: an error if ``strict``, else a warning."""
    if strict and "F" in table and "height_km" in table:
        small = ((table["F"] < 150) & (table["height_km"] < 2000)).to_numpy()
        if small.any() and table["F"].max() > 10_000:
            problem = "F is below 150 nT, unlike the rest, and may be in µT."
            raise refusal(document, problem, rows=table.index[small])
    table = modern_rows(table)
    if not len(table):
        return
    worst = np.fmax.reduce(misfits(table, igrf_at(table)).to_numpy(), axis=1)
    typical = float(np.median(worst))
    if min((worst < 0.015).sum(), (worst > 0.05).sum()) >= max(2, len(worst) / 4):
        typical = float(np.median(worst[worst < 0.015]))  # a slip may run through half a table
    far = worst > max(0.05, 12 * typical)
    if typical > 0.05 or not far.any():
        return
    suspects = table[far].iloc[:2000]
    are_placed = _beside_sound_rows(table, far)[:2000]
    if strict and (match := slip_of_rows(suspects, max(0.005, 2 * typical), are_placed)):
        slip, explained = match
        problem = f"far from IGRF, unlike the rest; it would match if {slip.cause}."
        raise refusal(document, problem, rows=suspects.index[explained], by_hand=_BY_HAND)
    if strict and (impossible := worst > 5).any():
        problem = "a value is over five times the Earth's field."
        raise refusal(document, problem, rows=table.index[impossible], by_hand=_BY_HAND)
    if (far := worst > max(0.15, 12 * typical)).any():
        differ, are, them = ("differs", "is", "it") if far.sum() == 1 else ("differ", "are", "them")
        document.alert(
            f"{counted(far.sum(), 'record')} {differ} from IGRF by over 15% of the field, unlike the "
            f"rest, and {are} kept ({table.index.name} {listing(table.index[far])}). Check {them} for "
            "slips."
        )
