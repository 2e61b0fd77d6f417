"""Leave-out densities given the hyperparameters, from one factorisation and without refitting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from bayesgeo.field.observed.groups import Groups
from bayesgeo.maths import Array
from bayesgeo.maths.priors.log_inverse_gamma import LogInverseGamma
from bayesgeo.maths.runtime.thinning import even_steps
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.validate import own_scales
from bayesgeo.results.validate.own_scales import StackScales
from bayesgeo.solvers.solver import Conditional
from bayesgeo.solvers.tail_scales import tails_of
from bayesgeo.sources.parameters import Settings

_PILOT_DRAWS = 20
_FEWEST_SAMPLES = 8


@dataclass
class LeftOut:
    """Each group's log density; each datum's error, and the log probabilities below and above it."""

    density: Array
    error: Array
    tails: Array


@dataclass
class _Stack:
    """Groups of one size, each predicted from all the other data. ``kinds`` follows the tails."""

    rows: Array
    error: Array
    covariance: Array
    kinds: list[StackScales | None]


class LeaveOut:
    """For these draws, and for the groups that are ``chosen``, in rising order.

    Results follow those groups and their data, ``rows``; ``member_of`` gives each row's place among them.
    The fewer the draws that will be averaged, the more values of the scales each one takes.
    """

    def __init__(
        self,
        posterior: Posterior,
        groups: Groups,
        draws: Sequence[Settings],
        chosen: Array,
        is_refit: bool = False,
    ) -> None:
        self.problem = posterior.problem
        is_chosen = np.isin(groups.number, chosen)
        self.rows = np.flatnonzero(is_chosen)
        self.member_of = np.searchsorted(chosen, groups.number[self.rows])
        stacks = (stack[is_chosen[stack[:, 0]]] for stack in groups.stacks)
        self.stacks = [stack for stack in stacks if len(stack)]
        self.from_posterior = not (is_refit or posterior.is_point_estimate)
        self.nodes = max(8, 2 * (1024 // len(draws)))
        self.samples = max(_FEWEST_SAMPLES, 2 * (256 // len(draws)))
        self.jacobian = np.bincount(self.member_of, np.log(self.problem.linear.scale[self.rows]))
        self.tails = tails_of(self.problem)
        self.loadings = [own_scales.own_loadings(tails, groups) for tails in self.tails]
        self.proposals: list[list[LogInverseGamma]] = []
        self._only: list[tuple[Array, Array, Array]] = []
        if self.tails and posterior.is_gaussian and not is_refit:  # its one Gaussian is used twice
            with posterior.likelihood.threads():
                (self._only,) = posterior.each(lambda c, _: list(c.left_out(self.stacks)))
        if self.tails:
            pilots = draws[even_steps(len(draws), _PILOT_DRAWS)]
            with posterior.likelihood.threads():
                by_pilot = list(posterior.each(self._log_moments, pilots))
            for parts in zip(*by_pilot, strict=True):
                moments = np.mean(parts, axis=0)
                self.proposals.append(
                    [LogInverseGamma.matching(m, square - m**2) for m, square in moments]
                )

    def _predicted(self, conditional: Conditional) -> Iterator[_Stack]:
        copies = self.samples if self.tails else 1
        for stack, errors, covariances in self._only or conditional.left_out(self.stacks):
            size = stack.shape[1]
            for part in chunks(len(stack), own_scales.BATCH_NUMBERS // (copies * max(size**2, 64))):
                rows = stack[part]
                kinds = [
                    StackScales.of(tails, loadings, conditional.settings, rows)
                    if loadings[rows].any()
                    else None
                    for tails, loadings in zip(self.tails, self.loadings, strict=True)
                ]
                yield _Stack(rows, errors[part], covariances[part], kinds)

    def _log_moments(self, conditional: Conditional, _: np.random.Generator) -> list[Array]:
        """For each kind of scale, (fit, moment, scale).

        A large error may be the noise's or the site's. The method 'gibbs' visits both explanations.
        Without such draws, a second fit takes the site's offset to be an ordinary one.
        """
        fits = 2 if len(self.tails) > 1 and not self.from_posterior else 1
        moments = [np.zeros((fits, 2, len(tails))) for tails in self.tails]
        for stack in self._predicted(conditional):
            covariances = [stack.covariance] * fits
            if fits > 1 and (site := stack.kinds[-1]) is not None:
                covariances[1] = stack.covariance + site.covariance(1 - site.current[None])[0]
            for of_kind, kind in zip(moments, stack.kinds, strict=True):
                if kind is not None:
                    used = covariances if kind is stack.kinds[0] else covariances[:1]
                    by_fit = [kind.log_moments(covariance, stack.error) for covariance in used]
                    of_kind[..., kind.number[kind.listed]] = by_fit
        return moments

    def _turn_back(self, rows: Array) -> Array | None:
        """For each group, the matrix from the solver's rows to the elements as they were given."""
        if (turn := self.problem.linear.turn) is None:
            return None
        given, turned = np.broadcast_arrays(rows[:, :, None], rows[:, None])
        return np.reshape(turn[turned.ravel(), given.ravel()], given.shape)

    def _smaller_tails(self, stack: _Stack, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each datum's error, and the log probability of one as large on that side."""
        error, covariance = stack.error, stack.covariance
        if (back := self._turn_back(stack.rows)) is not None:
            error = (back @ error[..., None])[..., 0]
            covariance = back @ covariance @ back.mT
        now = spread = np.einsum("gii->gi", covariance)[..., None]
        log_weights = np.zeros(1)
        for kind in filter(None, stack.kinds):
            if back is None or kind.loading.shape[2] > 1:
                loading = kind.loading if back is None else back @ kind.loading
                fresh, log_weight = kind.nodes(self.nodes, rng)
                spread = spread + np.sum(loading**2, axis=2, keepdims=True) * (
                    fresh - kind.current[..., None]
                )
            else:  # an element mixes the noise along three axes, each with its own scale
                fresh, each = np.stack([kind.nodes(self.nodes, rng) for _ in range(3)], axis=1)
                change = fresh[stack.rows % 3] - kind.current[..., None]
                log_weight = each.sum(axis=0)
                spread = spread + back**2 @ (kind.loading**2 * change)
            log_weights = log_weights + log_weight
        z = np.abs(error[..., None]) / np.sqrt(np.maximum(spread, 1e-12 * now))
        # Few weights are left as they are: scaled to sum to one, they would bias the average.
        many = len(log_weights) >= 64
        total = np.logaddexp.reduce(log_weights) if many else np.log(len(log_weights))
        return error, np.minimum(
            np.logaddexp.reduce(log_ndtr(-z) + log_weights, axis=-1) - total, -1e-9
        )

    @np.errstate(invalid="ignore")  # the caller refuses what rounding has spoilt
    def __call__(self, conditional: Conditional, rng: np.random.Generator) -> LeftOut:
        count = len(self.rows)
        out = LeftOut(self.jacobian.copy(), np.zeros(count), np.zeros((2, count)))
        for stack in self._predicted(conditional):
            places = np.searchsorted(self.rows, stack.rows)
            densities = own_scales.integrate(
                stack.kinds,
                self.proposals,
                stack.covariance,
                stack.error,
                samples=self.samples,
                with_current=self.from_posterior,
                rng=rng,
            )
            np.add.at(out.density, self.member_of[places[:, 0]], densities)
            error, smaller = self._smaller_tails(stack, rng)
            larger = np.log1p(-np.exp(smaller))
            out.error[places] = error
            out.tails[:, places] = np.where(error < 0, [smaller, larger], [larger, smaller])
        return out
