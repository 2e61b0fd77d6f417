"""The preset `anomaly` beside Harmonica's equivalent sources, on lines that neither has seen.

OSBORNE names the folder of osborne_quiet.csv and osborne_rough.csv: two squares of Geoscience
Australia's survey P1029. Without it the lines are flown over buried dipoles.
"""

import os
import resource
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgeo as bg
from bayesgeo.sources.survey.outline import Survey
from benchmarks.peers import FOLDER, Peer
from tests.surveys import Site


def surveys() -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    if "OSBORNE" not in os.environ:
        table = Site().data(Site().lines(25, 120), 1.0).table
        yield "dipoles", table, table["site"].astype(int).to_numpy() % 4 == 2
        return
    for square in ("quiet", "rough"):
        file = Path(os.environ["OSBORNE"], f"osborne_{square}.csv")
        table = bg.read(file).table.assign(year=1990.5)
        yield square, table, pd.read_csv(file)["held_out"].to_numpy() == 1


def by_harmonica(table: pd.DataFrame, is_out: np.ndarray) -> tuple[np.ndarray, float]:
    points = bg.Points(table)
    north, east = Survey(points, "it").plan(points.positions).T
    places = 1000 * np.array([east, north, table["height_km"]])
    given = {
        "at": places[:, ~is_out],
        "values": table["F_anomaly"][~is_out],
        "to": places[:, is_out],
    }
    with Peer("harmonica", "harmonica_sources", **given) as peer:
        found, began = peer.answer(), time.perf_counter()
        peer()
    return found, time.perf_counter() - began


def main() -> None:
    warnings.simplefilter("ignore", bg.BayesgeoWarning)
    for name, table, is_out in surveys():
        measured, began = table["F_anomaly"][is_out].to_numpy(), time.perf_counter()
        fit = bg.load_model("anomaly", bg.Data(table[~is_out])).fit(seed=1, progress=False)
        found = fit.predict(bg.Points(table[is_out]), elements="F_anomaly", noise=True)
        ours, seconds = found["F_anomaly"].to_numpy() - measured, time.perf_counter() - began
        held = np.mean((found["F_anomaly_lo"] <= measured) & (measured <= found["F_anomaly_hi"]))
        print(f"{name}: {np.mean(ours**2) ** 0.5:.2f} nT rms in {seconds:.0f} s, {held:.1%} held")
        if (FOLDER / "harmonica").exists():
            theirs, own = by_harmonica(table, is_out)
            error = np.mean((theirs - measured) ** 2) ** 0.5
            print(
                f"    Harmonica, one thread: {error:.2f} nT in {own:.1f} s; {seconds / own:.0f}x its time"
            )
    site, began = Site(relief=0.02), time.perf_counter()
    bg.load_model("anomaly", site.data(site.lines(40, 125), 1.0)).fit(seed=1, progress=False)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"5,000 readings: {time.perf_counter() - began:.0f} s, {memory:.1f} GB")
