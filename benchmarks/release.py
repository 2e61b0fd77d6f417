"""Whole fits beside the last release, whose package `make bench` unpacks.

Each runs in a process of its own, after a short fit has filled the caches of compiled code. The
time is that of the fit with its leave-out densities and its evidence.
"""

import json
import os
import subprocess
import sys

from benchmarks.peers import RELEASE
from benchmarks.waits import PACKAGES

FIT = """
import json, sys, time, warnings
warnings.simplefilter("ignore")
import pymc, bayesgeo as bg
from bayesgeo.cli.model_file import load_model
model = load_model("global", bg.datasets.observatories())
start = time.perf_counter()
fit = model.fit(sys.argv[1], seed=1, draws=json.loads(sys.argv[2]), progress=False)
fit.log_evidence()
seconds, table = time.perf_counter() - start, fit.summary().set_index("parameter")
radius = table.loc["core.radius"]
print(json.dumps([fit.method, seconds, table["ess"].min(), radius["mean"], radius["sd"]]))
"""


def fit(package: str, method: str, draws: int | None = None) -> list:
    arguments = [sys.executable, "-P", "-c", FIT, method, json.dumps(draws)]
    environment = os.environ | {"PYTHONPATH": str(PACKAGES[package])}
    return json.loads(subprocess.check_output(arguments, env=environment))


def main() -> None:
    for package in PACKAGES:
        fit(package, "auto", draws=10)
    for asked in ("auto", "nuts"):
        rates, radii = {}, []
        for package in PACKAGES:
            method, seconds, ess, mean, sd = fit(package, asked)
            rates[package] = ess / seconds
            radii.append(mean)
            assert abs(mean - radii[0]) < 4 * sd * (2 / ess) ** 0.5, "the posteriors differ"
            print(f"global by {method}, {package}: {seconds:.0f} s, lowest ESS {ess:.0f}")
        ratio = rates["ours"] / rates[RELEASE]
        print(f"    {rates['ours']:.1f} effective samples a second, {ratio:.2f}x its", flush=True)
