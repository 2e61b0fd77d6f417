"""The preset `archaeo` at the sites of real records, and errors of age against sampled ages."""

import resource
import time

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.data import sites_of
from bayesgeo.field.geodesy import wrap
from tests.ancient import History, share_held
from tests.results.test_ages import PARIS, RMS, TAU, dipole, series

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]
HAWAII = (19.5, -155.5)


@pytest.fixture(scope="module")
def records(real_files):
    return bg.read(real_files / "ground/afm9k2_data.csv")


def test_ages_as_noise_agree_with_ages_as_variables():
    from bayesgeo.inference.model.compat import nutpie, pm, pt

    data, noise, wanted = series(count=30, year_sd=40.0), 600.0, np.linspace(50, 1250, 25)
    values = data.table["Z"].to_numpy()

    def covariance(a, b, library=np):
        lag = library.sqrt((a[:, None] - b[None]) ** 2 + 1e-9) / TAU
        return 2 / 3 * RMS**2 * (1 + lag) * library.exp(-lag)

    with pm.Model() as explicit:
        ages = pm.Normal("ages", data.year, 40.0)
        total = covariance(ages, ages, pt) + noise**2 * np.eye(len(values))
        pm.MvNormal("Z", np.zeros(len(values)), cov=total, observed=values)
    trace = nutpie.sample(nutpie.compile_pymc_model(explicit), chains=2, seed=1, progress_bar=False)
    ages, means, variances = trace.posterior["ages"].to_numpy().reshape(-1, len(values)), [], []
    for own in ages:
        cross = covariance(wanted, own)
        gain = np.linalg.solve(covariance(own, own) + noise**2 * np.eye(len(own)), cross.T).T
        means.append(gain @ values)
        variances.append(2 / 3 * RMS**2 - np.sum(gain * cross, axis=1))
    sd = np.sqrt(np.var(means, axis=0) + np.mean(variances, axis=0))

    fit = bg.Model(data, [dipole()], noise=noise).fit(seed=0)
    found, dated = fit.predict(bg.points(*PARIS, radius_km=6371.2, year=wanted)), fit.ages()
    figures = [
        np.sqrt(np.mean(((found["Z"] - np.mean(means, axis=0)) / sd) ** 2)).item(),
        np.mean(found["Z_sd"] / sd).item(),
        np.sqrt(np.mean(((dated["year"] - ages.mean(axis=0)) / ages.std(axis=0)) ** 2)),
        np.mean(dated["year_sd"] / ages.std(axis=0)),
    ]
    print(f"\nThe field's shift and sd ratio, then the ages': {np.round(figures, 2)}")
    # A 90% interval holds 87% after a shift of 0.4 sd; and 85 to 97% for these ratios of the sd.
    assert max(figures[::2]) < 0.4
    assert all(0.88 < ratio < 1.32 for ratio in figures[1::2])


@pytest.mark.parametrize("truth", ["drawn", "archkalmag"])
def test_a_known_field_is_held_and_new_samples_are_dated(records, real_files, truth):
    history = History.drawn(-6800, 2000, 0) if truth == "drawn" else History.archkalmag(real_files)
    data, ages = history.records(records.table, 1)
    fit = bg.load_model("archaeo", data).fit(seed=1)
    where = bg.Points(records.table[["year", "latitude", "longitude", "radius_km"]][::3])
    held = share_held(fit.predict(where, elements=list("DIF")), history.elements(where))
    dated = fit.ages()
    ages_held = np.mean((dated["year_lo"] <= ages) & (ages <= dated["year_hi"]))
    errors = [np.std(own - ages) for own in (dated["stated_year"], dated["year"])]

    rng = np.random.default_rng(2)
    whole = records.table.dropna(subset=list("DIF")).drop(columns=["year_sd", "record_id"])
    table = whole.iloc[np.repeat(rng.choice(len(whole), 40), 10)].reset_index(drop=True)
    samples, true = history.records(table.assign(year=rng.uniform(-1000, 1900, len(table))), 3)
    found = fit.date(bg.Data(samples.table.drop(columns="year")), years=(-1000, 1900))
    nearest = np.abs(found["year"].to_numpy() - true[:, None]).argmin(axis=1)
    in_range = found["in_range"].to_numpy()[np.arange(len(true)), nearest].mean()
    print(
        f"\nField {held}; records' ages {ages_held:.1%}, rms {np.round(errors)}; new ages {in_range:.1%}"
    )
    assert np.mean(list(held.values())) >= 0.85
    # The drawn field is calmer than the preset allows any to be, so its intervals are wide.
    assert truth == "drawn" or np.mean(list(held.values())) <= 0.97
    assert 0.85 <= ages_held <= 0.95
    assert (
        0.85 <= in_range <= 0.95 + 2 * (0.95 * 0.05 / len(true)) ** 0.5
    )  # with its sampling error


def test_real_localities_that_are_left_out(records):
    is_out = sites_of(records).number % 5 == 0
    fit = bg.load_model("archaeo", bg.Data(records.table[~is_out])).fit(seed=1)
    out = bg.Data(records.table[is_out])
    found = fit.predict(out, elements=list("DIF"), noise=True)
    held = share_held(found, {name: out.table[name].to_numpy() for name in "DIF"})
    print(f"\n{len(out)} records: {held}")
    assert all(0.85 <= share <= 0.95 for share in held.values())


@pytest.fixture(scope="module")
def fit(records):
    began = time.perf_counter()
    fit = bg.load_model("archaeo", records).fit(seed=1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"\n{time.perf_counter() - began:.0f} s, at most {memory:.1f} GB\n{fit}\n{fit.calibration()}"
    )
    found = fit.predict(records, elements="F")["F"].to_numpy()
    print(f"The intensities exceed the field by {np.nanmean(records.table['F'] - found):.0f} nT")
    return fit


def test_all_the_records_pass(fit):
    assert fit.calibration().status == "passed"


def test_all_the_records_beside_archkalmag(fit, real_files):
    for place in (PARIS, HAWAII):
        ours = fit.curve(*place, years=(-3000, 1900))
        theirs = History.archkalmag(real_files).elements(bg.points(*place, year=ours["year"]))
        for name in "DIF":
            apart = (wrap if name == "D" else np.asarray)(ours[name].to_numpy() - theirs[name])
            in_sd = np.sqrt(np.mean((apart / ours[f"{name}_sd"].to_numpy()) ** 2))
            print(
                f"{place} {name}: {np.sqrt(np.mean(apart**2)):.1f} rms apart, or {in_sd:.2f} of our sd"
            )
            # It has other records, and errors of its own, so this only rules out a gross fault.
            assert in_sd < 2
