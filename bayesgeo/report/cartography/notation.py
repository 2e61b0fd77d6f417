"""How maps write angles, dates, heights and elements."""

import numpy as np

from bayesgeo.field.elements import slope_names, split_name

_NAMES = {
    "X": "north component",
    "Y": "east component",
    "Z": "vertical component",
    "H": "horizontal intensity",
    "D": "declination",
    "I": "inclination",
    "F": "total intensity",
    "V": "potential",
    "F_anomaly": "total-field anomaly",
    "F_pole": "anomaly reduced to the pole",
    "total_gradient": "total gradient of the anomaly",
    "tilt": "tilt of the anomaly",
}
_NAMES |= slope_names(_NAMES)
_FIRST_INSTRUMENTAL_YEAR = 1800


def element_text(name: str) -> str:
    """An element in words.

    >>> element_text("D_rate"), element_text("F_anomaly")
    ('Annual change of declination', 'Total-field anomaly')
    """
    element, derivative = split_name(name)
    lead = ("", "annual change of ", "acceleration of ")[derivative]
    text = lead + _NAMES.get(element, element)
    return text[0].upper() + text[1:]


def number_text(value: float) -> str:
    """With all its digits, commas between thousands, and a true minus sign."""
    return f"{value + 0.0:,.10g}".replace("-", "−")


def is_angle(unit: str) -> bool:
    """Whether this is the unit of D or I, or of their rates."""
    return unit.startswith("degree")


def _two_digits(number: float) -> str:
    return f"0{number:g}" if number < 10 else f"{number:g}"


def rounded(value: float) -> float:
    """To two figures, which is all that an error has."""
    return float(f"{value:.2g}")


def angle_text(degrees: float, sides: str = "", seconds: bool = False) -> str:
    """In degrees and minutes. ``sides`` are the letters for positive and negative.

    >>> angle_text(-21.5, "EW"), angle_text(0.1, "EW"), angle_text(-180, "EW"), angle_text(-2.0)
    ('21°30′W', '0°06′E', '180°', '−2°')
    """
    whole, minutes = divmod(round(abs(float(degrees)) * 60, 4), 60)
    text = f"{whole:.0f}°"
    if seconds and (rest := round(minutes % 1 * 60, 2)):
        text += f"{int(minutes):02d}′{_two_digits(rest)}″"
    elif minutes:
        text += f"{_two_digits(minutes)}′"
    return _sided(text, degrees, sides) if text not in ("0°", "180°") else text


def _sided(text: str, value: float, sides: str) -> str:
    if sides and value:
        return text + (sides[0] if value > 0 else sides[1])
    return "−" + text if value < 0 else text


def level_text(value: float, name: str, unit: str) -> str:
    """A contour's label. Rates of angles are in minutes."""
    element, _ = split_name(name)
    sides = "EW" if element == "D" else ""
    if unit == "degree":
        return angle_text(value, sides)
    if is_angle(unit):
        # A thin space keeps the small mark for minutes from being lost against the letter.
        gap = "\u2009" if sides and value else ""
        return _sided(f"{number_text(round(abs(value) * 60, 8))}′{gap}", value, sides)
    return number_text(value)


def amount_text(value: float, unit: str) -> str:
    """A step or an error, with its unit.

    >>> amount_text(0.5, "degree"), amount_text(0.05, "degree/yr"), amount_text(2000, "nT")
    ('30′', '3′/yr', '2,000 nT')
    """
    if not is_angle(unit):
        return f"{number_text(value)} {unit}"
    text = angle_text(value) if value >= 1 else f"{number_text(round(value * 60, 8))}′"
    return text + unit.removeprefix("degree")


def error_text(value: float, unit: str) -> str:
    if is_angle(unit) and value < 1:  # it is shown in minutes
        return amount_text(rounded(value * 60) / 60, unit)
    return amount_text(rounded(value), unit)


def epoch_text(year: float, first_year: float = np.inf) -> str:
    """A decimal year; but BC or AD for all the dates of a model whose ``first_year`` is early.

    >>> epoch_text(2025), epoch_text(2019.75), epoch_text(0), epoch_text(1900, first_year=-500)
    ('2025.0', '2019.75', '1 BC', 'AD 1900')
    """
    if year < 1:
        return f"{1 - np.floor(year):.0f} BC"
    if year < _FIRST_INSTRUMENTAL_YEAR or first_year < _FIRST_INSTRUMENTAL_YEAR:
        return f"AD {round(year, 2):g}"
    return str(round(float(year), 3))


def length_text(km: float) -> str:
    """To the millimetre, since a survey's sources may be only decimetres deep.

    >>> length_text(0.30025), length_text(2.30025 + 1e-9)
    ('300.25 m', '2.30025 km')
    """
    km = round(km, 6)
    return f"{number_text(km * 1000)} m" if abs(km) < 1 else f"{number_text(km)} km"


def round_step(least: float, unit: str = "") -> float:
    """The smallest round number that is at least this. An angle's is round in minutes too."""
    if is_angle(unit) and 1 / 60 < least <= 90:
        minutes = np.array([2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 2700, 5400])
        return float(minutes[minutes >= least * 60 - 1e-9][0] / 60)
    if is_angle(unit) and least <= 1 / 60:
        return round_step(least * 60) / 60
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    return float(steps[steps >= least * (1 - 1e-9)][0])
