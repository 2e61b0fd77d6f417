"""Readings along lines, made ready to fit: the field must come through, and the faults must not."""

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.lines.breaks import sort_out
from bayesgeo.field.lines.tracks import found_lines
from bayesgeo.sources.survey.level_steps import find_steps
from tests.surveys import Bodies, Site

SITE, NOISE, EACH = Site(width=2), 0.5, 801
BODIES = Bodies(SITE)
TABLE = BODIES.data(SITE.lines(21, EACH), NOISE).table


def errors(data):
    return data.table["F_anomaly"].to_numpy() - BODIES.anomaly(data)


def with_added(rows, amount):
    return bg.Data(TABLE.assign(F_anomaly=TABLE["F_anomaly"] + amount * TABLE.index.isin(rows)))


def test_close_readings_are_filtered_into_fewer_that_keep_the_field():
    filtered = bg.Data(TABLE).along_lines()
    assert len(filtered) < len(TABLE) / 3
    assert np.std(errors(filtered)) < NOISE
    assert f"Filtered {len(TABLE):,} readings into {len(filtered):,}" in filtered.notes[-1]


def test_lines_without_names_are_found_from_the_order_of_the_readings():
    found = bg.Data(TABLE.drop(columns="site")).along_lines().table
    assert found["site"].nunique() == 21
    assert found.groupby("site")["latitude"].agg(np.ptp).max() < 1e-9


def test_scattered_stations_are_left_as_they_are():
    points = SITE.points(*np.random.default_rng(0).uniform(-0.5, 0.5, (2, 400)))
    data = BODIES.data(points, NOISE)
    assert data.along_lines() is data


@pytest.mark.parametrize("rows", [[4400], [4400, 4401, 4402], range(4400, 4430), [EACH]], ids=len)
def test_spikes_and_dropouts_are_left_out_and_counted(rows):
    with pytest.warns(bg.BayesgeoWarning, match=f"Left out {len(rows)} readings? as spikes"):
        filtered = with_added(rows, -900).along_lines()
    assert np.abs(errors(filtered)).max() < 5 * NOISE


def test_a_line_is_parted_where_its_level_steps():
    filtered = with_added(range(5 * EACH + 400, 6 * EACH), 80).along_lines()
    assert "may step along 5" in filtered.notes[0]
    by_site = filtered.table.assign(error=errors(filtered)).groupby("site")["error"]
    assert by_site.std().max() < NOISE
    assert np.sort(by_site.mean())[-2:] == pytest.approx([0, 80], abs=NOISE)


@pytest.mark.parametrize("size", [0.0, 30.0])
def test_a_step_between_lines_is_told_from_a_slope_and_from_a_zigzag(size):
    rng, along = np.random.default_rng(0), np.arange(60.0)
    levels = 5 * np.arange(30) + 8 * (np.arange(30) % 2) + size * (np.arange(30) >= 17)
    lines = [
        np.c_[np.full(60, 3.0 * k), along, level + 20 * np.sin(along / 9) + rng.normal(0, 1, 60)]
        for k, level in enumerate(levels)
    ]
    steps = find_steps(np.arange(30).astype(str), lines)
    assert [step.line for step in steps] == [17] * bool(size)
    assert all(abs(step.size - size) < 3 for step in steps)


def test_a_gap_neither_ends_a_line_nor_makes_a_spike_of_a_flank():
    along = np.delete(np.arange(100.0), np.r_[40:60])
    there_and_back = [np.c_[along[:: (-1) ** k], np.full(80, 8.0 * k)] for k in range(4)]
    assert [len(rows) for rows in found_lines(np.vstack(there_and_back))] == [80] * 4
    along = np.delete(np.arange(100.0), np.r_[40:48])
    is_bad, is_step = sort_out(30 * along + np.sin(along), along, 16.0, 0.1)
    assert not is_bad.any() and not is_step.any()
