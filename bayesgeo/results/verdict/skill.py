"""Whether the model predicts left-out data better than its mean alone."""

import numpy as np
import xarray as xr

from bayesgeo.field import geodesy
from bayesgeo.field.elements import ANGLES, unit_of
from bayesgeo.maths import Array
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.verdict.check import (
    FAILED,
    FEWEST_GROUPS,
    PASSED,
    UNDECIDED,
    Check,
    error_of_mean,
    significant,
)

NAME = "skill"
_LEAST_GAIN = 0.03
_BLUNDER = 4.0  # times the median error; more than this counts no more


def _about_their_average(values: Array, kinds: Array) -> Array:
    centred = values.copy()
    for kind in np.unique(kinds):
        centred[kinds == kind] -= np.median(values[kinds == kind])
    return centred


def _errors_of_the_mean(posterior: Posterior, rows: Array) -> Array:
    """In the units of the data. To have found the bias is no skill in the field."""
    problem, bias = posterior.problem, posterior.bias[0][rows]
    observations = problem.observations
    linear = problem.linear.as_given.take(rows)
    errors = (linear.values - problem.parts.prior_mean(linear.probes)) / linear.scale
    if problem.parts.mean is None:  # a field of zero has no direction
        is_angle = np.isin(observations.names[rows], ANGLES)
        errors[is_angle] = geodesy.wrap(observations.values[rows[is_angle]])
    return errors - bias


def _gain(errors: Array, plain: Array, kinds: Array, member: Array) -> tuple[float, float]:
    """The share by which the mean absolute error falls, and its error. Each kind weighs alike."""
    ours, theirs = np.abs(errors), np.abs(plain)
    for kind in np.unique(kinds):
        rows = kinds == kind
        typical = max(np.median(theirs[rows]), np.median(ours[rows]), 1e-100)
        ours[rows], theirs[rows] = ours[rows] / typical, theirs[rows] / typical
    ours, theirs = np.minimum(ours, _BLUNDER), np.minimum(theirs, _BLUNDER)
    total = max(theirs.mean(), 1e-100)
    ratio = ours.mean() / total
    return 1 - ratio, error_of_mean(ours - ratio * theirs, member) / total


def _in_words(gain: float, error: float) -> str:
    way = "smaller" if gain >= 0 else "larger"
    return f"Left-out errors are {min(abs(gain), 0.999):.1%} (± {error:.1%}) {way} than"


def _remedy(posterior: Posterior) -> str:
    remedy = remedy_for(posterior, Fault.NO_SKILL)
    if posterior.problem.parts.mean is None:
        return remedy
    return f"The mean alone is as good as these data can show. To look for more: {remedy}"


def skill(posterior: Posterior, left_out: xr.Dataset, kinds: Array) -> Check:
    problem, errors = posterior.problem, left_out["error"].to_numpy()
    member = left_out["member_of"].to_numpy()
    if member.max() == 0:
        finding = "All the data are left out together, so nothing is left to predict them from."
        return Check(NAME, UNDECIDED, np.nan, finding, "Name each site in the column site.")
    plain = _errors_of_the_mean(posterior, left_out["datum"].to_numpy())
    gain, error = _gain(errors, plain, kinds, member)
    rival = "no field at all" if problem.parts.mean is None else "the mean alone"
    finding = f"{_in_words(gain, error)} those of {rival}."
    remedy = _remedy(posterior)
    size = np.median(np.abs(errors) * problem.linear.scale[left_out["datum"]])
    unit = unit_of("X", problem.observations.lowest_derivative)
    matter = (
        f"Half of them pass {significant(size)} {unit}. The maps show little that the data support; "
        "their error bars need no widening for that."
    )
    if gain + 2 * error < _LEAST_GAIN and member.max() + 1 >= FEWEST_GROUPS:
        return Check(NAME, FAILED, gain, f"{finding} {matter}", remedy)
    if gain < max(2 * error, _LEAST_GAIN):
        return Check(NAME, UNDECIDED, gain, f"{finding} {matter}", remedy)
    # An inferred noise, or offsets, can take in all but a constant, and no stated error then objects.
    if problem.parts.at_sites or set(problem.free_parameters["noise"]) & set(problem.noise.levels):
        more, error = _gain(errors, _about_their_average(plain, kinds), kinds, member)
        if more < max(error, _LEAST_GAIN):
            finding = f"{_in_words(more, error)} those of a constant: all else is called noise or offsets."
            remedy = remedy_for(posterior, Fault.NO_SKILL)
            return Check(NAME, UNDECIDED, more, f"{finding} {matter}", remedy)
    return Check(NAME, PASSED, gain, finding)
