"""Figures of the field at one place through time, of the dipole moment, and of a sample's age."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.report.panels import Panel, write_panels
from bayesgeo.report.style import BLUE, GREY, axes, plain

_LABELS = {"D": "D (°)", "I": "I (°)", "F": "F (µT)", "moment": "dipole moment (ZAm²)"}
_MOST_BARS, _MOST_SAMPLES = 300, 12


def place_name(latitude: float, longitude: float) -> str:
    """
    >>> place_name(19.5, 204.5)
    '19.5°N 155.5°W'
    """
    east = float(geodesy.wrap(np.array(longitude)))
    return f"{abs(latitude):.1f}°{'NS'[latitude < 0]} {abs(east):.1f}°{'EW'[east < 0]}"


def _label_years(ax: Axes, years: xr.DataArray) -> None:
    label = "year (negative is BC)" if years.min() < 0 else "year"
    ax.set(xlabel=label, xlim=(years.min(), years.max()))


def curve(found: xr.Dataset, ax: Axes | None = None, *, show: str | None = None) -> Axes:
    """One element through time, with the data moved to its place; or the dipole moment.

    Parameters
    ----------
    found
        From ``Fit.curve`` or ``Fit.dipole_moment``.
    ax
        The axes to draw on; by default new ones.
    show
        ``"D"`` or ``"I"``, in degrees; ``"F"``, in µT; or ``"moment"``. By default the first there
        is.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    choices = [name for name in _LABELS if name in found]
    show = show or choices[0]
    if show not in choices:
        raise unknown("curve", show, choices)
    ax, unit = axes(ax, (8.0, 3.0)), 1000 if show == "F" else 1
    mean, low, high = (found[show + end] / unit for end in ("", "_lo", "_hi"))
    ax.fill_between(found["year"], low, high, color=BLUE, alpha=0.3, linewidth=0, zorder=3)
    ax.plot(found["year"], mean, color=BLUE, zorder=4)
    if "moved" in found and len((data := found.isel(datum=found["element"] == show))["moved"]):
        many, values = data.sizes["datum"] > _MOST_BARS, data["moved"] / unit
        bars = {} if many else {"xerr": data["moved_year_sd"], "yerr": data["moved_sd"] / unit}
        style = {"color": GREY, "markersize": 1.5 if many else 3, "elinewidth": 0.4, "alpha": 0.7}
        ax.errorbar(data["moved_year"], values, fmt="o", rasterized=many, **bars, **style)
        ends = [*np.nanquantile(values, [0.005, 0.995]), float(low.min()), float(high.max())]
        ax.set_ylim(min(ends) - 0.06 * np.ptp(ends), max(ends) + 0.06 * np.ptp(ends))
    _label_years(ax, found["year"])
    ax.set_ylabel(_LABELS[show])
    return ax


def curve_panels(curves: xr.Dataset) -> list[Panel]:
    return [partial(curve, curves, show=name) for name in _LABELS if name in curves]


def age_density(dated: xr.Dataset, ax: Axes | None = None, *, sample: int = 0) -> Axes:
    """The probability of each age of one sample, with its range shaded.

    Parameters
    ----------
    dated
        From ``Fit.date``.
    ax
        The axes to draw on; by default new ones.
    sample
        Its position there, from 0.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, age = axes(ax, (8.0, 2.6)), dated.isel(sample=sample)
    per_century = 100 * age["density"]
    ax.fill_between(
        age["year"], per_century, where=age["in_range"], color=BLUE, alpha=0.35, linewidth=0
    )
    ax.plot(age["year"], per_century, color=BLUE)
    doubt = "" if age["matches"] else ". It matches no date: do not trust this"
    title = (
        f"Sample {plain(age['sample'].item())}, with {dated.attrs['interval']:.0%} shaded{doubt}"
    )
    ax.set(ylabel="probability a century", ylim=(0, None), title=title)
    _label_years(ax, age["year"])
    return ax


def _write_rows(panels: Sequence[Panel], title: str, path: Path) -> None:
    write_panels(panels, 1, (8, 2.5 * len(panels) + 0.4), title, path)


def write_curves(curves: xr.Dataset, path: Path) -> None:
    title = f"The dipole moment, with its {curves.attrs['interval']:.0%} interval"
    if "moved" in curves:
        place = place_name(float(curves["latitude"]), float(curves["longitude"]))
        title = (
            f"{place}: the mean, its {curves.attrs['interval']:.0%} interval, and data moved from "
            f"within {curves.attrs['within_km']:g} km"
        )
    _write_rows(curve_panels(curves), title, path)


def write_dates(dated: xr.Dataset, path: Path) -> None:
    if (count := dated.sizes["sample"]) > _MOST_SAMPLES:
        raise InputError(f"A picture holds {_MOST_SAMPLES} samples, not {count}. Write a table.")
    _write_rows([partial(age_density, dated, sample=k) for k in range(count)], "", path)
