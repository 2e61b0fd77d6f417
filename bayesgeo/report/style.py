"""What all the figures share. The colours stay distinct under colour blindness."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

from bayesgeo.fit import Fit

Result = TypeVar("Result")

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, "#555555")
MARKERS = "os^Dv<>"
GREY = "#777777"

_remembered: WeakKeyDictionary[Fit, dict[Hashable, Any]] = WeakKeyDictionary()


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """A user's text, safe from being typeset as maths."""
    return str(text).replace("$", r"\$")


def remembered(fit: Fit, key: Hashable, compute: Callable[[], Result]) -> Result:
    """A result that several figures of one fit need, computed once."""
    known = _remembered.setdefault(fit, {})
    if key not in known:
        known[key] = compute()
    return known[key]
