"""Whether the noise and the offsets are plausible, beside the stated errors and their priors."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.field.elements import unit_of
from bayesgeo.field.layers import ORBIT, layers_of
from bayesgeo.field.points import column_of, name_rows
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check, significant
from bayesgeo.results.verdict.residuals import Residuals
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.variance.noise_levels import SLOPE, exact_data

NAME = "noise and offsets"
_MOST_MISFIT = 1.25
_DOUBTFUL_RATIO, _MOST_RATIO = 3.0, 5.0  # of the inferred noise to the stated errors
_MOST_SHIFT = 3.0  # in sd of the prior
_LARGEST_OFFSETS = (2000.0, 20.0)  # nT, nT/yr: ten times those of a typical crust, and more
_LARGEST_NOISE = (50.0, 15.0)  # nT, nT/yr: five times that of a usual measurement
_LARGEST_NOISE_IN_ORBIT = 15.0  # nT; likewise
# A potential field has twice the variance upward that it has along a horizontal axis; noise has not.
_UPWARD_RATIO, _UPWARD_SCORE = 1.3, 2.0
_MOST_BETWEEN_AXES = 4.0  # of the noise along one horizontal axis, over that along the other
_OTHER_AXIS = {"X": "YD", "H": "YD", "Y": "XH", "D": "XH"}
_FEWEST_SLIPS, _MOST_NAMED = 3, 100
_PRESSED = 0.05  # of a kernel's depth


def _unresolved(size: float, problem: Problem) -> str:
    unit = unit_of("X", problem.observations.lowest_derivative)
    return f"Any of those {significant(size)} {unit} that is field is missing from predictions and their sd."


def _ratio_to_stated(posterior: Posterior, residuals: Residuals) -> float:
    """The median size of the errors of measurement, over that which the data state."""
    stated = posterior.problem.linear.stated
    if not (rows := stated > 0).any():
        return np.nan
    return float(np.median(np.abs(residuals.measurement[:, rows]) / stated[rows]) / ndtri(0.75))


def _noise_size(posterior: Posterior) -> float:
    return float(np.sqrt(np.median(posterior.problem.measurement.variances(posterior.typical))))


def _against_priors(posterior: Posterior, shifts: pd.Series) -> Iterator[Check]:
    problem, typical = posterior.problem, posterior.typical
    at_sites = [term.name for term in problem.parts.at_sites]
    for name, shift in shifts.items():
        slot = problem.free.get(str(name))
        if slot is None or slot.term not in ("noise", *at_sites):
            continue
        value = typical[slot.term][slot.name]
        said = f"{name} is {value:,.4g} {slot.parameter.unit}".replace("e+0", "e").strip()
        matter = _unresolved(value if slot.parameter.unit else _noise_size(posterior), problem)
        excess = -shift if slot.name == "nu" else shift
        if (
            slot.name == "scale"
            and excess > 1
            and value > _LARGEST_OFFSETS[problem.observations.lowest_derivative]
        ):
            finding = f"The offsets are far larger than any crust's: {said}. {matter}"
            yield Check(NAME, FAILED, value, finding, remedy_for(posterior, Fault.HUGE_OFFSETS))
        elif excess > _MOST_SHIFT:
            finding = (
                f"The errors are larger than their prior allows: {said}, {excess:.1f} sd from it."
            )
            finding += f" {matter}"
            remedy = remedy_for(posterior, Fault.BEYOND_THE_PRIOR, name=slot.full_name)
            yield Check(NAME, FAILED, value, finding, remedy)


def _held_too_deep(posterior: Posterior) -> Iterator[Check]:
    """A kernel that is pressed against its prior's top leaves the small scales to an inferred noise."""
    problem = posterior.problem
    if not set(problem.noise.levels) & set(problem.free_parameters["noise"]):
        return
    lowest = np.linalg.norm(problem.observations.data.positions, axis=1).min()
    for source in problem.parts.sources:
        slot = problem.free.get(f"{source.name}.radius")
        if (
            slot is None
            or source.kind != "internal-kernel"
            or getattr(source, "radius", None) is None
        ):
            continue
        radius, parameter = posterior.typical[source.name]["radius"], slot.parameter
        top = min(parameter.plausible()[1], parameter.upper - parameter.margin)
        if top - radius < _PRESSED * (lowest - radius):
            finding = (
                f"{slot.full_name} is {radius:.1f} km, at the top of its prior, so the noise may hold "
                f"smaller scales. {_unresolved(_noise_size(posterior), problem)}"
            )
            remedy = remedy_for(posterior, Fault.HELD_TOO_DEEP, name=slot.full_name)
            yield Check(NAME, FAILED, radius, finding, remedy)


def _one_axis_stands_out(posterior: Posterior) -> Iterator[Check]:
    """No instrument and no crust is far noisier eastward than northward, but a column with slips is."""
    values, free = posterior.typical["noise"], posterior.problem.free_parameters["noise"]
    levels = {name: key for name, key in posterior.problem.noise.levels.items() if name in free}
    for name, key in levels.items():
        others = (
            name.replace(f"sd_{key.element}", f"sd_{e}")
            for e in _OTHER_AXIS.get(str(key.element), "")
        )
        quiet = max((values[other] for other in others if other in levels), default=np.inf)
        if values[name] > _MOST_BETWEEN_AXES * quiet:
            finding = (
                f"noise.{name} is {significant(values[name])} nT, beside {significant(quiet)} along the "
                f"other horizontal axis. Slips in {key.element} would do that, and pull its map by as much."
            )
            yield Check(
                NAME, UNDECIDED, values[name] / quiet, finding, _for_slips(posterior.problem)
            )


def _for_slips(problem: Problem) -> str:
    """The fit itself is pulled halfway to many slips, so they are sought beside its mean."""
    data, mean = problem.observations.data, problem.parts.mean
    name = "Y" if "Y" in data.table else "D"
    would_fit = np.zeros(len(data), dtype=bool)
    if mean is not None and name in data.table:
        values, known = column_of(data, name), mean.evaluate(data, rates=False)[name].to_numpy()
        would_fit = np.abs(values + known) < np.abs(values - known) / 2
    if would_fit.sum() < _FEWEST_SLIPS:
        return "Check the records that the report lists, or state that element's errors."
    return (
        f"{would_fit.sum()} records would fit far better with the other sign of D and Y "
        f"({name_rows(data, would_fit, _MOST_NAMED)}). Correct them, or leave them out."
    )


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
    remedy = remedy_for(posterior, Fault.NOISE_LIKE_A_FIELD)
    layer = layers_of(problem.observations.data.positions)[problem.observations.record]
    for number, (name, level) in enumerate(noise.levels.items()):
        rows = (noise.level == number) & ~noise.has_stated
        if f"noise.{name}" not in problem.free or not rows.any() or level.derivative == SLOPE:
            continue
        value, parameter = posterior.typical["noise"][name], noise.parameters[name]
        is_default = not noise.always_added[level.derivative]
        largest = _LARGEST_NOISE[problem.observations.lowest_derivative + level.derivative]
        if (layer[rows] == ORBIT).all():
            largest = min(largest, _LARGEST_NOISE_IN_ORBIT)
        if is_default and value > largest:
            finding = (
                f"noise.{name} is {value:,.0f} {parameter.unit}, which is large for an instrument: it "
                f"may be field that the sources do not resolve. {_unresolved(value, problem)}"
            )
            yield Check(NAME, UNDECIDED, value, finding, remedy)
    is_inferred = np.array([*(f"noise.{name}" in problem.free for name in noise.levels), False])
    rows = is_inferred[noise.level] & ~noise.has_stated & ~problem.observations.is_slope
    ratio, score = _upward_ratio(problem, residuals.measurement, rows)
    if ratio > _UPWARD_RATIO and score > _UPWARD_SCORE:
        finding = (
            f"The inferred noise has {ratio:.2g} times the variance upward that it has sideways, as a "
            f"field has that the sources do not resolve. {_unresolved(_noise_size(posterior), problem)}"
        )
        yield Check(NAME, UNDECIDED, ratio, finding, remedy)


def without_noise(posterior: Posterior) -> Check:
    """Left-out data lie far from the others, so they cannot show whether the noise is zero."""
    problem, exact = posterior.problem, exact_data(posterior.problem.noise)
    finding = (
        f"{exact.sum():,} data are taken as exact, and nothing tests that. Any error that they have "
        "is taken for a source's, and near them the error bars leave it out."
    )
    stated = problem.linear.stated[exact]
    if (has_error := stated > 0).any():
        unit = unit_of("X", problem.observations.lowest_derivative)
        finding += (
            f" They state errors of about {significant(np.median(stated[has_error]))} {unit}."
        )
    return Check(NAME, UNDECIDED, np.nan, finding, remedy_for(posterior, Fault.MISFIT))


def sizes(
    posterior: Posterior,
    residuals: Residuals,
    shifts: pd.Series,
) -> Check:
    """``shifts`` is each hyperparameter's distance from its prior's middle, in that prior's sd."""
    problem = posterior.problem
    ratio = _ratio_to_stated(posterior, residuals)
    misfit = float(np.sqrt(np.mean(residuals.noise**2)))
    unit = unit_of("X", problem.observations.lowest_derivative)
    if misfit > max(_MOST_MISFIT, 1 + 4 / np.sqrt(2 * len(problem))):
        finding = f"The data scatter about the fit {misfit:.3g} times as far as the noise allows."
        finding += (
            f" That is {significant(misfit * _noise_size(posterior))} {unit}, so multiply the error bars "
            f"near the data by {misfit:.2g}."
        )
        remedy = remedy_for(posterior, Fault.MISFIT, factor=misfit)
        return Check(NAME, FAILED, misfit, finding, remedy)
    if failed := next(chain(_against_priors(posterior, shifts), _held_too_deep(posterior)), None):
        return failed
    is_inferred = problem.free_parameters["noise"] or problem.noise.tails.are_heavy
    if is_inferred and ratio > _DOUBTFUL_RATIO:
        finding = f"The inferred errors are {ratio:.3g} times those that the data state."
        finding += f" {_unresolved(_noise_size(posterior), problem)}"
        remedy = remedy_for(posterior, Fault.BEYOND_THE_STATED)
        return Check(NAME, FAILED if ratio > _MOST_RATIO else UNDECIDED, ratio, finding, remedy)
    if uneven := next(_one_axis_stands_out(posterior), None):
        return uneven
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
