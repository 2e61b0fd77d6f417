"""Each part of the Gibbs sampler keeps its target, however poorly it is fitted."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from bayesgeo import budgets
from bayesgeo.inference.model.density import Density
from bayesgeo.inference.optimise import optimise
from bayesgeo.inference.options import Options
from bayesgeo.inference.sampling import gibbs, run_length, scale_transport
from bayesgeo.inference.sampling.fitted_proposal import FittedProposal
from bayesgeo.inference.sampling.moves import Moves
from bayesgeo.inference.sampling.scale_transport import ScaleTransport
from bayesgeo.maths.runtime import progress
from tests import plain
from tests.plain import around


@pytest.fixture(scope="module")
def density():
    """Five scalars, and scales of two kinds: for 36 data, and for 6 sites."""
    points = plain.revisited(plain.scattered(6), [2000.0, 2000.0])
    truth = [
        bg.SphericalHarmonics("core", degree=1, rms=30),
        bg.SiteOffsets("crust", scale=9, nu=3),
    ]
    data = plain.simulated(points, truth, bg.Noise(5, nu=3))
    sources = [
        bg.SphericalHarmonics("core", degree=1, rms=around(30)),
        bg.SiteOffsets("crust", scale=around(9), nu=around(3)),
    ]
    return Density(
        plain.likelihood(bg.Model(data, sources, noise=bg.Noise(around(5), nu=around(3))))
    )


def transport_of(density):
    scalars = FittedProposal.normal(density.priors.centre, 0.1 * np.eye(density.scalars))
    transport = ScaleTransport(density, scalars, np.zeros(density.size - density.scalars))
    transport.learn_changes()
    return transport


def wrong_draws(rng, count):
    """Skewed, correlated, and in two clumps."""
    skewed = 3 * rng.gamma(1.0, size=(500, count)) - 3
    return skewed @ np.triu(np.ones((count, count))) / count + 2 * rng.choice([-1, 1], (500, 1))


def assert_keeps_logistic_numbers(move, count):
    rng, start = np.random.default_rng(0), np.random.default_rng(1).logistic(size=(3000, count))
    u = start.copy()
    for row in u:
        for _ in range(3):
            proposed, ratio = move(row.copy(), rng)
            ratio += 2 * np.log(np.cosh(row / 2) / np.cosh(proposed / 2)).sum()
            row[:] = proposed if ratio > np.log(rng.uniform()) else row
    assert (u != start).any(axis=1).mean() > 0.3  # to stand still keeps any target too
    for column in u.T:
        assert stats.kstest(column, "logistic").pvalue > 1e-3
    assert abs(np.corrcoef(u.T) - np.eye(count)).max() < 4 / len(u) ** 0.5


@pytest.mark.parametrize(("moved", "reach"), [([0, 1, 2], 1.0), ([0, 1, 2], 0.5), ([2, 0], 1.0)])
def test_a_fitted_proposal_keeps_any_target(moved, reach):
    rng, covariance = np.random.default_rng(0), np.array([[2, 1, 0.5], [1, 3, 1], [0.5, 1, 2]])
    proposal = FittedProposal.normal(np.ones(3), covariance)
    proposal = proposal.refitted(wrong_draws(rng, 3), np.full(3, 500.0), rng)
    assert len(proposal.mixture.weights) > 1
    assert_keeps_logistic_numbers(lambda u, rng: proposal.move(u, np.array(moved), reach, rng), 3)


def test_moves_in_which_some_scalars_follow_keep_any_target(density):
    rng, moves = np.random.default_rng(0), Moves(density, np.zeros(5), 3 * np.eye(5), None)
    moves.refit(wrong_draws(rng, 5), np.array([300.0, 100, 200, 100, 150]), rng)
    assert (moves.fitted(np.zeros(5), 0, 1, rng).u != 0).all()
    assert moves.fitted(np.full(5, 0.3), 1, 4, rng).u[0] == 0.3
    assert_keeps_logistic_numbers(lambda u, rng: moves.fitted(u, rng.integers(2), 2.5, rng), 5)


def test_carried_scales_come_back_and_the_jacobian_is_their_slope(density):
    rng, transport, count = np.random.default_rng(0), transport_of(density), density.scalars
    logs = np.append(rng.normal(0, 2, density.size - count - 3), [-9, 15, 30])
    point = np.append(density.priors.centre, logs)
    scalars = point[:count] + rng.normal(0, 0.5, count)
    there, log_jacobian = transport.carried(point, scalars)
    assert np.median(np.abs(there - point)[count:]) > 0.05
    back, log_jacobian_back = transport.carried(there, point[:count])
    np.testing.assert_allclose(back, point, atol=1e-8)
    assert log_jacobian_back == pytest.approx(-log_jacobian, abs=1e-6)
    step = 1e-5 * (np.arange(density.size) >= count)  # each scale moves on its own
    above, below = (transport.carried(point + way * step, scalars)[0] for way in (1, -1))
    assert np.log((above - below)[count:] / 2e-5).sum() == pytest.approx(log_jacobian, abs=1e-4)


def test_the_guess_rests_on_each_datum_predicted_from_the_others(density):
    point = np.append(density.priors.centre, np.random.default_rng(0).normal(size=42))
    conditional = density.likelihood.condition(density.theta(point))
    inverse = conditional.inverse_blocks([np.arange(36)[None]])[0][0]
    covariance, residual = np.linalg.inv(inverse), conditional.residual
    noise = density.problem.noise_variances(conditional.settings)
    log_spread, miss = scale_transport._predictions(density, point)[
        :, density.scales["noise.inflation"]
    ]
    for k in range(36):
        rest = np.arange(36) != k
        gain = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[k, rest])
        assert miss[k] == pytest.approx(abs(residual[k] - gain @ residual[rest]), rel=1e-6)
        spread = covariance[k, k] - gain @ covariance[k, rest] - noise[k]
        assert np.exp(log_spread[k]) == pytest.approx(spread, rel=1e-6)


def test_independent_data_let_the_scalars_move_as_if_the_scales_were_integrated_out():
    """There the guess is the posterior, but for its 40 nodes. Left behind, the scales cost over 20."""
    rng = np.random.default_rng(0)
    values, nothing = rng.standard_t(3, 300), bg.InternalKernel("a", radius=3000, rms=1e-3)
    data = bg.Data(plain.scattered(300).table.assign(Z=values))
    model = bg.Model(data, [nothing], noise=bg.Noise(around(1), nu=around(3)))
    density = Density(plain.likelihood(model))
    scales = (3 + values**2) / rng.chisquare(4, 300)
    point, scalars = np.log([1, 3, *scales]), np.log([1.3, 6])
    there, log_jacobian = transport_of(density).carried(point, scalars)
    before = density.log_density(point)
    expected = np.sum(stats.t.logpdf(values, 6, scale=1.3) - stats.t.logpdf(values, 3))
    expected += density.priors.at(scalars)[1].sum() - density.priors.at(point[:2])[1].sum()
    assert density.log_density(there) + log_jacobian - before == pytest.approx(expected, abs=1.5)
    assert density.log_density(np.append(scalars, point[2:])) - before < expected - 20


@pytest.mark.parametrize(
    ("kept", "stride"), [(60, 1), (60, 7), (61, 7), (87, 1), (119, 6), (120, 7)]
)
def test_chains_that_ran_on_give_their_draws_from_end_to_end(kept, stride):
    chosen = np.array(gibbs._evenly_chosen(list(range(kept)), 60, stride))
    assert len(chosen) == 60 and (np.diff(chosen) > 0).all()
    assert (chosen[::stride] % stride == 0).all()  # those are the draws that have their scales
    assert chosen[0] == 0 and chosen[-1] >= kept - 3 * stride


def test_a_chain_that_is_thinned_as_it_runs_keeps_its_scales(density):
    mode = optimise.maximise(density, 1, np.random.default_rng(0)).u
    sampler = gibbs.Sampler(density, mode, Options(method="gibbs", seed=0, draws=20), stride=3)
    for length in (1.0, 1.3, 2.6, 4.2):
        sampler.run_to(length)
        assert sampler.length == pytest.approx(length, abs=sampler.thin / 20)
        assert sampler.chains[0].sweeps == 20 * sampler.length
        for chain in sampler.kept:
            assert [draw.scales is not None for draw in chain] == [k % 3 == 0 for k in range(20)]


class Steady:
    """Chains that gain ``rate`` effective draws for each of their lengths, and take a minute over it."""

    thin = 1

    def __init__(self, rate, affordable, r_hat=1.0, length=0.0):
        plan = SimpleNamespace(operations=budgets.CHAINS / (2 * 500 * affordable))
        self.density = SimpleNamespace(likelihood=SimpleNamespace(plan=plan, is_cheap=False))
        self.rate, self.r_hat, self.length = rate, r_hat, length

    def run_to(self, length):
        self.length = round(500 * length) / 500

    def r_hats_and_sizes(self):
        return np.array([self.r_hat]), np.array([self.rate * self.length])


OPTIONS = Options(method="gibbs", seed=0, draws=500, chains=2, progress=True)


@pytest.mark.parametrize(
    ("rate", "affordable", "r_hat", "expected"),
    [
        pytest.param(450, 8, 1.0, 1, id="ample"),
        pytest.param(120, 8, 1.0, 420 / 120, id="as far as they need"),
        pytest.param(120, 2, 1.0, 1, id="usable, and ample is out of reach"),
        pytest.param(55, 1, 1.0, 105 / 55, id="rescued beyond the budget"),
        pytest.param(20, 1, 1.0, 3, id="no further than three budgets"),
        pytest.param(900, 100, 1.03, 16, id="many draws that never agree"),
    ],
)
def test_how_far_chains_run_on(rate, affordable, r_hat, expected):
    """They aim at 420 effective draws, or at 105 where they would otherwise fail."""
    sampler = Steady(rate, affordable, r_hat)
    run_length.run_until_enough(sampler, OPTIONS)
    assert sampler.length == pytest.approx(expected, rel=0.08)


def test_the_time_that_is_announced_counts_running_on(monkeypatch):
    sampler, said = Steady(rate=105, affordable=8), []
    monkeypatch.setattr(progress.time, "monotonic", lambda: 60 * sampler.length)
    monkeypatch.setattr(progress, "say_expected", lambda _, s: said.append(60 * sampler.length + s))
    run_length.run_until_enough(sampler, OPTIONS)
    # The first foretelling is from 42 effective draws, to which it adds 10.
    assert said and said == pytest.approx([240] * len(said), rel=0.25)
