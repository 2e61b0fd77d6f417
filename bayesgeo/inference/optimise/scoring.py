"""Climbing where tens of thousands of factors set the variances, and few data feel each.

The log of a variance that explains γ data has a curvature of at most γ/2. That bound gives one sparse
matrix for all the parameters, and a step by it is MacKay's (1992) update.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import exprel

from bayesgeo.inference.model.density import Density
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.progress import Estimate
from bayesgeo.maths.runtime.threads import threaded_map

_USUAL_STEPS, _MOST_STEPS = 12, 60
_LONGEST = 1.5  # step in the log of a parameter, and half of that in the log of any sd
_LEAST_RATIO = 0.05  # of what the data show to what a variance explains; less would be noise
# A posterior's draws lie half a unit below its mode for each parameter. A climb may stop this far below.
_GAIN_FOR_EACH, _LEAST_GAIN = 0.005, 0.1
_LONGER, _MOMENTUM = 1.8, 0.35  # since the curvature is a bound; L-BFGS overshoots here
_PROBES, _TRUE_SHARE = 8, 0.5  # the curvature is about this share of its bound


class Curvature(NamedTuple):
    """Jᵀ diag(``of_nodes``) J + diag(``own``), where J takes u to the log of each node's sd."""

    jacobian: sparse.csr_array
    of_nodes: Array
    own: Array

    def solve(self, vector: Array) -> Array:
        jacobian, shape = self.jacobian, (len(vector),) * 2
        diagonal = self.of_nodes @ jacobian.power(2) + self.own
        matrix = LinearOperator(
            shape, lambda x: (self.of_nodes * (jacobian @ x)) @ jacobian + self.own * x
        )
        return cg(matrix, vector, rtol=1e-3, maxiter=200, M=sparse.diags_array(1 / diagonal))[0]


def _logs_by_u(density: Density, u: Array) -> sparse.csr_array:
    """The derivative of log θ by u."""
    count, steps = len(density.problem.scalars), 1e-4 * np.eye(density.scalars, density.size)
    changes = [
        np.log(np.abs(density.theta(u + step)[:count] / density.theta(u - step)[:count]))
        for step in steps
    ]
    of_scalars = np.reshape(changes, (density.scalars, count)).T / 2e-4
    return sparse.block_diag(
        [of_scalars, sparse.eye_array(density.size - density.scalars)], format="csr"
    )


def _of_log_sd(slope: Array, explained: Array) -> Array:
    """The curvature, from those two by the log of a variance. A step by it lands where they balance."""
    explained = np.maximum(explained, 1e-100)
    return 4 * explained * exprel(np.log(np.maximum(1 + slope / explained, _LEAST_RATIO)))


def curvature_at(density: Density, u: Array) -> Curvature | None:
    """None unless the solver states how its variances are felt."""
    problem, theta = density.problem, density.theta(u)
    conditional = density.likelihood.condition(theta)
    if conditional is None or (stated := conditional.felt()) is None:
        return None
    (felt, others), rows, of_nodes = stated, [], []
    for owner, strengths, *both in felt:
        of_nodes.append(_of_log_sd(*strengths.by_node(conditional.settings[owner], np.array(both))))
        exponents = {f"{owner}.{name}": powers for name, powers in strengths.exponents.items()}
        empty = {
            name: sparse.csr_array((len(of_nodes[-1]), slot.parameter.size))
            for name, slot in problem.free.items()
        }
        rows.append(sparse.hstack([exponents.get(name, none) for name, none in empty.items()]))
    gradient, own, of_priors = (
        conditional.gradient(),
        np.zeros(problem.size),
        [density.priors.width**-2.0],
    )
    for slot in problem.free.values():
        if slot.parameter.latent:
            of_priors.append(
                np.full(slot.parameter.size, (slot.parameter.setting.spread or 1.0) ** -2)
            )
        elif explained := others.get(slot.term, {}).get(slot.name):
            by_log = theta[slot.index] / 2 * np.sign(explained)
            own[slot.index] = _of_log_sd(
                by_log * gradient[slot.term][slot.name], by_log * explained
            )
    by_u = _logs_by_u(density, u)
    jacobian = sparse.vstack(rows, format="csr") @ by_u
    jacobian.sum_duplicates()  # or SciPy would do so in place, while threads share it
    return Curvature(
        jacobian, np.concatenate(of_nodes), own @ by_u.power(2) + np.concatenate(of_priors)
    )


def climb(
    objective: Callable[[Array], tuple[float, Array]],
    density: Density,
    u: Array,
    progress: bool,
    is_warm: bool,
) -> tuple[float, Array, Array]:
    """The height, the place and the slope where a step would gain little more.

    A start that ``is_warm`` is the mode for other data. Its maps forget those slowly, so it climbs further.
    """
    enough = _LEAST_GAIN + _GAIN_FOR_EACH * density.size / (4 if is_warm else 1)
    estimate, before = Estimate("Optimising", progress), np.zeros(len(u))
    height, slope = objective(u)
    for number in range(_MOST_STEPS):
        if (curvature := curvature_at(density, u)) is None:
            break
        estimate.update(min((number + 1) / (_USUAL_STEPS + 1), 0.9))
        step = curvature.solve(slope)
        if slope @ step / 2 < enough:
            break
        step = np.clip(_LONGER * step + _MOMENTUM * before * (number > 2), -_LONGEST, _LONGEST)
        step /= max(np.abs(curvature.jacobian @ step).max() / _LONGEST / 2, 1.0)
        for share in (1.0, 0.3, 0.03):
            higher, next_slope = objective(u + share * step)
            if higher > height:
                break
        else:
            break
        height, u, slope, before = higher, u + share * step, next_slope, share * step
    return height, u, slope


def has_maps(density: Density) -> bool:
    """Whether it is of a survey whose strengths vary from place to place."""
    return density.likelihood.plan.is_tiled and bool(density.blended)


def averaged(density: Density, u: Array) -> Array:
    """With the factors moved so that each variance is about its posterior mean, and not its mode.

    If the log of an sd is normal with a variance v, that raises it by v. Between lines, where few data tell
    the strength, v is largest.
    """
    if not has_maps(density) or (curvature := curvature_at(density, u)) is None:
        return u
    jacobian, near = (
        curvature.jacobian,
        curvature._replace(of_nodes=_TRUE_SHARE * curvature.of_nodes),
    )

    def drawn(seed: int) -> Array:
        rng = np.random.default_rng(seed)
        of_data = (np.sqrt(near.of_nodes) * rng.standard_normal(jacobian.shape[0])) @ jacobian
        return jacobian @ near.solve(of_data + np.sqrt(near.own) * rng.standard_normal(len(u)))

    variances = np.mean(np.square(list(threaded_map(drawn, range(_PROBES)))), axis=0)
    # Least squares under the factors' prior smooths away the noise of so few probes.
    factors = Curvature(
        jacobian[:, density.scalars :], np.full(len(variances), 4.0), near.own[density.scalars :]
    )
    moved = factors.solve((factors.of_nodes * np.minimum(variances, 0.5)) @ factors.jacobian)
    return u + np.pad(moved, (density.scalars, 0))
