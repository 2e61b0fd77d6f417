"""Runs in a peer's own environment: does one job on ``in.npz`` for each line that it reads."""

import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Job = Callable[[], Any]
A = 6371.2


def chaosmagpy_field(given: Mapping[str, Any]) -> Job:
    from chaosmagpy.model_utils import synth_values

    return lambda: synth_values(given["values"], given["radius"], 90 - given["lat"], given["lon"])


def chaosmagpy_design(given: Mapping[str, Any]) -> Job:
    from chaosmagpy.model_utils import design_gauss

    return lambda: design_gauss(
        given["radius"], 90 - given["lat"], given["lon"], int(given["degree"])
    )


def pyshtools_field(given: Mapping[str, Any]) -> Job:
    from pyshtools.gravmag import MakeMagGridPoint

    table = np.asfortranarray(given["table"])
    places = list(zip(*(given[name].tolist() for name in ("radius", "lat", "lon")), strict=True))
    return lambda: np.array([MakeMagGridPoint(table, A, *place) for place in places]).T


def pyshtools_analysis(given: Mapping[str, Any]) -> Job:
    from pyshtools.backends import shtools

    grid = np.asfortranarray(given["grid"])
    nodes, weights = shtools.SHGLQ(len(grid) - 1)
    return lambda: shtools.SHExpandGLQ(grid, weights, nodes, norm=2)


def pymaginverse_iterations(given: Mapping[str, Any]) -> Job:
    import pandas as pd
    from pymaginverse import FieldInversion, InputData

    columns = ("t", "lat", "lon", "D", "dD", "I", "dI", "F", "dF")
    data = InputData(pd.DataFrame({name: given[name] for name in columns}).assign(h=0.0, geoc=1))
    inversion = FieldInversion(*given["span"].tolist(), maxdegree=10)
    inversion.prepare_inversion(data, "ohmic_heating", "min_acc", spat_ddip=True)

    def run() -> Any:
        inversion.run_inversion(
            given["start"], *given["damping"], max_iter=int(given["iterations"])
        )
        return inversion.coeffs_spline(inversion.t_array[:-1])

    return run


def harmonica_boosted(given: Mapping[str, Any]) -> Job:
    """The best of six settings, on other lines of both surveys."""
    from harmonica import EquivalentSourcesGB

    at, to, spacing = tuple(given["at"]), tuple(given["to"]), float(given["spacing"])
    sources = EquivalentSourcesGB(
        damping=10.0,
        depth=1.5 * spacing,
        block_size=spacing / 2,
        window_size=15 * spacing,
        random_state=0,
    )
    return lambda: sources.fit(at, given["values"]).predict(to)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, replies, sys.stdout = Path(sys.argv[2]), sys.stdout, sys.stderr
    job = globals()[sys.argv[1]](dict(np.load(folder / "in.npz")))
    for line in sys.stdin:
        if line.strip() == "answer":
            np.save(folder / "out.npy", np.asarray(job()))
        else:
            job()
        print("done", file=replies, flush=True)
