"""Runs each suite in a process of its own, so that none inherits another's memory."""

import subprocess
import sys

SUITES = (
    "harmonics", "archaeomagnetic", "likelihood", "sampling", "solvers", "process", "satellite",
    "effective_samples", "anomaly", "release", "waits",
)  # fmt: skip

failed = False
for name in sys.argv[1:] or SUITES:
    if name not in SUITES:
        sys.exit(f"No benchmark {name!r}. Choices: {', '.join(SUITES)}.")
    print(f"\n== {name}", flush=True)
    failed |= (
        subprocess.call([sys.executable, "-c", f"from benchmarks.{name} import main; main()"]) != 0
    )
sys.exit(failed)
