"""Whole commands, as a user waits for them, beside the last release.

Each runs in a process of its own, after a small job has filled the caches of compiled code.
National surveys are taken from the folder that BAYESGEO_TEST_DATA names, and left out without it.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers import FOLDER, RELEASE

ROOT = Path(__file__).parents[1]
PACKAGES = {"ours": ROOT, RELEASE: (FOLDER / RELEASE).resolve()}
SURVEY = ROOT / "tests/cases/fits/small_survey.csv"
KERNEL = """
mean = "igrf"
[[source]]
type = "internal-kernel"
name = "crust"
radius = { prior = "Uniform", lower = 6365, upper = 6374 }
rms_radius = 6375.7
"""
SEEDS = {"ours": (1, 2, 3), RELEASE: (1, 2)}
COUNTRIES = {"Hungary": "HUNG", "Italy": "ITALY"}  # their surveys of 1995 and 1990
ONE_YEAR = (
    "import bayesgeo as bg; bg.datasets.observatories().table.to_csv('year.csv', index=False)"
)
SERIES = """
import bayesgeo as bg
bg.datasets.observatories(None).select(years=(2010, 2020)).table.to_csv("series.csv", index=False)
"""
MILLION = f"""
import runpy
runpy.run_path({str(ROOT / "examples/million_records.py")!r})["fit"].save("million.nc")
"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def python(package: str, *arguments: object) -> Run:
    environment = os.environ | {"PYTHONPATH": str(PACKAGES[package])}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-P", *map(str, arguments)],
            env=environment,
            stdout=output,
            stderr=errors,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(errors.read())
        return Run(seconds, usage.ru_maxrss / 2**20, output.read())


def command(package: str, *arguments: object) -> Run:
    return python(package, "-m", "bayesgeo", *arguments)


def show(work: str, seconds: dict[str, float]) -> None:
    ours, theirs = seconds["ours"], seconds[RELEASE]
    print(
        f"{work}: {ours:.0f} s; {RELEASE} {theirs:.0f} s; {ours / theirs:.2f}x its time", flush=True
    )


def fit_and_report(package: str, file: object, *flags: object) -> tuple[Run, Run]:
    fit = command(package, "fit", file, "--seed", 1, "-o", "fit.nc", *flags)
    return fit, command(package, "report", "fit.nc", "-o", "report.html")


def lowest_ess(package: str) -> float:
    code = "import bayesgeo as bg; print(bg.load('fit.nc').summary()['ess'].min())"
    return float(python(package, "-c", code).output)


def small_fit(work: str, *arguments: object) -> None:
    """Chains run on until they mix, so the time turns on the seed. This shows the mean of some."""
    seconds, sizes = {}, {}
    for package in PACKAGES:
        runs = [
            (command(package, *arguments, "--seed", seed).seconds, lowest_ess(package))
            for seed in SEEDS[package]
        ]
        seconds[package], sizes[package] = np.mean(runs, axis=0)
    show(f"{work}, lowest ESS {sizes['ours']:.0f} against {sizes[RELEASE]:.0f}", seconds)


def survey_file(name: str) -> Path | None:
    if "BAYESGEO_TEST_DATA" not in os.environ:
        print(f"{name}: left out, since BAYESGEO_TEST_DATA is not set.")
        return None
    return Path(os.environ["BAYESGEO_TEST_DATA"], "ground", name)


def country_records(file: Path, code: str) -> list[str]:
    lines = file.read_text().splitlines(keepends=True)
    return [line for line in lines if line[127:].strip() == code]


def demo() -> None:
    small_fit("demo", "demo")


def four_sources() -> None:
    python("ours", "-c", ONE_YEAR)
    small_fit("four sources", "fit", "year.csv", "--model", "four-sources", "-o", "fit.nc")


def countries() -> None:
    if (file := survey_file("bgs_survey_pmf.txt")) is None:
        return
    for country, code in COUNTRIES.items():
        records = country_records(file, code)
        Path("country.txt").write_text("".join(records))
        work = f"{country}'s {len(records)} stations"
        small_fit(work, "fit", "country.txt", "--model", "cap", "-o", "fit.nc")


def brazil() -> None:
    if file := survey_file("brazil_repeat_stations.csv"):
        outputs = "-o", "fit.nc", "--report", "report.html"
        small_fit("Brazil, with its report", "fit", file, "--model", "cap", *outputs)


def series() -> None:
    python("ours", "-c", SERIES)
    flags = "--model", "global", "--method", "map"
    reports = {package: fit_and_report(package, "series.csv", *flags)[1] for package in PACKAGES}
    show("report of a global fit in time", {name: run.seconds for name, run in reports.items()})


def survey() -> None:
    Path("kernel.toml").write_text(KERNEL)
    flags = "--model", "kernel.toml", "--method", "importance", "--draws", 200
    reports = {package: fit_and_report(package, SURVEY, *flags)[1] for package in PACKAGES}
    show("report of 2,040 readings, sampled", {name: run.seconds for name, run in reports.items()})
    runs = {package: fit_and_report(package, SURVEY, "--model", "anomaly") for package in PACKAGES}
    show("their fit by the preset anomaly", {name: fit.seconds for name, (fit, _) in runs.items()})
    show("its report", {name: report.seconds for name, (_, report) in runs.items()})


def million() -> None:
    runs = {}
    for package in PACKAGES:
        fit = python(package, "-c", MILLION)
        print(f"1e6 records, {package}, in {fit.gigabytes:.1f} GB. {fit.output.splitlines()[-1]}")
        runs[package] = command(package, "report", "million.nc", "-o", "report.html")
    memory = " against ".join(f"{run.gigabytes:.1f} GB" for run in runs.values())
    work = f"leaving out and the report, 1e6 records, in {memory}"
    show(work, {package: run.seconds for package, run in runs.items()})


def main(*chosen: str) -> None:
    jobs = {
        job.__name__: job
        for job in (demo, four_sources, countries, brazil, series, survey, million)
    }
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for package in PACKAGES:
            command(package, "demo", "--draws", 10)
        for name in chosen or jobs:
            jobs[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
