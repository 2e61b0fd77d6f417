"""Seeded, quick properties."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from pyproj import Transformer

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.formats.io.output import csv_text
from tests.formats import test_formats, test_tables

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
quick = settings(derandomize=True, deadline=None, database=None, max_examples=40)
LATITUDE, LONGITUDE = st.floats(-90, 90), st.floats(-180, 360)
TO_CARTESIAN = Transformer.from_crs("EPSG:4979", "EPSG:4978")
NAME = st.text("ab=+-@'\",; éλ1", min_size=1, max_size=6).filter(lambda name: name == name.strip())
SAMPLES = [
    getattr(test_formats, name)
    for name in ("IAGA", "YEARMEAN", "WDC", "ANNUAL", "GEOMAGIA", "VIRES")
]
SAMPLES += [
    test_formats.SURVEY.format("a", "40.000", 4, "A"),
    *test_formats.DIPOLES.values(),
    *test_tables.FORMS.values(),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


@quick
@given(
    st.lists(
        st.tuples(
            NAME,
            st.floats(1600, 2100),
            LATITUDE,
            LONGITUDE,
            st.floats(-0.4, 900),
            st.floats(-900, 900),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_a_written_table_reads_back(path, rows):
    table = pd.DataFrame(rows, columns=["site", "year", "latitude", "longitude", "height_km", "Y"])
    path.write_text(csv_text(table), encoding="utf-8")
    pd.testing.assert_frame_equal(
        bg.read(path, check=False).table.reset_index(drop=True), table, rtol=1e-11
    )


@quick
@given(LATITUDE, LONGITUDE, st.floats(-10, 1000))
def test_frames_and_positions_turn_back(latitude, longitude, height):
    point = bg.points(latitude, longitude, height_km=height)
    np.testing.assert_allclose(point.frames[0] @ point.frames[0].T, np.eye(3), atol=1e-15)
    assert np.linalg.det(point.frames[0]) == pytest.approx(1)
    # An independent ellipsoid; both round at about 1e-12 km.
    metres = TO_CARTESIAN.transform(latitude, longitude, 1000 * height)
    np.testing.assert_allclose(point.positions[0], np.array(metres) / 1000, rtol=0, atol=1e-9)
    assert geodesy.geodetic_latitudes(point.positions)[0] == pytest.approx(latitude, abs=1e-9)


# Where in the file, as a share of its length; how many bytes are cut there; what takes their place.
EDIT = st.tuples(
    st.floats(0, 1),
    st.integers(0, 40),
    st.one_of(
        st.binary(max_size=3),
        st.sampled_from([b"", b"\n", b",", b'"', b"-", b" ", b"1e999", b"nan", b"9" * 12]),
    ),
)


@pytest.mark.parametrize("examples", [150, pytest.param(1500, marks=pytest.mark.validation)])
def test_no_reader_raises_anything_but_our_error(path, examples):
    @settings(quick, max_examples=examples)
    @given(st.sampled_from(SAMPLES), st.lists(EDIT, min_size=1, max_size=3))
    def check(sample, edits):
        read_damaged(path, sample, edits)

    check()


def read_damaged(path, sample, edits):
    content = sample.encode()
    for where, cut, put in edits:
        start = int(where * len(content))
        content = content[:start] + put + content[start + cut :]
    path.write_bytes(content)
    for reader in (bg.read, bg.read_points, bg.read_coefficients):
        with contextlib.suppress(bg.InputError):
            reader(path)
