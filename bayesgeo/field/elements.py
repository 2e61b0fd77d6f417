"""The seven magnetic elements as functions of the field vector."""

from collections.abc import Mapping

import numpy as np

from bayesgeo.maths import Array

ELEMENTS = ("X", "Y", "Z", "H", "D", "I", "F")
F_ANOMALY = "F_anomaly"  # the field along the main field's direction, less that field's own F
OBSERVABLE = (*ELEMENTS, F_ANOMALY)
LINEAR = ("X", "Y", "Z")
ANGLES = ("D", "I")
# Sets of elements that fix the vector (the last two, up to the sign of Z), best first.
WHOLE_VECTORS = ("XYZ", "DIF", "HDZ", "HDI", "HDF", "XYF")
SUFFIXES = ("", "_rate", "_acceleration")  # of each time derivative
# The derivatives in space: the element that each is of, and its axis among north, east and up.
SLOPES = {
    f"{element}_d_{way}": (element, axis)
    for element in (*LINEAR, "F", F_ANOMALY)
    for axis, way in enumerate(("north", "east", "up"))
}
TOTAL_GRADIENT, TILT, F_POLE = "total_gradient", "tilt", "F_pole"  # all of the anomaly


def slope_names(names: Mapping[str, str]) -> dict[str, str]:
    """Each derivative in space in words, from the words for its element."""
    return {
        slope: f"{slope.rpartition('_')[2]}ward derivative of the {names[element]}"
        for slope, (element, _) in SLOPES.items()
    }


def split_name(name: str) -> tuple[str, int]:
    """An element, and which time derivative of it the name stands for.

    >>> split_name("D_rate"), split_name("F_anomaly")
    (('D', 1), ('F_anomaly', 0))
    """
    for derivative in (1, 2):
        if name.endswith(SUFFIXES[derivative]):
            return name.removesuffix(SUFFIXES[derivative]), derivative
    return name, 0


def measured_element(name: str) -> str:
    """The element whose value, rate or slope this is.

    >>> measured_element("Z_d_up"), measured_element("D_rate")
    ('Z', 'D')
    """
    return SLOPES[name][0] if name in SLOPES else split_name(name)[0]


def unit_of(element: str, derivative: int = 0) -> str:
    per_time = ("", "/yr", "/yr²")[derivative]
    if element in (*ANGLES, TILT):
        return "degree" + per_time
    if element in (*SLOPES, TOTAL_GRADIENT):
        return "nT/m"
    if element == "V":
        return "nT km" + per_time
    return "nT" + per_time


def element_of(element: str, field: Array) -> Array:
    """One element of vectors whose first axis is X, Y, Z."""
    if element in LINEAR:
        return field[LINEAR.index(element)]
    x, y, z = field
    if element == "D":
        return np.degrees(np.arctan2(y + 0.0, x))  # adding 0.0 keeps −0.0 from giving −180°
    if element == "F":
        return np.sqrt(x * x + y * y + z * z)
    h = np.sqrt(x * x + y * y)
    return h if element == "H" else np.degrees(np.arctan2(z, h))


def vector_from(whole: str, values: Mapping[str, Array], sign: Array | float = 1.0) -> Array:
    """X, Y, Z from one of ``WHOLE_VECTORS``; ``sign`` is that of Z where it is left open."""
    d, i, f = np.radians(values["D"]), np.radians(values["I"]), values["F"]
    h = f * np.cos(i) if whole == "DIF" else values["H"]
    if "X" in whole:
        x, y = values["X"], values["Y"]
    else:
        x, y = h * np.cos(d), h * np.sin(d)
    if "Z" in whole:
        z = values["Z"]
    elif "I" in whole:
        z = h * np.tan(i)
    else:
        z = sign * np.sqrt(np.maximum(f * f - x * x - y * y, 0))
    return np.stack([x, y, z])


def element_gradient(element: str, field: Array) -> Array:
    """The derivative of an element by X, Y and Z."""
    if element in LINEAR:
        gradient = np.zeros(field.shape)
        gradient[LINEAR.index(element)] = 1
        return gradient
    x, y, z = field
    h = np.sqrt(x * x + y * y)
    with np.errstate(invalid="ignore", divide="ignore"):
        if element == "H":
            return np.stack([x, y, 0 * z]) / h
        if element == "D":
            return np.degrees(np.stack([-y, x, 0 * z]) / h**2)
        if element == "F":
            return field / np.sqrt(h * h + z * z)
        return np.degrees(np.stack([-x * z / h, -y * z / h, h]) / (h * h + z * z))


def element_derivative(element: str, derivative: int, fields: list[Array]) -> Array:
    """An element or one of its first two time derivatives, from those of the vector."""
    if element in LINEAR or derivative == 0:
        return element_of(element, fields[derivative])
    linear = np.sum(element_gradient(element, fields[0]) * fields[derivative], axis=0)
    if derivative == 1:
        return linear
    # The curvature of the element along the rate, from the polar form of (X, Y) and of (H, Z).
    x, y, z = fields[0]
    dx, dy, dz = fields[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        h, f = element_of("H", fields[0]), element_of("F", fields[0])
        dh, dd = (x * dx + y * dy) / h, (x * dy - y * dx) / h**2
        df, di = (h * dh + z * dz) / f, (h * dz - z * dh) / f**2
        if element == "H":
            return linear + h * dd**2
        if element == "D":
            return linear - np.degrees(2 * dh * dd / h)
        if element == "F":
            return linear + f * di**2 + (h * dd) ** 2 / f
        return linear - np.degrees(2 * df * di / f + z * h * dd**2 / f**2)
