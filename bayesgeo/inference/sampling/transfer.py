"""Moves that pass variance from one part of a model to another, and keep the total at the data.

Sparse data can hardly tell small scales from noise, or from offsets. They fix the sum, so in the
logs of the two strengths the posterior is a thin L. No straight step follows it round the corner.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from bayesgeo.inference.model.hyperpriors import Hyperpriors
from bayesgeo.inference.sampling.fitted_proposal import Proposed
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Settings
from bayesgeo.sources.parts import Pairing
from bayesgeo.sources.tails import unscaled

_SAMPLED_DATA = 12
_ALL_DATA = -1  # in place of the number of a noise level
_STEP_SIZES = (0.5, 8.0)  # in the log odds of the share: round the corner, and from arm to arm


def _log_stretch(priors: Hyperpriors, u: Array, places: Sequence[int]) -> float:
    """The log of how far the variances move with these coordinates: Σ log |d value² / du|."""
    step = 1e-5 * np.isin(np.arange(len(u)), places)
    above = priors.at(u + step)[0][places]
    below = priors.at(u - step)[0][places]
    return float(np.log(np.abs(above**2 - below**2)).sum())


class Transfers:
    """Between the strength of one source and that of another, or every inferred noise at once."""

    def __init__(self, problem: Problem, priors: Hyperpriors) -> None:
        self.problem, self.priors = problem, priors
        self.terms = {term.name: term for term in problem.terms}
        self.variances = {each.name: each for each in problem.added if each.parameters}
        self.strengths = [
            slot
            for slot in problem.free.values()
            if slot.term in self.terms | self.variances and slot.name in ("rms", "scale")
        ]
        levels = [problem.free.get(f"noise.{name}") for name in problem.noise.levels]
        # A refit may have left out all the data of a level.
        self.levels = {
            k: slot for k, slot in enumerate(levels) if slot and k in problem.noise.level
        }
        groups = {number: np.flatnonzero(problem.noise.level == number) for number in self.levels}
        self.pairings = {
            number: Pairing(problem.linear.probes.take(thinned(rows, _SAMPLED_DATA)))
            for number, rows in (groups | {_ALL_DATA: np.arange(len(problem))}).items()
        }
        count = len(self.strengths)
        self.pairs: list[tuple[int, int | None]] = [(a, b) for a in range(count) for b in range(a)]
        if (
            self.levels
        ):  # None stands for the noise, which is tried twice as often as another source
            self.pairs += 2 * [(a, None) for a in range(count)]

    def _unit_variance(self, which: int, settings: Settings, level: int = _ALL_DATA) -> float:
        """At the data, for a strength of 1. It depends on nothing that the move changes."""
        slot = self.strengths[which]
        values = unscaled(settings[slot.term]) | {slot.name: 1.0}
        pairing = self.pairings[level]
        if slot.term in self.terms:  # the pairing keeps a basis' design, which takes long to make
            return float(self.terms[slot.term].covariance.matrix(values, pairing).diagonal().mean())
        return float(self.variances[slot.term].at({slot.term: values}, pairing.a).mean())

    def propose(self, u: Array, settings: Settings, rng: np.random.Generator) -> Proposed | None:
        first, second = self.pairs[rng.integers(len(self.pairs))]
        if second is None:
            slots = list(self.levels.values())
            rates = np.array([self._unit_variance(first, settings, level) for level in self.levels])
        else:
            slots = [self.strengths[second]]
            units = [self._unit_variance(which, settings) for which in (first, second)]
            rates = np.array(units[:1]) / max(units[1], 1e-300)
        places = [
            self.priors.names.index(slot.full_name) for slot in (self.strengths[first], *slots)
        ]
        values = self.priors.at(u)[0]
        variance, others = values[places[0]] ** 2, values[places[1:]] ** 2
        with np.errstate(all="ignore"):
            # The most that the first could have, which the move leaves as it is.
            most = variance + np.min(others / rates)
            share = variance / most
            size = np.exp(rng.uniform(*np.log(_STEP_SIZES)))
            new_share = expit(logit(share) + size * rng.standard_normal())
            values[places] = np.sqrt(
                np.append(new_share * most, others + rates * (variance - new_share * most))
            )
            moved = u.copy()
            moved[places] = self.priors.coordinates(
                dict(zip(self.priors.names, values, strict=True))
            )[places]
            log_ratio = np.log(new_share * (1 - new_share) / (share * (1 - share)))
            log_ratio += _log_stretch(self.priors, u, places) - _log_stretch(
                self.priors, moved, places
            )
        return Proposed(moved, float(log_ratio)) if np.isfinite([*moved, log_ratio]).all() else None
