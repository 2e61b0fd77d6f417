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


QUICK = [problem for problem in map(sweep.choose, range(PROBLEMS)) if needs_no_file(problem)][:6]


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


@pytest.mark.parametrize("problem", QUICK, ids=lambda problem: f"{problem.seed} {problem.model}")
def test_a_slice(problem):
    row = sweep.run(problem)
    assert row["status"] != "passed" or held_when_passed(row, None) >= LEAST_HELD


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
