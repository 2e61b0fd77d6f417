"""Remedies that change the noise."""

import re

import numpy as np

from bayesgeo.field.layers import layers_of
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.wording import about, with_changes


def infer_the_noise(posterior: Posterior, factor: float, by_element: bool = False) -> str:
    """Where it is fixed, and seems to be off by this factor."""
    if factor == 0:  # data that the mean gives exactly have no errors to size
        return ""
    noise, values = posterior.problem.noise, posterior.typical["noise"]
    changes, splits = {}, {}
    for name, level in noise.levels.items():
        if noise.parameters[name].fixed and values[name]:
            key = ("sd", "rate_sd", "slope_sd")[level.derivative]
            changes[key] = f"noise.{key}={about(values[name] * factor)}"
            splits["sd"] = "noise.by_element=true"
    for name in list(noise.factors)[:1]:
        if noise.parameters[name].fixed:
            changes[name] = f"noise.factor={about(values[name] * factor)}"
            splits["factor"] = "noise.factor_by_element=true"
    if by_element and not (posterior.problem.observations.correlated or noise.stated.by_element):
        changes |= {f"{key} by element": change for key, change in splits.items()}
    return with_changes("Let the data size the errors", changes.values())


def some_noise(posterior: Posterior) -> str:
    """In place of an sd of zero."""
    noise = posterior.problem.noise
    keys = [key for key in ("sd", "rate_sd", "slope_sd") if getattr(noise.stated, key) == 0]
    return with_changes(
        "Unless the data are exact, infer their noise", [f"noise.{key}=none" for key in keys]
    )


def _split_the_noise(posterior: Posterior, level_key: str, factor_key: str) -> str:
    """By the keys that split an inferred sd, and an inferred factor."""
    noise, free = posterior.problem.noise, posterior.problem.free_parameters["noise"]
    if posterior.problem.observations.correlated and level_key == "by_element":
        return ""
    keys = [level_key] * bool(set(noise.levels) & set(free))
    keys += [factor_key] * bool(set(noise.factors) & set(free))
    missing = [f"noise.{key}=true" for key in keys if key and not getattr(noise.stated, key)]
    return with_changes("Let such data have errors of their own", missing)


def by_element(posterior: Posterior) -> str:
    return _split_the_noise(posterior, "by_element", "factor_by_element")


def by_layer(posterior: Posterior) -> str:
    has_layers = np.ptp(layers_of(posterior.problem.observations.data.positions))
    return _split_the_noise(posterior, "by_height", "by_dataset") if has_layers else ""


def by_dataset(posterior: Posterior) -> str:
    return _split_the_noise(posterior, "", "by_dataset")


def heavy_tails(posterior: Posterior) -> str:
    if posterior.problem.noise.tails.are_heavy or posterior.problem.has_exact_data:
        return ""
    return with_changes("Let blunders weigh little", [f"noise.nu={about(5, 0.7)}"])


def a_wider_prior(posterior: Posterior, name: str) -> str:
    slot = posterior.problem.free[name]
    key = re.match("rate_sd|slope_sd|sd|factor|.*", slot.name)
    assert key is not None
    prior = about(posterior.typical[slot.term][slot.name], 2)
    is_stated = slot.term == "noise" or any(
        s.name == slot.term and hasattr(s, key[0]) for s in posterior.problem.parts.sources
    )
    return with_changes("If that size is right", [f"{slot.term}.{key[0]}={prior}"] * is_stated)


def without_stated_errors(posterior: Posterior) -> str:
    columns = [name for name in posterior.problem.observations.data.table if name.endswith("_sd")]
    columns = [name for name in columns if name != "year_sd"]
    return f"If the stated errors are wrong, take them out of the table: {', '.join(columns)}."
