"""CRUST2.0's map of crustal types (Laske, Masters & Reif), grouped into those of Nolte & Siebert.

The grouping is model-labelled: a language model made it from the types' descriptions, and no
geologist has checked it. CRUST2.0 marks no ridges, trenches or marginal seas as such.
"""

from os import PathLike

import numpy as np
import xarray as xr

from bayesgeo.formats.io.text import Document

# By the first letter of a type's code. Thick sediments and thin orogens are then set apart.
_GROUPS = {
    "DE": "platform", "FGHI": "shield", "Z": "Palaeozoic belt", "OPQRL": "young belt",
    "MNX": "basin", "Y": "Black Sea", "TUC": "margin, continental side", "S": "margin, oceanic side",
    "A": "oceanic crust", "BW": "oceanic plateau", "JK": "island arc",
}  # fmt: skip
_THICK_SEDIMENTS_KM = 3.0
_THIN_OROGEN_KM = 40.0


def _groups(key: Document) -> dict[str, str]:
    """Each type's group. A type takes five lines: its code first, its layers' thicknesses last."""
    lines = key.numbered_lines()
    groups = {}
    for (_, title), (number, thicknesses) in zip(lines[5::5], lines[9::5], strict=False):
        code = title.split()[0]
        layers = key.numbers(number, thicknesses.replace("inf.", "0"))
        group = next((name for letters, name in _GROUPS.items() if code[0] in letters), None)
        if group is None or len(layers) < 7:
            raise key.error(f"{code!r} is no CRUST2.0 type, or its layers are missing.", number)
        sediments_km = sum(layers[2:4])  # the first two layers are ice and water
        crust_km = sum(layers[2:7])
        if group in ("platform", "basin") and sediments_km >= _THICK_SEDIMENTS_KM:
            group += " under sediments"
        if code[0] in "OPQ" and crust_km < _THIN_OROGEN_KM:
            group = "Palaeozoic belt"
        groups[code] = group
    return groups


def read_crust2(map_path: str | PathLike[str], key_path: str | PathLike[str]) -> xr.DataArray:
    """Read CRUST2.0's map, with its types grouped into those of `CRUST_TYPES`.

    The grouping is model-labelled: a language model made it, and no geologist has checked it.

    Parameters
    ----------
    map_path
        The map, `CNtype2.txt`.
    key_path
        Its key, `CNtype2_key.txt`.

    Returns
    -------
    xarray.DataArray
        The name of each 2° cell's type, by the latitude and longitude of its centre in degrees.
    """
    document = Document.open(map_path)
    groups = _groups(Document.open(key_path))
    rows = [line.split()[1:] for _, line in document.numbered_lines()[1:]]
    if len(rows) != 90 or any(len(row) != 180 or not set(row) <= set(groups) for row in rows):
        raise document.error("expected 90 rows of 180 types, all of them in the key.")
    # The file labels each cell by its north-west corner.
    centres = {"latitude": np.arange(89.0, -90, -2), "longitude": np.arange(-179.0, 180, 2)}
    return xr.DataArray(
        [[groups[code] for code in row] for row in rows],
        centres,
        attrs={"grouping": "model-labelled"},
    )
