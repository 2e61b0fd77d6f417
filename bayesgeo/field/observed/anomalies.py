"""Anomalies of F: the field along the main field's direction, less the main field's own F."""

from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.field.data import Data, made_from
from bayesgeo.field.elements import F_ANOMALY, OBSERVABLE, SLOPES
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.field.points import Points, column_of, has_any, north_east_up
from bayesgeo.maths import Array

UNDATED_YEAR = 2010.0  # the main field's date, for records that have none
_LEAST_MAIN_DIPOLE_NT = 5000.0


def is_main_model(model: GaussCoefficients | None) -> bool:
    """Whether this is a model of the main field, from which anomalies can be counted."""
    if model is None or model.rates or model.external:
        return False
    return bool(np.abs(model.values[..., :3]).max() > _LEAST_MAIN_DIPOLE_NT)


@dataclass(frozen=True)
class MainField:
    """The field that anomalies are counted from. A model's own field ``includes`` it, or not."""

    coefficients: GaussCoefficients
    includes: bool

    def _dated(self, year: Array) -> Array:
        breaks, year = self.coefficients.breaks, np.nan_to_num(year, nan=UNDATED_YEAR)
        return year if breaks is None else np.clip(year, breaks[0], breaks[-1])

    def directions(self, points: Points) -> Array:
        """Cartesian unit vectors."""
        field = cartesian_field(self.coefficients, points.positions, self._dated(points.year))[
            :, :3
        ]
        return field / np.linalg.norm(field, axis=1, keepdims=True)

    def included(self, probes: Functional) -> Array:
        """What probes along those directions read of it in the model's own field."""
        dated = replace(probes, year=self._dated(probes.year))
        return read_model(self.coefficients if self.includes else None, dated, 0)

    def intensity(self, points: Points, step: Array | None = None) -> Array:
        """Its F; or, over a ``step`` (point, axis) in km, the slope of that."""
        probes = Functional.along(points, self.directions(points))
        return replace(self, includes=True).included(
            probes if step is None else probes.slopes(step)
        )

    def left_out(self) -> "MainField":
        return replace(self, includes=False)


def as_anomalies(data: Data, main: GaussCoefficients) -> Data:
    """With ``F_anomaly`` in place of F, in the records that give no other element; and so its slopes."""
    table, field = data.table, MainField(main, includes=True)
    chosen = {"F": has_any(table, {"F"}) & ~has_any(table, set(OBSERVABLE) - {"F"})}
    chosen |= {name: has_any(table, {name}) for name in SLOPES if SLOPES[name][0] == "F"}
    notes = []
    for name, rows in chosen.items():
        if not rows.any():
            continue
        anomaly = F_ANOMALY + name.removeprefix("F")
        step = north_east_up(data)[:, SLOPES[name][1]] if name in SLOPES else None
        moved: dict[str, Array | float] = {
            anomaly: column_of(data, name) - field.intensity(data, step),
            f"{anomaly}_sd": column_of(data, f"{name}_sd"),
            name: np.nan,
            f"{name}_sd": np.nan,
        }
        table = table.assign(
            **{n: np.where(rows, new, column_of(data, n)) for n, new in moved.items()}
        )
        notes.append(
            f"Turned {rows.sum():,} values of {name} into {anomaly}, by taking away {main.name}."
        )
    return made_from(data, np.arange(len(data)), table, notes) if notes else data
