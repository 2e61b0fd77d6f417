"""Student-t tails, as factors on variances that are otherwise Gaussian."""

from copy import copy
from typing import Any

from bayesgeo.maths import Array
from bayesgeo.sources.parameters import Parameter, Scales, Setting, Values

_SCALES = "inflation"  # their name in traces and in fit files


def scales_name(owner: str) -> str:
    """The full name of the scales of a term, or of the noise."""
    return f"{owner}.{_SCALES}"


def scales_of(values: Values) -> Any:
    """The factors on the variances; 1 if there are none."""
    return values.get(_SCALES, 1.0)


def unscaled(values: Values) -> Values:
    """Without any scales, which is as if each were 1."""
    return {name: value for name, value in values.items() if name != _SCALES}


def with_scales(values: Values, scales: Array) -> Values:
    """The same values, with other scales."""
    return values | {_SCALES: scales}


class Tails:
    """With a ``nu`` they are heavy, and each of ``scales`` is a hyperparameter; without, Gaussian."""

    def __init__(self, nu: Setting, scales: Scales) -> None:
        self.scales, self.are_heavy = scales, nu is not None
        self.title = "Student-t" if self.are_heavy else "Gaussian"
        self.parameters: dict[str, Parameter] = {}
        if self.are_heavy:
            self.parameters = {"nu": Parameter(nu), _SCALES: Parameter(scales)}

    def gradient(self, values: Values, by_log_scale: Array) -> Values:
        """The derivative by the scales, from that by their logs."""
        return {_SCALES: by_log_scale / values[_SCALES]} if self.are_heavy else {}

    def only(self, labels: Array) -> "Tails":
        """The same tails, with fewer scales."""
        fewer = copy(self)
        fewer.scales = Scales(self.scales.dim, labels, self.scales.shared)
        if self.are_heavy:
            fewer.parameters = self.parameters | {_SCALES: Parameter(fewer.scales)}
        return fewer


GAUSSIAN = Tails(None, Scales("", [], 1))
