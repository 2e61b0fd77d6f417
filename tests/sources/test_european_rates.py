"""Korte & Holme's norms on the mean rates of 38 observatories, 1985 to 1990."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.fit import posterior_of, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


def mean_rates(real_files):
    data = bg.read(real_files / "ground/oamjumpsapplied.dat").select(cap=(50, 12, 18))
    rates = data.rates(max_span=1.1).select(years=(1985.5, 1990.5))
    counts = rates.table.groupby("site")["Z_rate"].count()
    return rates.select(sites=list(counts.index[counts >= 4])).means("all")


@pytest.fixture(scope="module")
def on_a_sphere(real_files):
    """The reference figures put the stations on the sphere, and leave out the 2π term."""
    return bg.Data(mean_rates(real_files).table.drop(columns="height_km").assign(radius_km=6371.2))


@pytest.mark.parametrize(
    ("settings", "likelihood", "rms", "coverage"),
    [
        ({"norm": "Br", "ridge": 1e-5}, -322, 5.6, 0.91),
        ({"norm": "B"}, -301, 9.4, 0.93),
        ({"norm": {"B": 1, "dB_dr": 0.1}}, -193, 2.5, 0.91),
        ({"norm": "d2B_dr2"}, -182, 2.7, 0.86),
    ],
)
def test_the_table_of_norms(on_a_sphere, settings, likelihood, rms, coverage):
    model = bg.Model(
        on_a_sphere, [bg.CapHarmonics("a", centre=(50, 12), half_angle=18, **settings)]
    )
    fit = model.fit("mle", seed=0)
    best = fit.summary().set_index("parameter")["mean"][["a.rms", "noise.sd"]].to_dict()
    assert len(on_a_sphere) == 38
    assert model.log_likelihood(best) + 57 * np.log(2 * np.pi) == pytest.approx(likelihood, abs=0.5)
    left_out = fit.loo()
    assert float((left_out["error"] ** 2).mean()) ** 0.5 == pytest.approx(rms, abs=0.05)
    # The reference counts components along the cap's own axes, not north and east.
    (term,), posterior = problem_of(fit).bases, posterior_of(fit)
    state = posterior.likelihood.solver.condition(posterior.components[0])
    up = -on_a_sphere.frames[:, 2]
    east = np.cross(term.basis.domain.axes[2], up)
    east /= np.linalg.norm(east, axis=1)[:, None]
    turn = np.stack([np.cross(up, east), east, -up], axis=1) @ on_a_sphere.frames.swapaxes(1, 2)
    covariance = np.linalg.inv(state.inverse_blocks([np.arange(114).reshape(-1, 3)])[0])
    errors = (turn @ left_out["error"].values.reshape(-1, 3, 1))[..., 0]
    sd = np.sqrt(np.einsum("sii->si", turn @ covariance @ turn.swapaxes(1, 2)))
    assert np.mean(abs(errors) < 1.645 * sd) == pytest.approx(coverage, abs=0.005)
