"""The time that a fit announces, over the time that it then takes to its verdict.

The data are taken from the folder that BAYESGEO_TEST_DATA names.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.waits import country_records, survey_file

COUNTRIES = {"Japan": "JAPAN", "Colombia": "COL", "Germany": "GE"}
ANNOUNCEMENT = re.compile(r"(Optimising|Sampling): about ([\d.]+) (seconds|minutes) to go")
SECONDS = {"seconds": 1, "minutes": 60}


def compare(work: str, output: Path, *arguments: object) -> None:
    command = [sys.executable, "-m", "bayesgeo", "fit", *arguments, "--seed", 1, "-o", output]
    began, announced = time.perf_counter(), []
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        for line in process.stderr:
            if match := ANNOUNCEMENT.match(line):
                announced.append((time.perf_counter(), float(match[2]) * SECONDS[match[3]]))
    ended = time.perf_counter()
    if process.returncode:
        sys.exit(f"{work}: {line}")
    ratios = ", ".join(f"{seconds / (ended - when):.2f}x" for when, seconds in announced)
    said = f"{ratios} the time left" if announced else "nothing"
    print(f"{work}: {ended - began:.0f} s; it announced {said}", flush=True)


def main() -> None:
    if (surveys := survey_file("bgs_survey_pmf.txt")) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        file, output = Path(folder, "country.txt"), Path(folder, "fit.nc")
        for country, code in COUNTRIES.items():
            file.write_text("".join(country_records(surveys, code)))
            compare(country, output, file, "--model", "cap")
        compare("Brazil", output, survey_file("brazil_repeat_stations.csv"), "--model", "cap")
        means = survey_file("oamjumpsapplied.dat")
        compare("annual means", output, means, "--model", "global", "--years", "1985:1995")
