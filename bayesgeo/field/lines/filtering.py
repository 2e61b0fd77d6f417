"""A survey's readings, made ready to fit: in lines, without spikes, and no closer than is of use.

Along a line, readings are often a hundred times closer than the lines are. Their positions jitter, by
rounding or from a radar altimeter, and the field does not follow that jitter. A fit would take that as
proof that the field has no gradient across the line, or upward. So each track is smoothed too.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from bayesgeo.errors import InputError, counted, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.lines import breaks, tracks
from bayesgeo.field.points import Points, column_of, columns_among, name_rows
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import compiled
from bayesgeo.maths.runtime.thinning import thinned

_IN_A_SPACING, _MOST_HALVINGS = 5.5, 3  # data along a line, for each distance between lines
_MOST_LOST = 0.05  # of what the field changes by over that distance
_OF_TRACKS = 1.3  # spacings either way, over which a track is a parabola
_WIDEST_SWERVE = 0.1  # of a spacing, as an rms; a track that swerves more is left as it is


@compiled
def _parabolas(along: Array, values: Array, chosen: Array, reach: float) -> Array:
    """At each chosen reading, the parabola through those within reach. Missing values stay so."""
    out = values[chosen]
    for k, middle in enumerate(chosen):
        first, last = np.searchsorted(
            along, np.array([along[middle] - reach, along[middle] + reach])
        )
        sums, moments = np.zeros(5), np.zeros(5)
        for row in range(first, last):
            x, y = (along[row] - along[middle]) / reach, values[row] - values[middle]
            power = 1.0
            for order in range(0 if np.isnan(y) else 5):
                sums[order] += power
                moments[order] += power * y
                power *= x
        a = sums[2] * sums[4] - sums[3] ** 2
        b = sums[2] * sums[3] - sums[1] * sums[4]
        c = sums[1] * sums[3] - sums[2] ** 2
        determinant = sums[0] * a + sums[1] * b + sums[2] * c
        if determinant > 1e-9 * sums[0] ** 3:
            out[k] += (a * moments[0] + b * moments[1] + c * moments[2]) / determinant
    return out


class _Run(NamedTuple):
    """Readings of one ``line`` with no gap or step among them, and how far ``along`` it they lie."""

    line: str
    rows: Array
    along: Array

    def chosen(self, apart: float) -> Array:
        """Evenly spaced ones; or all, if they are not twice as close as that."""
        count = round(np.ptp(self.along) / apart) + 1
        if 2 * count > len(self.rows):
            return np.arange(len(self.rows))
        middles = self.along[0] + (np.arange(count) + 0.5) * np.ptp(self.along) / count
        return np.unique(np.searchsorted(self.along, middles).clip(max=len(self.rows) - 1))

    def filtered(self, values: Array, apart: float) -> Array:
        chosen, own = self.chosen(apart), values[self.rows]
        return own if len(chosen) == len(own) else _parabolas(self.along, own, chosen, 0.75 * apart)


def _distances(plan: Array) -> Array:
    """Along a track, over several readings at a time, so that its jitter adds nothing."""
    ends = np.unique(np.append(np.arange(0, len(plan), 4), len(plan) - 1))
    return np.interp(np.arange(len(plan)), ends, np.cumsum([0, *tracks.steps_of(plan[ends])]))


def _lost(runs: list[_Run], values: Array, apart: float) -> float:
    """The rms by which readings depart from a spline through the filtered ones."""
    departures = [np.zeros(1)]
    for run in runs:
        chosen, filtered = run.chosen(apart), run.filtered(values, apart)
        is_known = np.isfinite(filtered) & (np.diff(run.along[chosen], prepend=-1) > 0)
        if 4 <= is_known.sum() < len(run.rows):
            inner = slice(chosen[0], chosen[-1])
            spline = CubicSpline(run.along[chosen][is_known], filtered[is_known])
            departures.append(values[run.rows[inner]] - spline(run.along[inner]))
    return float(np.sqrt(np.nanmean(np.concatenate(departures) ** 2)))


def _apart(runs: list[_Run], values: Array, spacing: float) -> float:
    """Closer than usual, if that keeps much of the field, and not only noise, that would be lost."""
    some, apart = [runs[k] for k in thinned(np.arange(len(runs)), 40)], spacing / _IN_A_SPACING
    changes = [np.interp(r.along + spacing, r.along, values[r.rows]) - values[r.rows] for r in some]
    allowed = _MOST_LOST * np.sqrt(np.nanmean(np.concatenate(changes) ** 2))
    for _ in range(_MOST_HALVINGS):
        if (lost := _lost(some, values, apart)) <= allowed or _lost(
            some, values, apart / 2
        ) > 0.5 * lost:
            break
        apart /= 2
    return apart


class _Sorted:
    """The ``runs``; each column's ``values``, without what ``is_bad``; and the lines that step."""

    def __init__(
        self, plan: Array, lines: dict[str, Array], values: dict[str, Array], spacing: float
    ) -> None:
        self.values, self.is_bad = values, np.zeros(len(plan), dtype=bool)
        self.runs: list[_Run] = []
        self.stepped: list[str] = []
        changes = {name: np.abs(np.diff(each)) for name, each in values.items()}
        self._resolutions = {
            name: np.quantile(np.append(c[c > 0], 0), 0.25) for name, c in changes.items()
        }
        usual = np.median(np.concatenate([tracks.steps_of(plan[rows]) for rows in lines.values()]))
        for name, rows in lines.items():
            steps, part = tracks.steps_of(plan[rows]), 1
            for piece in np.split(rows, np.flatnonzero(steps > tracks.GAP * max(usual, 1e-6)) + 1):
                along = _distances(plan[piece])
                for k, own in enumerate(
                    np.split(np.arange(len(piece)), self._steps(piece, along, spacing))
                ):
                    part += k > 0
                    is_kept = np.any(
                        [np.isfinite(each[piece[own]]) for each in values.values()], axis=0
                    )
                    if len(own := own[is_kept]):
                        self.runs.append(_Run(tracks.part_name(name, part), piece[own], along[own]))
            self.stepped += [name] * (part > 1)

    def _steps(self, rows: Array, along: Array, spacing: float) -> Array:
        is_step = np.zeros(len(rows), dtype=bool)
        for name, values in self.values.items():
            known = np.flatnonzero(np.isfinite(values[rows]))
            bad, step = breaks.sort_out(
                values[rows[known]], along[known], 2 * spacing, self._resolutions[name]
            )
            values[rows[known[bad]]], self.is_bad[rows[known[bad]]] = np.nan, True
            is_step[known[step]] = True
        return np.flatnonzero(is_step)


def _smoothed_places(
    points: Points, runs: list[_Run], apart: float, spacing: float
) -> dict[str, Array]:
    names = columns_among(points.table, ("latitude", "longitude", "height_km", "radius_km"))
    columns, parts = [column_of(points, name) for name in names], []
    km = np.array([111.2, 111.2 * np.cos(np.radians(np.median(columns[0]))), 1, 1])[
        : len(names), None
    ]
    for run in runs:
        chosen, own = run.chosen(apart), np.array([column[run.rows] for column in columns])
        own[1] = np.unwrap(own[1], period=360)
        reach = _OF_TRACKS * spacing
        while True:  # over rugged ground a shorter parabola must do
            smooth = np.array([_parabolas(run.along, each, chosen, reach) for each in own])
            if (
                not np.sqrt(np.nanmean(np.nansum((km * (smooth - own[:, chosen])) ** 2, axis=0)))
                > _WIDEST_SWERVE * spacing
            ):
                break
            reach /= 2
        parts.append(smooth)
    return dict(zip(names, np.hstack(parts), strict=True))


def _metres(km: float) -> str:
    return f"{float(f'{1000 * km:.3g}'):,g}"


def along_lines(
    points: Points, site: Array | None, names: Array, measured: list[str]
) -> tuple[pd.DataFrame, Array, list[str]] | None:
    """The new table, the record that each row is centred on, and notes. None if there are no lines."""
    plan = (
        points.positions
        @ geodesy.local_frames(*geodesy.angles(points.positions.mean(axis=0)))[:2].T
    )
    if named := [] if site is None else tracks.named_lines(plan, site):
        lines, notes = dict(zip(names, named, strict=True)), []
    elif len(found := tracks.found_lines(plan)) > 1:
        lines = {f"line {k}": rows for k, rows in enumerate(found, 1)}
        notes = [f"Found {len(lines):,} lines from the order of the readings; each is a site."]
    else:
        return None
    if "D" in measured or "D_rate" in measured:
        raise InputError(
            "Declinations cannot be filtered along lines. Give X and Y, or leave out D."
        )
    usual = np.median(np.concatenate([tracks.steps_of(plan[rows]) for rows in lines.values()]))
    spacing = (
        min(tracks.line_spacing(plan, list(lines.values())), 1000 * usual)
        if len(lines) > 1
        else 3 * usual
    )
    spacing = max(spacing, 1e-5)
    kept = _Sorted(
        plan, lines, {name: column_of(points, name).copy() for name in measured}, spacing
    )
    if kept.is_bad.any():
        notes.append(
            f"Left out {counted(int(kept.is_bad.sum()), 'reading')} as spikes or dropouts "
            f"({name_rows(points, kept.is_bad)})."
        )
        warn(notes[-1])
    if kept.stepped:
        notes.append(
            f"The level may step along {listing(kept.stepped)}, so each part is a site of its own."
        )
    main = kept.values[max(measured, key=lambda name: points.table[name].count())]
    apart = _apart(kept.runs, main, spacing)
    records = np.concatenate([run.rows[run.chosen(apart)] for run in kept.runs])
    columns = {
        n: np.concatenate([run.filtered(each, apart) for run in kept.runs])
        for n, each in kept.values.items()
    }
    columns |= _smoothed_places(points, kept.runs, apart, spacing)
    columns["site"] = np.repeat(
        [run.line for run in kept.runs], [len(run.chosen(apart)) for run in kept.runs]
    ).astype(object)
    notes.append(
        f"The lines lie {_metres(spacing)} m apart, and their tracks are smoothed over that."
    )
    if len(records) < sum(len(run.rows) for run in kept.runs):
        notes[-1] += (
            f" Filtered {len(points):,} readings into {len(records):,}, {_metres(apart)} m apart, from "
            f"which they depart by {_lost(kept.runs, main, apart):.2g} rms."
        )
    return points.table.iloc[records].assign(**columns), records, notes
