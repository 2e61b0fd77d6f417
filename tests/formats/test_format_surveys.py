"""Geosoft XYZ, GeoJSON and MagIC."""

import json

import numpy as np
import pytest

import bayesgeo as bg
from tests.format_samples import CASES, changed, holds, written

TMI = [23323.1, 23343.0, 23362.8, 23382.7, 23402.5, 23422.3]
PROJECTED = """\
/ Survey flown at constant height
/      X          Y      TMI
//Date 2010/06/15
Line 10
  500000.0  7788500.0  23323.1
  500000.0  7788278.7        *
//Date 2011/06/15
Tie 20
  500000.0  7788057.4  23362.8
"""
CONTRIBUTION = """\
tab delimited|contribution
id|data_model_version
1|3.0
>>>>>>>>>>
tab delimited|sites
site|lat|lon|age|age_low|age_high|age_unit|dir_dec|dir_inc|dir_tilt_correction|int_abs|result_quality
A|45|10|1.2|||Ka|10|50|0||g
A|||||||12|58|100||g
A||||||||||6e-5|g
B|46|11||-300|-100|Years Cal AD (+/-)|355|60|0||g
C|46|12|100|||Years Cal BP|20|20|0||b
>>>>>>>>>>
tab delimited|samples
sample|site
A1|A
""".replace("|", "\t")


def test_geosoft_coordinates_are_no_field():
    data = bg.read(CASES / "lines.xyz")
    holds(data, F=TMI, longitude=-45, height_km=0.9, year=2010 + 165 / 365)
    assert not set("XYZ") & set(data.table)
    assert data.table.index[0] == 6


def test_geosoft_with_a_projection_gaps_and_dates_of_flights(tmp_path):
    path = written(tmp_path, PROJECTED)
    with pytest.raises(bg.InputError, match="--crs"):
        bg.read(path)
    data = bg.read(path, crs="EPSG:32723")
    holds(data, F=[23323.1, 23362.8], longitude=-45, year=np.array([2010, 2011]) + 165 / 365)
    np.testing.assert_allclose(data.table["latitude"], [-20, -20.004], atol=5e-4)


@pytest.mark.parametrize("gap", [" ", "\t", ",", ", "])
def test_geosoft_in_degrees_with_any_separator(tmp_path, gap):
    text = "/X|Y|Date|TMI\nLINE 1\n-45.0|-20.0|2010/06/15|23323.1\n".replace("|", gap)
    holds(bg.read(written(tmp_path, text), crs="EPSG:4326"), latitude=-20, longitude=-45, F=23323.1)


def test_geosoft_rows_must_be_whole(tmp_path):
    with pytest.raises(bg.InputError, match="line 7: expected 7 values, found 6"):
        bg.read(changed(tmp_path, "lines.xyz", " 23343.0", ""))


def test_geosoft_exports_joined_end_to_end(tmp_path):
    first = "/ lon lat TMI\nLine 1\n-45 -20 23323\n"
    holds(bg.read(written(tmp_path, 2 * first)), latitude=[-20, -20])
    with pytest.raises(bg.InputError, match="line 4: other titles"):
        bg.read(written(tmp_path, first + "/ lat lon TMI\nLine 2\n-20 -45 23323\n"))


def test_geosoft_remarks_are_heeded(tmp_path):
    with pytest.raises(bg.InputError, match="the remark"):
        bg.read(written(tmp_path, "/ Elevations in feet\n/ lon lat elev TMI\n-45 -20 900 23323\n"))


def collection(folder, geometry, properties=None, **members):
    feature = {"type": "Feature", "geometry": geometry, "properties": {"year": 2010, "F": 23323.1}}
    feature["properties"] |= properties or {}
    return written(
        folder, json.dumps({"type": "FeatureCollection", "features": [feature], **members})
    )


def test_geojson_has_longitude_first(tmp_path):
    data = bg.read(CASES / "network.geojson")
    holds(data, latitude=[36], longitude=128, F=50000, year=2020)
    assert data.table["site"].item() == "QK1"
    point = {"type": "Point", "coordinates": [-45, -20, 900]}
    holds(bg.read(collection(tmp_path, point, {"lat": -20.1})), latitude=-20, height_km=0.9)
    holds(bg.read(collection(tmp_path, point, {"height_m": 950})), height_km=0.95)
    holds(bg.read_points(collection(tmp_path, point)), latitude=-20, height_km=0.9)


def test_geojson_may_state_a_projection(tmp_path):
    point = {"type": "Point", "coordinates": [500000, 7788500]}
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32723"}}
    holds(bg.read(collection(tmp_path, point, crs=crs)), longitude=-45)
    holds(bg.read(collection(tmp_path, point), crs="EPSG:32723"), longitude=-45)
    with pytest.raises(bg.InputError, match="--crs"):
        bg.read(collection(tmp_path, point))


def test_other_json_is_refused(tmp_path):
    with pytest.raises(bg.InputError, match="feature 1 is not one point"):
        bg.read(collection(tmp_path, {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}))
    for text, reason in [
        ('{"a": 1}', "not a GeoJSON"),
        ('{"a": ', "valid"),
        ("[" * 10**5, "valid"),
    ]:
        with pytest.raises(bg.InputError, match=reason):
            bg.read(written(tmp_path, text))


def test_magic_sites():
    data = bg.read(CASES / "sites_magic.txt")
    holds(data, year=[1150], F=55000, F_sd=3000, D=12, I=58, I_sd=1.0001)


def test_magic_rows_without_names_stand_alone(tmp_path):
    data = bg.read(changed(tmp_path, "sites_magic.txt", "site\t", "name\t"))
    holds(data, year=[1150], D=12)
    assert "Columns ignored: name" in data.notes[0]


def test_a_magic_result_counts_once_and_rocks_too_old_are_left_out(tmp_path):
    rows = [
        "site|lat|lon|age|age_unit|dir_dec|dir_inc|int_abs|vgp_lat",
        "A|45|10|1.2|Ma|10|50|4e-5|",
        "A|45|10|1.2|Ma|10|50||73",
        "A|45|10|1.2|Ma|||4e-5|",
        "B|46|10|1.2|Ma|10|50||",
        "C|47|10|14|Ma|20|60||",
    ]
    with pytest.warns(bg.BayesgeoWarning, match="10 million years"):
        data = bg.read(written(tmp_path, "\n".join(["tab|sites", *rows]).replace("|", "\t")))
    holds(data, latitude=[45, 46], D=10, F=[40000, np.nan])
    assert "2 results that repeat" in data.notes[0]


def test_a_magic_contribution(tmp_path):
    data = bg.read(written(tmp_path, CONTRIBUTION))
    holds(data, year=[750, 750, -200], latitude=[45, 45, 46])
    holds(data, D=[12, np.nan, -5], F=[np.nan, 60000, np.nan])
    assert "1 rows marked as bad" in data.notes[0] and "1 directions" in data.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("5.5e-05", "55", "tesla"),
        ("Years BP", "", "age_unit"),
        ("sites", "samples", "holds samples"),
    ],
)
def test_magic_refusals(tmp_path, old, new, reason):
    with pytest.raises(bg.InputError, match=reason):
        bg.read(changed(tmp_path, "sites_magic.txt", old, new))
