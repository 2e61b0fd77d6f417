"""Whether the noise and the offsets are plausible, beside the stated errors and their priors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.field.layers import ORBIT, layers_of
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check
from bayesgeo.results.verdict.residuals import Residuals
from bayesgeo.solvers.problem import Problem

NAME = "noise and offsets"
_MOST_MISFIT = 1.25
_DOUBTFUL_RATIO, _MOST_RATIO = 3.0, 5.0  # of the inferred noise to the stated errors
_MOST_SHIFT = 3.0  # in sd of the prior
_LARGEST_OFFSETS = (2000.0, 20.0)  # nT, nT/yr: ten times those of a typical crust, and more
_LARGEST_NOISE = (50.0, 15.0)  # nT, nT/yr: five times that of a usual measurement
_LARGEST_NOISE_IN_ORBIT = 15.0  # nT; likewise
# A potential field has twice the variance upward that it has along a horizontal axis; noise has not.
_UPWARD_RATIO, _UPWARD_SCORE = 1.3, 2.0
_MISSING_SOURCE = (
    "They probably hold a part of the field that the sources miss: add it, or a remainder."
)


def _ratio_to_stated(posterior: Posterior, residuals: Residuals) -> float:
    """The median size of the errors of measurement, over that which the data state."""
    stated = posterior.problem.linear.stated
    if not (rows := stated > 0).any():
        return np.nan
    return float(np.median(np.abs(residuals.measurement[:, rows]) / stated[rows]) / ndtri(0.75))


def _against_priors(posterior: Posterior, shifts: pd.Series) -> Iterator[Check]:
    problem, typical = posterior.problem, posterior.typical
    at_sites = [term.name for term in problem.parts.at_sites]
    for name, shift in shifts.items():
        slot = problem.free.get(str(name))
        if slot is None or slot.term not in ("noise", *at_sites):
            continue
        value = typical[slot.term][slot.name]
        said = f"{name} is {value:,.4g} {slot.parameter.unit}".replace("e+0", "e").strip()
        excess = -shift if slot.name == "nu" else shift
        if (
            slot.name == "scale"
            and excess > 1
            and value > _LARGEST_OFFSETS[problem.observations.lowest_derivative]
        ):
            finding = f"The offsets are far larger than any crust's: {said}."
            yield Check(NAME, FAILED, value, finding, _MISSING_SOURCE)
        elif excess > _MOST_SHIFT:
            finding = (
                f"The errors are larger than their prior allows: {said}, {excess:.1f} sd from it."
            )
            yield Check(NAME, FAILED, value, finding, f"{_MISSING_SOURCE} Or widen that prior.")


def _upward_ratio(problem: Problem, errors: Array, rows: Array) -> tuple[float, float]:
    """Of the variance of these errors (draw, datum) upward to that sideways; and its normal score."""
    probes = problem.linear.probes
    up = probes.components.up[probes.point]
    upright = np.abs(np.sum(probes.direction * up, axis=1)) > 0.5**0.5
    steep, flat = (errors[:, rows & mask] for mask in (upright, ~upright))
    if not steep.size or not flat.size:
        return 1.0, 0.0
    # Clipping keeps a blunder from deciding it.
    largest = 5 * np.median(np.abs(errors[:, rows]))
    ratio = np.mean(np.minimum(np.abs(steep), largest) ** 2) / np.mean(
        np.minimum(np.abs(flat), largest) ** 2
    )
    return float(ratio), float(np.log(ratio) / np.sqrt(2 / steep.shape[1] + 2 / flat.shape[1]))


def _noise_like_a_field(posterior: Posterior, residuals: Residuals) -> Iterator[Check]:
    """With no stated error to object, an inferred noise takes in whatever field is not resolved."""
    problem, noise = posterior.problem, posterior.problem.noise
    remedy = (
        "The field's error bars leave that out. State the errors, or give a basis remainder=True."
    )
    layer = layers_of(problem.observations.data.positions)[problem.observations.record]
    for number, (name, level) in enumerate(noise.levels.items()):
        rows = (noise.level == number) & ~noise.has_stated
        if f"noise.{name}" not in problem.free or not rows.any():
            continue
        value, parameter = posterior.typical["noise"][name], noise.parameters[name]
        is_default = not noise.always_added[level.derivative]
        largest = _LARGEST_NOISE[problem.observations.lowest_derivative + level.derivative]
        if (layer[rows] == ORBIT).all():
            largest = min(largest, _LARGEST_NOISE_IN_ORBIT)
        if is_default and value > largest:
            finding = (
                f"noise.{name} is {value:,.0f} {parameter.unit}, which is large for an instrument: it "
                "may be field that the sources do not resolve."
            )
            yield Check(NAME, UNDECIDED, value, finding, remedy)
    is_inferred = np.array([*(f"noise.{name}" in problem.free for name in noise.levels), False])
    rows = is_inferred[noise.level] & ~noise.has_stated
    ratio, score = _upward_ratio(problem, residuals.measurement, rows)
    if ratio > _UPWARD_RATIO and score > _UPWARD_SCORE:
        finding = (
            f"The inferred noise has {ratio:.2g} times the variance upward that it has sideways, as a "
            "field has that the sources do not resolve."
        )
        yield Check(NAME, UNDECIDED, ratio, finding, remedy)


def sizes(posterior: Posterior, residuals: Residuals, shifts: pd.Series) -> Check:
    """``shifts`` is each hyperparameter's distance from its prior's middle, in that prior's sd."""
    problem = posterior.problem
    ratio = _ratio_to_stated(posterior, residuals)
    misfit = float(np.sqrt(np.mean(residuals.noise**2)))
    if misfit > max(_MOST_MISFIT, 1 + 4 / np.sqrt(2 * len(problem))):
        finding = f"The data scatter about the fit {misfit:.3g} times as far as the noise allows."
        remedy = "Infer the noise or a factor on it, give it tails (nu), or add the missing source."
        return Check(NAME, FAILED, misfit, finding, remedy)
    if failed := next(_against_priors(posterior, shifts), None):
        return failed
    is_inferred = problem.free_parameters["noise"] or problem.noise.tails.are_heavy
    if is_inferred and ratio > _DOUBTFUL_RATIO:
        finding = f"The inferred errors are {ratio:.3g} times those that the data state."
        remedy = f"{_MISSING_SOURCE} If the stated errors are wrong, leave them out of the table."
        return Check(NAME, FAILED if ratio > _MOST_RATIO else UNDECIDED, ratio, finding, remedy)
    # Where the noise stands in for a remainder, predictions count it as field.
    is_counted = any(each.sources and each.name == "noise" for each in problem.parts.variances)
    if not is_counted and (undecided := next(_noise_like_a_field(posterior, residuals), None)):
        return undecided
    if np.isnan(ratio):
        finding = "The data state no errors. Nothing inferred is at odds with its prior."
        return Check(NAME, PASSED, misfit, finding)
    finding = (
        f"The errors are {ratio:.2f} times those stated, and nothing is at odds with its prior."
    )
    return Check(NAME, PASSED, ratio, finding)
