"""Two whole airborne surveys, and how a prediction of lines that were left out is scored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.interpolate import CloughTocher2DInterpolator

import bayesgeo as bg
from tests.plain import DATA_FOLDER

# The model was designed on the other three quarters of the lines.
SCORED = 2


@dataclass
class Flown:
    """``every`` so many readings of a left-out line are scored; roughness is over ``window`` of those."""

    name: str
    spacing: float  # of the lines, in metres
    every: int
    window: int

    @property
    def file(self):
        return DATA_FOLDER / f"crust/{self.name}-magnetic.csv.xz"

    @cached_property
    def table(self):
        return bg.read(self.file).table

    @cached_property
    def rank(self):
        """Of each reading's line, across the survey; −1 on a tie line."""
        raw = pd.read_csv(self.file)
        if "line_number" in raw:
            line, across = raw["line_number"] // 10, raw["longitude"]
            line = line.where(raw["line_type"] == "LINE")
        else:
            spans = raw.groupby("flight_line")[["longitude", "latitude"]].transform(np.ptp)
            line = raw["flight_line"].where(spans["longitude"] > spans["latitude"])
            across = raw["latitude"]
        ranks = across.groupby(line).median().rank(method="first") - 1
        return line.map(ranks).fillna(-1).to_numpy(int)

    def parted(self, quarter=SCORED):
        """The readings to fit, and those to score."""
        is_out = (self.rank >= 0) & (self.rank % 4 == quarter)
        return self.table[~is_out], self.table[is_out][:: self.every]

    def scores(self, scored, predicted):
        """The errors in nT; and the shares held: of all, the roughest tenth and the quietest quarter."""
        measured, mean = scored["F_anomaly"].to_numpy(), predicted["F_anomaly"].to_numpy()
        low, high = (predicted[f"F_anomaly_{end}"].to_numpy() for end in ("lo", "hi"))
        is_held = (low <= measured) & (measured <= high)
        by_line = pd.Series(mean).groupby(scored["site"].to_numpy())
        roughness = by_line.transform(lambda own: own.rolling(self.window, 2, center=True).std())
        order = roughness.rank(pct=True).to_numpy()
        return errors(mean, measured) | {
            "held": is_held.mean(),
            "rough": is_held[order > 0.9].mean(),
            "quiet": is_held[order <= 0.25].mean(),
        }


def errors(predicted, measured):
    apart = np.asarray(predicted) - np.asarray(measured)
    return {"rms": np.sqrt(np.nanmean(apart**2)), "absolute": np.nanmean(np.abs(apart))}


def metres(table, about):
    """East, north and up."""
    squeeze = np.cos(np.radians(about["latitude"].median()))
    east, north = (table[name] - about[name].median() for name in ("longitude", "latitude"))
    return np.array([111_200 * squeeze * east, 111_200 * north, 1000 * table["height_km"]])


def by_cubic_interpolation(given, scored):
    """Missing outside the hull of the readings."""
    surface = CloughTocher2DInterpolator(metres(given, given)[:2].T, given["F_anomaly"])
    return surface(metres(scored, given)[:2].T)


def osborne():
    return Flown("osborne", spacing=200, every=25, window=9)


def rio():
    return Flown("rio", spacing=1000, every=1, window=21)
