"""Choosing levels, and tracing their lines."""

from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from bayesgeo.errors import InputError
from bayesgeo.maths import Array
from bayesgeo.report.cartography.frame import Mesh
from bayesgeo.report.cartography.notation import number_text, round_step

_MOST_LEVELS = 400
_BULK = [0.02, 0.98]  # the quantiles between which most of a map lies


class Contour(NamedTuple):
    level: float
    vertices: Array


def usual_step(values: Array, unit: str, count: int) -> float:
    """A round step that gives up to this many lines over the bulk of a mesh's values.

    A rough field crosses each level often, so it gets fewer.
    """
    low, high = np.nanquantile(values, _BULK)
    changes = np.hypot(np.diff(values, axis=0)[:, 1:], np.diff(values, axis=1)[1:])
    climb = np.median(np.append(changes[np.isfinite(changes)], 0)) * np.sqrt(values.size)
    least = max(max(high - low, climb / 2) / count, 1e-9 * abs(high), 1e-9)
    return round_step(least, unit)


def check_step(step: float | None) -> None:
    if step is not None and not 0 < step < np.inf:
        raise InputError(
            f"The step between contours is a positive number, in degrees for D and I; not {step}."
        )


def levels_between(low: float, high: float, step: float) -> Array:
    return (np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step).round(12) + 0.0


def _goes_round(values: Array, name: str) -> bool:
    """Whether D takes nearly every value, as it does about a pole."""
    return name == "D" and bool(np.nanmax(values) - np.nanmin(values) > 350)


def levels_of(values: Array, name: str, step: float) -> Array:
    """Every multiple of the step that the values reach; but rates of D have no bound at a pole."""
    low, high = np.nanmin(values), np.nanmax(values)
    if _goes_round(values, name):
        return levels_between(-180 + 1e-9, 180, step)
    inner, outer = np.nanquantile(values, _BULK)
    if name.startswith("D_") and high - low > 3 * (outer - inner):
        low, high = inner, outer
    return levels_between(low, high, step)


def chosen_step(values: Array, name: str, unit: str, step: float | None, count: int) -> float:
    """The user's step, if it gives a readable number of lines; or else the usual one."""
    low, high = np.nanmin(values), np.nanmax(values)
    bulk = np.ptp(np.nanquantile(values, _BULK)) if name.startswith("D_") else high - low
    finest = round_step(3 * bulk / _MOST_LEVELS + 1e-12, unit)
    usual = max(usual_step(values, unit, count), finest)
    if _goes_round(values, name):  # the poles' fans would set a step too wide for the rest
        usual = min(usual, 5.0 if count > 20 else 10.0)
    if step is None:
        return usual
    is_too_fine = bulk / step > _MOST_LEVELS
    if is_too_fine or not len(levels_of(values, name, step)):
        span = " to ".join(number_text(float(f"{end:.6g}")) for end in (low, high))
        outcome = f"over {_MOST_LEVELS} contours" if is_too_fine else "no contour"
        raise InputError(
            f"A step of {step:g} gives {outcome}: {name} runs from {span} ({unit}) here. "
            f"Try {usual:.4g}, or leave the step out."
        )
    return step


def trace(
    mesh: Mesh, values: Array, levels: Array, horizontal: Array | None = None
) -> list[Contour]:
    """The lines at these levels, in the mesh's coordinates. Missing values have none.

    For D, give the ``horizontal`` intensity.
    """

    def lines(surface: Array, level: float) -> list[Array]:
        generator = contour_generator(mesh.x, mesh.y, surface, line_type="Separate")
        return [np.asarray(line) for line in generator.lines(level)]

    if horizontal is None:
        return [Contour(float(level), line) for level in levels for line in lines(values, level)]
    # H sin(D − level) has no step at ±180°, and is smooth through a dip pole. It is also zero half a
    # turn away, where the cosine is negative.
    angle = np.radians(values)
    east, north = horizontal * np.sin(angle), horizontal * np.cos(angle)
    contours = []
    for level in levels:
        sine, cosine = np.sin(np.radians(level)), np.cos(np.radians(level))
        surface = np.where(north * cosine + east * sine > 0, east * cosine - north * sine, np.nan)
        contours += [Contour(float(level), line) for line in lines(surface, 0.0)]
    return contours
