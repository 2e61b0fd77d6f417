"""Making a chart, and writing it."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from bayesgeo.errors import InputError, warn
from bayesgeo.field.dates import as_years
from bayesgeo.fit import Fit
from bayesgeo.formats.io.destinations import check_writable
from bayesgeo.formats.io.output import replacing, write_text
from bayesgeo.report.cartography import map_defaults
from bayesgeo.report.cartography.contours import check_step
from bayesgeo.report.cartography.field_grid import Subject
from bayesgeo.report.cartography.frame import Frame, frame_for
from bayesgeo.report.cartography.reference import reference_of
from bayesgeo.report.charts.content import Content
from bayesgeo.report.charts.contour_file import contours_text
from bayesgeo.report.charts.sheet import Sheet
from bayesgeo.report.panels import FOR_PRINT, UNDATED

_SUFFIXES = (".pdf", ".svg", ".png", ".geojson")


def chart_suffix(path: str | PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise InputError(
            f"A chart is written as .pdf, .svg or .png, or its contours as .geojson; "
            f"not as {Path(path).name}."
        )
    return suffix


def _subject(
    fit: Fit, source: str | None, year: float | str | None, height_km: float | None
) -> Subject:
    date = map_defaults.epoch_of(fit) if year is None else float(as_years(year))
    height = map_defaults.height_of(fit) if height_km is None else float(height_km)
    if not np.isfinite([date or 0.0, height]).all():
        raise InputError(f"A chart's year and height must be numbers, not {date} and {height}.")
    return Subject(fit, source, date, height, height_km is None and map_defaults.is_uneven(fit))


def chart(
    fit: Fit,
    path: str | PathLike[str] | None = None,
    *,
    element: str | None = None,
    year: float | str | None = None,
    step: float | None = None,
    region: Sequence[float] | None = None,
    height_km: float | None = None,
    source: str | None = None,
    noise: bool = False,
    title: str | None = None,
    grey: bool = False,
    minus: Any = None,
) -> Figure | None:
    """One element at one epoch, with its annual change and its uncertainty, on an A4 page.

    It is a whole page, so it takes no axes. A survey is drawn as an image, with contours only if
    their ``step`` is given.

    Parameters
    ----------
    fit
        Any fit.
    path
        A ``.pdf``, ``.svg`` or ``.png``; or ``.geojson``, for the contours alone.
    element
        Any that ``Fit.predict`` takes; by default one that was measured.
    year
        A decimal year or a date; by default a round date among the data.
    step
        Between contours, in the element's unit: 0.5 gives an isogonic every 30′.
    region
        West, east, south, north, in degrees; by default where the data are.
    height_km
        Above the WGS84 ellipsoid; by default 0, or a survey's own heights. Off the Earth it
        counts from the data's median radius.
    source
        Only this source.
    noise
        Show the error of a measurement at a new site, not that of the field.
    title
        A heading of your own, above the element and the epoch.
    grey
        Shade in grey, for printing.
    minus
        Draw the difference from these Gauss coefficients, or from another fit. The sd stays this fit's.

    Returns
    -------
    matplotlib.figure.Figure or None
        The figure, if there is no ``path``.
    """
    suffix = None if path is None else chart_suffix(check_writable(path))
    check_step(step)
    area = map_defaults.region_of(fit, region)
    is_page = suffix != ".geojson"
    content = Content(
        replace(_subject(fit, source, year, height_km), minus=reference_of(minus, source)),
        frame_for(area) if is_page else Frame(area),
        map_defaults.elements_of(fit)[0] if element is None else element,
        step,
        noise=noise,
        rate=is_page,
    )
    for text in content.caveats:
        warn(text)
    if path is not None and not is_page:
        write_text(contours_text(content, title), path)
        return None
    # A user's own style must not resize the page, or run their text through TeX.
    with matplotlib.style.context(["default", FOR_PRINT]):
        figure = Sheet(content, title, grey).figure
        if path is None or suffix is None:
            return figure
        with replacing(path) as partial:
            figure.savefig(partial, format=suffix[1:], dpi=300, metadata=UNDATED[suffix])
    return None
