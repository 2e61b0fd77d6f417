"""Where the parts of a chart lie on its A4 page."""

from typing import NamedTuple


class Box(NamedTuple):
    """In inches, from the page's top left."""

    left: float
    top: float
    width: float
    height: float


class Layout(NamedTuple):
    """The page's width and height in inches; the two maps, the legend and the title block."""

    page: tuple[float, float]
    field: Box
    error: Box
    legend: Box
    block: Box


UPRIGHT = Layout(
    page=(8.27, 11.69),
    field=Box(1.05, 1.35, 6.05, 6.2),
    error=Box(0.95, 8.45, 2.45, 2.55),
    legend=Box(4.3, 8.0, 3.4, 1.15),
    block=Box(4.3, 9.2, 3.4, 2.0),
)
SIDEWAYS = Layout(
    page=(11.69, 8.27),
    field=Box(1.05, 1.25, 9.5, 4.45),
    error=Box(0.9, 6.4, 2.9, 1.35),
    legend=Box(4.55, 6.05, 2.9, 1.8),
    block=Box(7.55, 6.05, 3.7, 1.8),
)
