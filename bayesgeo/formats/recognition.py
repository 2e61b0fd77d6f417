"""The formats that bayesgeo reads, and which of them a file is in."""

from types import ModuleType

from bayesgeo.formats import unread
from bayesgeo.formats.coefficients import cof, igrf_table, plain_coefficients, shc, spline_model
from bayesgeo.formats.data import (
    annual_means,
    archaeomagnetic,
    geojson_points as geojson,
    geomagia,
    geosoft,
    iaga2002,
    imagcdf,
    magic,
    mgd77t,
    observatory_cdf,
    survey_records,
    swarm,
    wdc_hourly,
    yearmean,
)
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables import frames, spreadsheet, table

# Binary formats come first, since the others look at the text. What none takes is a table.
DATA_FORMATS: tuple[ModuleType, ...] = (
    spreadsheet, imagcdf, observatory_cdf, swarm, frames, iaga2002, yearmean, wdc_hourly,
    annual_means, survey_records, geomagia, archaeomagnetic, magic, mgd77t, geojson, geosoft,
)  # fmt: skip
_MODELS_WITH_HEADERS: tuple[ModuleType, ...] = (spline_model, cof, igrf_table, shc)
MODEL_FORMATS = (*_MODELS_WITH_HEADERS, plain_coefficients)
# Formats whose columns a user has named, and which therefore get the strictest checks.
USERS_OWN: tuple[ModuleType, ...] = (table, spreadsheet, frames, geojson, geosoft)


def data_reader(document: Document) -> ModuleType:
    unread.refuse_by_name(document)
    return next((reader for reader in DATA_FORMATS if reader.recognises(document)), table)


def is_model(document: Document) -> bool:
    """Plain rows of numbers could be anything, so only formats with a header count."""
    is_data = any(reader.recognises(document) for reader in DATA_FORMATS)
    return not is_data and any(reader.recognises(document) for reader in _MODELS_WITH_HEADERS)
