"""A known table in random combinations of forms is the same table, or is refused with a remedy."""

import numpy as np
import pytest

import bayesgeo as bg
from tests.table_forms import assert_same, outcomes, random_table

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")


def seeds(quick, in_all):
    slow = [pytest.param(seed, marks=pytest.mark.validation) for seed in range(quick, in_all)]
    return [*range(quick), *slow]


def saved(tmp_path, seed, ordinary):
    truth, text = random_table(np.random.default_rng([seed, ordinary]), ordinary)
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return truth, tmp_path / "t.csv"


@pytest.mark.parametrize("seed", seeds(4, 300))
def test_ordinary_forms_are_read(tmp_path, seed):
    truth, path = saved(tmp_path, seed, ordinary=True)
    assert_same(bg.read(path).table, truth)


@pytest.mark.parametrize("seed", seeds(2, 200))
def test_odd_forms_are_read_or_a_remedy_reads_them(tmp_path, seed):
    truth, path = saved(tmp_path, seed, ordinary=False)
    # Unless the table is refused, the only outcome is what was read without a flag.
    faults = []
    for table in outcomes(path):
        try:
            assert_same(table, truth)
            return
        except AssertionError as fault:
            faults.append(fault)
    pytest.fail(f"no outcome is the true table: {faults[:1]}")
