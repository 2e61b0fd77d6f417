import importlib
import sys

SUITES = ("likelihood", "sampling", "solvers")

for name in sys.argv[1:] or SUITES:
    if name not in SUITES:
        sys.exit(f"No benchmark {name!r}. Choices: {', '.join(SUITES)}.")
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
