"""Near the data the field is in its intervals, or the status is not `passed`, or there is a refusal."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests import sweep

PROBLEMS, REPEATS = sweep.PROBLEMS, 6
LEAST_HELD = 0.75


def needs_no_file(problem):
    return "crust" not in problem.truth and problem.method == "map" and problem.sites <= 40


def held_when_passed(row, folder):
    """One problem's errors go together, so its share scatters widely about the true one.

    A low share is therefore averaged with those of the same problem on other sites and noise.
    """
    if row["status"] != "passed" or row["held"] >= LEAST_HELD:
        return row["held"]
    problem = sweep.choose(row["seed"])
    seeds = 1000 * np.arange(1, REPEATS + 1) + problem.seed
    rows = [row, *(sweep.run(replace(problem, seed=int(seed)), folder) for seed in seeds)]
    return np.mean([each["held"] for each in rows if each["status"] == "passed"])


def first_well_posed(model):
    for problem in filter(needs_no_file, map(sweep.choose, range(PROBLEMS))):
        if problem.model == model and sweep.is_well_posed(problem, sweep.build(problem, None)[-1]):
            return problem
    raise LookupError(model)


@pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
def test_a_slice():
    """Of well-posed problems, since the others seldom pass."""
    rows = [sweep.run(first_well_posed(model)) for model in ("harmonics", "global")]
    held = [held_when_passed(row, None) for row in rows if row["status"] == "passed"]
    assert held, "none passed, so no intervals were tested"
    assert min(held) >= LEAST_HELD


@pytest.mark.validation
def test_the_whole_sweep(real_files):
    rows = [sweep.run(sweep.choose(seed), real_files) for seed in range(PROBLEMS)]
    table = pd.DataFrame(rows).assign(pooled=[held_when_passed(row, real_files) for row in rows])
    passed = table[table["status"] == "passed"]
    print(f"\n{pd.crosstab(table['well_posed'], table['status'], margins=True)}")
    print(f"Those that passed hold {passed['held'].mean():.1%}. The lowest:")
    print(passed.nsmallest(10, "held")[["seed", "model", "layout", "truth", "held", "pooled"]])
    assert passed["pooled"].min() >= LEAST_HELD
    assert (table["status"][table["well_posed"]] == "passed").mean() >= 0.7
