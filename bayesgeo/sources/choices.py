"""What a model chose from its data: degrees, knots, poles, default priors.

A fit file keeps these, and loading it takes them as they are. So a rule may improve, and no stored
fit changes. Every rule that shapes a prior or the likelihood must go through ``Choices.chosen``.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesgeo.sources.parameters import Parameter, Prior


def _plain(value: Any) -> Any:
    """As it comes back from a file, so that a new model and a loaded one take the same path."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value


class Choices:
    """``made`` holds each choice by its name, which starts with that of its source."""

    def __init__(self, made: Mapping[str, Any] | None = None) -> None:
        self.made = dict(made or {})

    def chosen(self, name: str, rule: Callable[[], Any]) -> Any:
        """What was chosen before; or else what the rule gives, with arrays and tuples as lists."""
        if name not in self.made:
            self.made[name] = _plain(rule())
        return self.made[name]

    def pinned(self, owner: str, parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
        """These parameters, with the priors and the ranges that they first had."""

        def pin(name: str, parameter: Parameter) -> Parameter:
            if parameter.foreign or not isinstance(parameter.setting, Prior | int | float):
                return parameter
            keys = ("setting", "lower", "upper", "margin")
            stated = {key: getattr(parameter, key) for key in keys}
            return replace(parameter, **self.chosen(f"{owner}.{name}: prior", lambda: stated))

        return {name: pin(name, parameter) for name, parameter in parameters.items()}
