"""The default priors of the first release, which the models that it stored keep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgeo.field.data import Data, is_main_field
from bayesgeo.field.elements import ELEMENTS
from bayesgeo.field.points import has_any
from bayesgeo.maths import REFERENCE_RADIUS

_MAIN_FIELD_RMS = {"prior": "LogNormal", "mu": 10.31, "sigma": 2.3}
_WITH_STRENGTHS = ("internal-kernel", "spherical-harmonics", "cap-harmonics", "cone-harmonics")


def _pins(source: Any, data: Data, of_anomalies: bool) -> dict[str, Any]:
    """The first release's priors for the settings that this source's table leaves open."""
    if not isinstance(source, Mapping) or source.get("external") is True:
        return {}
    kind = source.get("type")
    pins = {}
    if of_anomalies and kind in _WITH_STRENGTHS:
        if all(source.get(name) is None for name in ("rms", "alpha", "damping")):
            pins["rms"] = _MAIN_FIELD_RMS
        if source.get("dipole_rms") == "auto":
            pins["dipole_rms"] = _MAIN_FIELD_RMS
    has_radius = kind == "internal-kernel" or (kind == "cone-harmonics" and source.get("spectrum"))
    rms_radius = source.get("rms_radius", REFERENCE_RADIUS)
    if has_radius and source.get("radius") is None and isinstance(rms_radius, int | float):
        high = min(float(np.linalg.norm(data.positions, axis=1).min()), rms_radius)
        pins["radius"] = {"prior": "Uniform", "lower": 1221.5, "upper": high - 1}
    return pins


def pin_first_defaults(tables: dict[str, Any], data: Data) -> list[str]:
    """Write out in a model's tables the defaults that have since changed, and name them."""
    if not isinstance(tables.get("source"), list):
        return []
    has_values = has_any(data.table, ELEMENTS).any()
    of_anomalies = tables.get("mean") is None and bool(has_values) and not is_main_field(data)
    pinned = []
    for source in tables["source"]:
        for name, prior in _pins(source, data, of_anomalies).items():
            source[name] = prior
            pinned.append(f"{source.get('name')}.{name}")
    return pinned
