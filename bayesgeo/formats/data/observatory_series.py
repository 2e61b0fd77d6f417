"""What IAGA-2002 and ImagCDF share: their fill values, and the refusal of variation data."""

from collections.abc import Sequence

import numpy as np

from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

USE_ABSOLUTE = "Use the observatory's definitive or quasi-definitive file."


def refuse_variations(document: Document, codes: Sequence[str]) -> None:
    """The elements E and V exist only as variations."""
    if "E" in codes or "V" in codes:
        raise document.error(
            f"it holds variation data ({''.join(codes)}), which have no baseline and are not "
            f"absolute values. {USE_ABSOLUTE}"
        )


def without_fill_values(values: Array) -> Array:
    """88888 and 99999, with any decimals, mark a value that was not recorded or is missing."""
    return np.where(np.isin(np.floor(np.abs(values)), (88888, 99999)), np.nan, values)
