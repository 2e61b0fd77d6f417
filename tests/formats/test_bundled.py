"""The bundled data, where they are not as published."""

import numpy as np

import bayesgeo as bg

RATES = ["X_rate", "Y_rate", "Z_rate"]


def test_a_year_with_gaps_has_whole_rates():
    """Most means of 2023 end in April, so as published its rates are a third too small."""
    before, last = (bg.datasets.observatory_rates(y).table.set_index("site") for y in (2022, 2023))
    sites = before.index.intersection(last.index)
    before, last = (table.loc[sites, RATES].to_numpy() for table in (before, last))
    # A month's doubt in eight is 12%.
    assert abs(np.sum(before * last) / np.sum(before**2) - 1) < 0.125
