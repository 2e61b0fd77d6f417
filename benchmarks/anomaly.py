"""The preset `anomaly` on whole surveys, beside Harmonica's boosted sources and cubic interpolation.

The surveys are taken from the folder that BAYESGEO_TEST_DATA names, and left out without it.
"""

import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import bayesgeo as bg
from benchmarks.peers import FOLDER, Peer
from benchmarks.waits import command
from tests import real_surveys
from tests.real_surveys import Flown, errors, metres


def by_harmonica(given: pd.DataFrame, scored: pd.DataFrame, spacing: float) -> np.ndarray:
    places = {"at": metres(given, given), "to": metres(scored, given)}
    with Peer(
        "harmonica", "harmonica_boosted", values=given["F_anomaly"], spacing=spacing, **places
    ) as peer:
        return peer.answer()


def on_unseen_lines(survey: Flown) -> None:
    given, scored = survey.parted()
    began = time.perf_counter()
    fit = bg.load_model("anomaly", bg.Data(given)).fit(seed=1, progress=False)
    found = fit.predict(bg.Data(scored), elements="F_anomaly", noise=True)
    ours, scores = time.perf_counter() - began, survey.scores(scored, found)
    print(
        f"{survey.name}: {scores['rms']:.1f} nT rms, {scores['absolute']:.1f} absolute, in {ours:.0f} s; "
        f"{scores['held']:.1%} held, {scores['rough']:.1%} in the roughest tenth, {scores['quiet']:.1%} in "
        f"the quietest quarter; the verdict: {fit.calibration().status}",
        flush=True,
    )
    rivals: dict[str, Callable] = {"cubic interpolation": real_surveys.by_cubic_interpolation}
    if (FOLDER / "harmonica").exists():
        rivals["Harmonica"] = partial(by_harmonica, spacing=survey.spacing)
    for name, rival in rivals.items():
        began = time.perf_counter()
        theirs = errors(rival(given, scored), scored["F_anomaly"])
        seconds = time.perf_counter() - began
        print(
            f"    {name}: {theirs['rms']:.1f} nT rms, {theirs['absolute']:.1f} absolute, in {seconds:.0f} s; "
            f"we take {ours / seconds:.1f}x its time",
            flush=True,
        )


def at_full_size(survey: Flown) -> None:
    """As commands. The tenth is the middle third of the survey each way, or nearly."""
    table = pd.read_csv(survey.file)
    place = table[["longitude", "latitude"]]
    off_centre = ((place - place.median()).abs() / place.std()).max(axis=1)
    table[off_centre <= off_centre.quantile(0.1)].to_csv("tenth.csv", index=False)
    tenth, whole = (
        command("ours", "fit", file, "--model", "anomaly", "--seed", 1, "-o", "fit.nc")
        for file in ("tenth.csv", survey.file)
    )
    grid = command(
        "ours", "predict", "fit.nc", "--cell", 50, "--elements", "F_anomaly", "-o", "grid.tif"
    )
    print(
        f"{len(table):,} readings: the fit with its verdict in {whole.seconds:.0f} s and "
        f"{whole.gigabytes:.1f} GB, {whole.seconds / tenth.seconds:.1f}x a tenth's time; "
        f"a 50 m grid with its sd in {grid.seconds:.0f} s and {grid.gigabytes:.1f} GB"
    )


def main() -> None:
    warnings.simplefilter("ignore", bg.BayesgeoWarning)
    osborne, rio = real_surveys.osborne(), real_surveys.rio()
    for survey in (rio, osborne):
        if survey.file.exists():
            on_unseen_lines(survey)
        else:
            print(f"{survey.name}: left out, since there is no {survey.file}")
    if osborne.file.exists():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            at_full_size(osborne)
