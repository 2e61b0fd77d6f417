"""Anomalies of F: the field along the main field's direction, less the main field's own F."""

from dataclasses import dataclass, replace

import numpy as np

from bayesgeo.field.data import Data, made_from
from bayesgeo.field.elements import F_ANOMALY, OBSERVABLE
from bayesgeo.field.gauss import GaussCoefficients, cartesian_field
from bayesgeo.field.points import Points, column_of, has_any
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

    def at(self, points: Points) -> tuple[Array, Array]:
        """Its Cartesian direction; and what it adds to the model's field along that."""
        model = self.coefficients
        year = np.nan_to_num(points.year, nan=UNDATED_YEAR)
        if model.breaks is not None:
            year = np.clip(year, model.breaks[0], model.breaks[-1])
        field = cartesian_field(model, points.positions, year)[:, :3]
        length = np.linalg.norm(field, axis=1)
        return field / length[:, None], length if self.includes else np.zeros_like(length)

    def left_out(self) -> "MainField":
        return replace(self, includes=False)


def as_anomalies(data: Data, main: GaussCoefficients) -> Data:
    """With ``F_anomaly`` in place of F, in the records that give no other element."""
    table = data.table
    rows = has_any(table, {"F"}) & ~has_any(table, set(OBSERVABLE) - {"F"})
    if not rows.any():
        return data
    _, main_intensity = MainField(main, includes=True).at(data)
    moved: dict[str, Array | float] = {
        F_ANOMALY: column_of(data, "F") - main_intensity,
        f"{F_ANOMALY}_sd": column_of(data, "F_sd"),
        "F": np.nan,
        "F_sd": np.nan,
    }
    columns = {name: np.where(rows, new, column_of(data, name)) for name, new in moved.items()}
    note = f"Turned {rows.sum():,} values of F into {F_ANOMALY}, by taking away {main.name}."
    return made_from(data, np.arange(len(data)), table.assign(**columns), [note])
