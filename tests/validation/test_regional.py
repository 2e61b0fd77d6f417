"""The preset `cap` on real data."""

import runpy
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.field.geodesy import wrap
from bayesgeo.fit import problem_of
from tests.ancient import share_held
from tests.sources.test_european_rates import mean_rates

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]


def test_european_rates_at_left_out_stations(real_files):
    left_out = load_model("cap", mean_rates(real_files)).fit(seed=1).loo()
    rms, held = (
        float((left_out["error"] ** 2).mean()) ** 0.5,
        float((abs(left_out["pit"] - 0.5) < 0.45).mean()),
    )
    print(f"\n{rms:.2f} nT/yr, {held:.1%} held")
    assert rms <= 2.5
    assert 0.85 <= held <= 0.95


def test_the_papers_size_of_problem(real_files):
    data = bg.read(real_files / "ground/oamjumpsapplied.dat").select(cap=(50, 12, 18))
    rates = data.rates(max_span=1.1).select(years=(1965, 1995))
    source = bg.CapHarmonics("sv", centre=(50, 12), half_angle=18, time=bg.Splines(count=20))
    start = time.perf_counter()
    fit = bg.Model(rates, [source]).fit(seed=1)
    print(
        f"\n{fit}\n{len(problem_of(fit).residual)} differences in {time.perf_counter() - start:.0f} s"
    )
    assert fit.idata.attrs["pareto_k"] < 0.7


def predict_held_out(data, fold):
    """Every third site, in alphabetical order, is kept from the fit."""
    held_out = data.table["site"].isin(sorted(set(data.table["site"]))[fold::3])
    fit = load_model("cap", bg.Data(data.table[~held_out])).fit(seed=1)
    print(f"\n{fit}")
    return data.table[held_out], fit.predict(bg.Data(data.table[held_out]), noise=True)


@pytest.mark.parametrize(
    ("name", "cap", "folds"),
    # A third of Brazil's sites is 17, too few to tell 90% from 95%, so each third has its turn.
    [("brazil_repeat_stations.csv", None, 3), ("bgs_survey_pmf.txt", (50, 12, 18), 1)],
)
def test_surveys_at_held_out_sites(real_files, name, cap, folds):
    data = bg.read(real_files / "ground" / name).select(cap=cap)
    tables, predicted = zip(*(predict_held_out(data, fold) for fold in range(folds)), strict=True)
    test, ours = bg.Data(pd.concat(tables)), xr.concat(predicted, "point")
    igrf, inside = bg.datasets.igrf().evaluate(test), []
    for element in "XYZD":
        rows = test.table[element].notna().to_numpy() & ours[element].notnull().to_numpy()
        measured = test.table[element].to_numpy()
        errors = [
            (wrap if element == "D" else np.asarray)(measured - f[element].values)[rows]
            for f in (ours, igrf)
        ]
        holds = ((measured >= ours[f"{element}_lo"]) & (measured <= ours[f"{element}_hi"])).values[
            rows
        ]
        inside += list(holds) if element != "D" else []
        rms, median = np.sqrt(np.mean(np.square(errors), axis=1)), np.median(np.abs(errors), axis=1)
        print(
            f"\n{element}: rms {rms.round(3)}, median {median.round(3)} (ours, IGRF), "
            f"{holds.mean():.1%} of {rows.sum()}",
            end="",
        )
    print(f"\nX, Y, Z: {np.mean(inside):.1%} held")
    assert 0.85 <= np.mean(inside) <= 0.95


def test_europes_survey_passes(real_files):
    data = bg.read(real_files / "ground/bgs_survey_pmf.txt").select(cap=(50, 12, 18))
    calibration = load_model("cap", data).fit(seed=1).calibration()
    print(f"\n{calibration}")
    assert calibration.status == "passed"


def test_the_cap_and_the_cone_are_calibrated_at_every_height(monkeypatch):
    """One field's errors go together, so its share scatters by some points about the true one."""
    path, tables = str(Path(__file__).parents[2] / "examples/cone_against_cap.py"), []
    for field in range(12):
        monkeypatch.setattr("sys.argv", [path, str(field), "map"])
        tables.append(runpy.run_path(path)["table"])
    table = pd.concat(tables).groupby(["model", "height_km"]).mean().reset_index()
    print(table.round(3))
    assert table["held"][table["model"] != "cone, energy prior"].between(0.85, 0.95).all()
    assert table["held"].min() >= 0.85


def test_reduced_stations_hold_their_last_visits(real_files):
    table = bg.read(real_files / "ground/brazil_repeat_stations.csv").table
    by_site = table.groupby("site")["year"]
    is_last = (table["year"] == by_site.transform("max")) & (
        table["year"] > by_site.transform("min")
    )
    fit, last = load_model("cap", bg.Data(table[~is_last])).fit(seed=1), table[is_last]
    print(f"\n{fit}")
    for noise in (False, True):
        found = fit.predict(bg.Data(last), elements=list("XYZ"), offsets=True, noise=noise)
        held = np.mean(list(share_held(found, {e: last[e].to_numpy() for e in "XYZ"}).values()))
        errors = {
            e: float(np.nanmedian(np.abs(found[e] - last[e].to_numpy())).round()) for e in "XYZ"
        }
        print(f"{len(last)} visits, noise={noise}: {held:.1%} held; median errors {errors}")
    assert 0.85 <= held <= 0.95
    reduced = fit.reduce(last["year"].iloc[0]).set_index("site").loc[last["site"].iloc[0]]
    assert reduced["Z"] == pytest.approx(found["Z"][0], abs=reduced["Z_sd"])
