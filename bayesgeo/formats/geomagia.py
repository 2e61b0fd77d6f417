"""GEOMAGIA50 query results: archaeological and volcanic D, I and F."""

import numpy as np
import pandas as pd

from bayesgeo.formats.options import ReadOptions
from bayesgeo.formats.records import frame, numeric, without
from bayesgeo.formats.tables.grid_of_cells import from_text
from bayesgeo.formats.text import Document

TITLE = "GEOMAGIA50"
_SD_PER_ALPHA95 = 1 / np.sqrt(2 * np.log(20))  # a circular Gaussian holds 95% within 2.448 sd


def recognises(document: Document) -> bool:
    return any("Age[yr.AD]" in line and "SiteLat[deg.]" in line for line in document.head[:10])


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    cells = from_text(
        document, lambda titles: sum(t.strip() in ("Age[yr.AD]", "SiteLat[deg.]") for t in titles)
    )

    def column(title: str, *marks: float) -> np.ndarray:
        if title not in cells.titles:
            return np.full(len(cells.lines), np.nan)
        return without(
            numeric(document, cells.lines, cells.columns[cells.titles.index(title)]), *marks
        )

    inclination, spread = (
        column("Inc[deg.]", -999, 999, 999.9),
        _SD_PER_ALPHA95 * column("Alpha95[deg.]", -999, 999, 999.9, 0),
    )
    document.notes.append(
        "F is converted from µT. The sd of I is α95 / 2.448, and that of D is this over cos I. "
        "Errors of age are not used."
    )
    return frame(
        cells.lines,
        year=column("Age[yr.AD]", -9999),
        latitude=column("SiteLat[deg.]", -999, -999.99),
        longitude=column("SiteLon[deg.]", -999, -999.99),
        height_km=0.0,
        D=column("Dec[deg.]", -999, 999, 999.9),
        I=inclination,
        F=1000 * column("Ba[microT]", -999, 999, 999.9, 9999),
        D_sd=spread / np.cos(np.radians(inclination)),
        I_sd=spread,
        F_sd=1000 * column("SigmaBa[microT]", -999, 999, 999.9, 9999, 0),
    )
