"""Ground and virtual observatory series from DTU Space and ESA.

Their vectors are (B_r, B_θ, B_φ), although the files label them NEC.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import unknown
from bayesgeo.formats import cdf
from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame
from bayesgeo.formats.text import Document

TITLE = "observatory CDF"
RATES_REPEAT_VALUES = "Its rates are differences of its values, so fit one kind or the other."
_FIELDS = ("B_OB", "B_CF")


def recognises(document: Document) -> bool:
    return cdf.is_cdf(document) and any(name in cdf.variables(document) for name in _FIELDS)


def site_names(codes: Any) -> list[str]:
    """A fourth character above 0 marks a later baseline, which is another site to a model."""
    names = ["".join(code).strip() for code in codes]
    return [name[:3] if name[3:] == "0" else name for name in names]


def _with_vector(
    places: pd.DataFrame, found: dict[str, Any], name: str, suffix: str
) -> pd.DataFrame:
    vector = found[name][:, [1, 2, 0]] * [-1, 1, -1]
    errors = found.get(name.replace("B_", "sigma_"), np.zeros_like(vector))[:, [1, 2, 0]]
    vector[np.isnan(vector[:, 1:]).all(axis=1) & (vector[:, 0] == 0)] = np.nan  # filler records
    columns = {element + suffix: vector[:, k] for k, element in enumerate("XYZ")}
    usable = np.where((errors > 0) & ~np.isnan(vector), errors, np.nan)
    return places.assign(
        **columns, **{f"{e}{suffix}_sd": usable[:, k] for k, e in enumerate("XYZ")}
    )


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    options.take("variable")
    found, columns = cdf.variables(document), cdf.positions(document)
    choices = [name for name in _FIELDS if name in found]
    name = options.variable or choices[0]
    if name not in choices:
        raise unknown("variable", name, choices)
    places = frame(np.arange(1, len(columns["year"]) + 1), "record", **columns)
    if "Obs" in found:
        places["site"] = site_names(found["Obs"])
    else:
        number = places.groupby(["latitude", "longitude"], sort=False).ngroup()
        places["site"] = [f"VO{k + 1:03d}" for k in number]
    document.notes.append(f"The field is {name}.")
    table = _with_vector(places, found, name, "")
    if "B_SV" not in found or "Timestamp_SV" not in found:
        return table
    count = len(found["B_SV"])
    if count > len(places) or (count < len(places) and count % places["site"].nunique()):
        raise document.error("its rates cannot be matched to its positions.")
    # Each date lists the same sites in the same order, so a shorter series of rates lines up too.
    places = places[:count].assign(year=found["Timestamp_SV"], span_years=1.0)
    document.notes.append(RATES_REPEAT_VALUES)
    return pd.concat([table, _with_vector(places, found, "B_SV", "_rate")])
