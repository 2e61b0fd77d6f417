"""Reading data, points and coefficient files."""

from io import StringIO
from os import PathLike

import pandas as pd

from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import POINT_COLUMNS, Points
from bayesgeo.formats import datasets, shc
from bayesgeo.formats.text import Document


def _table(source: str | PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    text = StringIO(Document.open(source).text)
    return pd.read_csv(text, dtype={"site": str}, keep_default_na=False, na_values=[""])


def read(*sources: str | PathLike[str] | pd.DataFrame) -> Data:
    """Canonical tables as one data set."""
    return Data(pd.concat([_table(source) for source in sources], ignore_index=True))


def read_points(source: str | PathLike[str] | pd.DataFrame) -> Points:
    table = _table(source)
    return Points(table[[name for name in POINT_COLUMNS if name in table]])


def read_coefficients(path: str | PathLike[str]) -> GaussCoefficients:
    return datasets.igrf() if str(path).lower() == "igrf" else shc.read(Document.open(path))
