"""Where one model predicts left-out data better than another."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.report.cartography import base_map
from bayesgeo.report.cartography.canvas import INK, PLACES, Canvas
from bayesgeo.report.cartography.frame import Frame
from bayesgeo.report.cartography.shading import colour_bar
from bayesgeo.report.style import plain
from bayesgeo.results.validate.cross_validation import by_site

_MANY_MARKS = 500


def leads(fit: Fit, rival: Fit) -> pd.Series:
    """By site: how much higher the fit's left-out log density is. These sum to the difference in elpd."""
    results = (by_site(posterior_of(each)) for each in (fit, rival))
    ours, theirs = (
        pd.Series(each["elpd"].to_numpy(), each["label"].to_numpy()) for each in results
    )
    return (ours - theirs).dropna()


def draw_leads(fit: Fit, lead: pd.Series, names: tuple[str, str], frame: Frame, ax: Axes) -> None:
    """Every record takes its site's colour, so that a survey's line shows as a line."""
    canvas, data = Canvas(ax, frame, 6.5), fit.model.data
    base_map.draw_base(canvas, labelled=not frame.region.is_world)
    number, sites = sites_of(data)
    values = lead.reindex(sites).to_numpy()[number]
    _, rows = np.unique(data.positions.round(3), axis=0, return_index=True)
    rows = rows[np.isfinite(values[rows])]
    rows = rows[np.argsort(np.abs(values[rows]))]  # the clearest on top
    places = data.positions[rows]
    x, y = frame.project(geodesy.angles(places)[1], frame.region.latitudes(places))
    top, is_many = max(np.quantile(np.abs(lead), 0.95), 1e-3), len(rows) > _MANY_MARKS
    style = (
        {"s": 3, "linewidths": 0} if is_many else {"s": 22, "linewidths": 0.3, "edgecolors": INK}
    )
    marks = ax.scatter(
        x,
        y,
        c=values[rows],
        cmap="RdBu",
        norm=Normalize(-top, top),
        zorder=PLACES,
        rasterized=is_many,
        **style,
    )
    colour_bar(canvas, canvas.clip(marks), "lead in elpd", lead.to_numpy())
    canvas.title(f"{plain(names[0])} (blue) against {plain(names[1])} (red)")
