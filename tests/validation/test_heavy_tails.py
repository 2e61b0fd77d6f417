"""Student-t tails against real refits, against NUTS, and on truths that have none."""

import numpy as np
import pytest
from scipy import stats

import bayesgeo as bg
from tests import plain
from tests.inference.test_heavy_tails import BOTH, OFFSETS, against_refits

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]
CORE = bg.SphericalHarmonics("core", degree=6, rms=1000)


@pytest.mark.parametrize(
    ("case", "visits"),
    [(OFFSETS, 1), (BOTH, 3), (BOTH | {"offset_nu": None}, 1), (BOTH, 9)],
    ids=["offsets", "both", "noise", "both, nine visits"],
)
def test_left_out_densities_equal_real_refits(case, visits):
    fit, expected = against_refits(case, visits, seed=1, sweeps=2000)
    result = fit.loo()
    print(
        f"\nelpd {result['elpd'].sum():.2f}, by refits {expected.sum():.2f}; "
        f"k̂ to {result['pareto_k'].max():.2f}"
    )
    assert result["elpd"].sum() == pytest.approx(expected.sum(), abs=2)


def simulated(seed, nu):
    return plain.simulated(
        plain.scattered(40, seed), [CORE, bg.SiteOffsets("crust", scale=30, nu=nu)], 5, seed
    )


def inferred(data, nu):
    return bg.Model(
        data, [bg.SphericalHarmonics("core", degree=6), bg.SiteOffsets("crust", nu=nu)], noise=5
    )


def test_the_evidence_scatters_as_its_error_says():
    model = inferred(simulated(0, 2), 2)
    values, errors = np.transpose(
        [model.fit("gibbs", seed=seed).log_evidence() for seed in range(8)]
    )
    by_nuts, error = model.fit("nuts", seed=0).log_evidence()
    print(
        f"\n{values.mean():.2f} ± {values.std(ddof=1):.3f}, stated {errors.mean():.3f}; NUTS {by_nuts:.2f}"
    )
    assert stats.chi2(7).sf(np.sum(((values - values.mean()) / errors) ** 2)) > 0.001
    assert values.mean() == pytest.approx(by_nuts, abs=4 * np.hypot(error, errors.mean() / 8**0.5))


def test_gaussian_truths_do_not_prefer_student_t():
    gaps = []
    for seed in range(20):
        data = simulated(seed, None)
        fits = [inferred(data, nu).fit("importance", seed=seed, draws=400) for nu in (2, None)]
        gaps.append(np.subtract(*(fit.loo()["elpd"].sum().item() for fit in fits)))
    mean, error = np.mean(gaps), stats.sem(gaps)
    print(
        f"\nStudent-t less Gaussian: {mean:.2f} ± {error:.2f}; ahead in {np.sum(np.array(gaps) > 0)} of 20"
    )
    assert mean < 2 * error
