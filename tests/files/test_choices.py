"""A fit file keeps what its model chose, so a rule may change and the file's meaning does not."""

import pickle

import numpy as np
import pytest

import bayesgeo as bg
from tests import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FITS = sorted(plain.TESTS.glob("format_[34]/*.nc"))
FITS += [plain.TESTS / f"format_1/{name}.nc" for name in ("cone_spectral", "crust_classes")]
RULES = [
    "harmonic.regional_basis._smallest_cap",
    "harmonic.cone_harmonics._radii_for",
    "harmonic.cone_harmonics.degree_bands",
    "harmonic.induced_crust.class_values",
    "time.splines._breaks",
    "time.words.spans_time",
    "time.knot_choice._fewest_knots",
    "kernel.outnumbered._cuts",
    "kernel.remainder._form",
    "kernel.remainder._ground_radius",
    "survey.draped.covering_grid",
    "survey.draped.rough_grid",
    "sites.drift._succession",
    "context.are_named_sets",
    "context.is_main_field",
]
OTHER_DEFAULTS = {
    "context.within_a_decade": lambda _: bg.Prior("HalfNormal", sigma=7),
    "kernel.correlation._DEGREE_OF_A_PROCESS": 3,
    "kernel.correlation._EXTERNAL_DEGREE_IN_TIME": 1,
    "kernel.radius.INNER_CORE_RADIUS": 2000.0,
    "kernel.remainder._TYPICAL_DEPTH": 0.1,
    "time.states._WIDEST_BLUR": 0.01,
    "survey.ground._NEIGHBOURS": 3,
    "survey.outline.DEPTHS": dict.fromkeys(("shallow", "middle", "deep"), 0.2),
}


def refuse(*_):
    raise AssertionError("a rule was run again")


def likelihood_of(model):
    """Where the priors' ranges allow, and with every Student-t scale at 1."""
    likelihood = plain.likelihood(model)
    theta = np.ones(likelihood.problem.size)
    for name in likelihood.problem.scalars:
        slot = likelihood.problem.free[name]
        theta[slot.index] = slot.parameter.typical()
    return likelihood(theta, False)[0]


@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_loading_runs_no_rule(path, tmp_path, monkeypatch):
    before = bg.load(path)
    before.save(tmp_path / "fit.nc")
    for name, value in (dict.fromkeys(RULES, refuse) | OTHER_DEFAULTS).items():
        monkeypatch.setattr(f"bayesgeo.sources.{name}", value)
    with pytest.raises(AssertionError, match="run again"):
        bg.Model(before.model.data, [bg.CapHarmonics("new")])
    after = bg.load(tmp_path / "fit.nc")
    assert repr(after.model) == repr(before.model) == repr(pickle.loads(pickle.dumps(after.model)))
    np.testing.assert_equal(likelihood_of(after.model), likelihood_of(before.model))


def test_draws_are_refused_by_a_model_that_chose_otherwise(monkeypatch):
    data = plain.blank(plain.in_cap(6, (47, 2, 5)))
    sources = [bg.CapHarmonics("a", k_max=1, rms=10)]
    fit = bg.Model(data, sources, noise=1).fit(progress=False)
    monkeypatch.setattr("bayesgeo.sources.harmonic.regional_basis._MARGIN", 2.0)
    with pytest.raises(bg.InputError, match="of another model"):
        bg.Fit(bg.Model(data, sources, noise=1), fit.idata)


def test_a_damaged_draw_is_refused(tmp_path):
    fit, path = bg.load(plain.TESTS / "format_3/scatter.nc"), tmp_path / "fit.nc"
    fit.save(path)
    draws = next(iter(fit.idata["posterior"].data_vars.values())).to_numpy()
    content = bytearray(path.read_bytes())
    content[content.index(draws.ravel()[:4].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(bg.InputError, match="damaged"):
        bg.load(path)
