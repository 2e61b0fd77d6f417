"""MGD77T."""

import zipfile

import numpy as np
import pytest

import bayesgeo as bg
from tests.format_samples import CASES, changed, holds, written

TITLES, *RECORDS = (CASES / "cruise.m77t").read_text().splitlines()
HEADER = "SURVEY_ID\tFORMAT_77\tCENTER_ID\nXX0001\tMGD77T\t0101\n"
TOTAL = [37643.9, 37673.9, 37703.9, 37733.9]


def cruise(folder, **columns):
    """The sample, with these fields set in each of its records."""
    rows = [dict(zip(TITLES.split("\t"), line.split("\t"), strict=False)) for line in RECORDS]
    for title, values in columns.items():
        for row, value in zip(rows, np.broadcast_to(values, 4), strict=True):
            row[title] = str(value)
    lines = ["\t".join(row.get(title, "") for title in TITLES.split("\t")) for row in rows]
    return written(folder, "\n".join([TITLES, *map(str.rstrip, lines)]))


@pytest.mark.parametrize(
    "text",
    [
        "\n".join([TITLES, *RECORDS]),
        "\r\n".join(RECORDS),
        HEADER + "\n".join(RECORDS),
        "\n".join([TITLES, *RECORDS[:2], TITLES, *RECORDS[2:]]),
        "\n".join([TITLES, *RECORDS]).replace("\t", ","),
        "\n".join([f"row\t{TITLES}", *(f"1\t{line}" for line in RECORDS)]).replace("\t", ";"),
    ],
)
def test_a_cruise(tmp_path, text):
    data = bg.read(written(tmp_path, text))
    holds(data, F=TOTAL, height_km=0, longitude=-150)
    minutes = (data.year - 1985) * 365 * 1440
    np.testing.assert_allclose(minutes, 67 * 1440 + 250 + np.arange(4), rtol=0, atol=1e-4)


def test_the_zone_is_added_and_minutes_have_decimals(tmp_path):
    data = bg.read(cruise(tmp_path, DATE=19841231, TIME=2359.5, TIMEZONE=10))
    np.testing.assert_allclose((data.year - 1985) * 365 * 1440, 599.5, atol=1e-4)
    with pytest.raises(bg.InputError, match="line 2: DATE must be"):
        bg.read(cruise(tmp_path, DATE=19851332))


def test_the_sensors_depth(tmp_path):
    holds(
        bg.read(cruise(tmp_path, MAG_SDEPTH=[10, 10, "", 10])), height_km=[-0.01, -0.01, 0, -0.01]
    )
    with pytest.warns(bg.BayesgeoWarning, match="1 record without MAG_SDEPTH"):
        holds(bg.read(cruise(tmp_path, MAG_SDEPTH=[-900, -900, "", -900])), height_km=[0.9] * 3)


def test_bad_records_are_counted_and_a_correction_is_not_added_again(tmp_path):
    path = cruise(tmp_path, MAG_QUALCO=[1, 4, 3, ""], NAV_QUALCO=["", "", "", 6], MAG_DICORR=20)
    with pytest.warns(bg.BayesgeoWarning, match=r"2 records whose MAG_QUALCO.*line 3, 5"):
        holds(bg.read(path), F=TOTAL[::2])


def test_which_reading_is_taken(tmp_path):
    residuals = [-12, 18, 48, 78]
    holds(bg.read(CASES / "cruise.m77t", variable="MAG_RES"), F_anomaly=residuals)
    holds(bg.read(cruise(tmp_path, MAG_TOT=99999.9)), F_anomaly=residuals)
    holds(bg.read(cruise(tmp_path, MAG_TOT="", MAG_TOT2=TOTAL)), F=TOTAL)
    with pytest.warns(bg.BayesgeoWarning, match="1 record with MAG_RES but no MAG_TOT"):
        holds(bg.read(changed(tmp_path, "cruise.m77t", "37643.9", "")), F=TOTAL[1:])
    with pytest.raises(bg.InputError, match="no magnetic readings"):
        bg.read(cruise(tmp_path, MAG_TOT="", MAG_RES=""))
    assert len(bg.read_points(cruise(tmp_path, MAG_TOT="", MAG_RES=""))) == 4


def test_lines_are_sites(tmp_path):
    data = bg.read(cruise(tmp_path, LINEID=[1, 1, 2, 2]))
    assert data.table["site"].tolist() == ["XX0001 1"] * 2 + ["XX0001 2"] * 2
    assert "site" not in bg.read(CASES / "cruise.m77t").table


def test_the_header_is_no_data(tmp_path):
    with pytest.raises(bg.InputError, match=r"Give its \.m77t"):
        bg.read(written(tmp_path, HEADER))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.h77t", HEADER)
        archive.write(CASES / "cruise.m77t", "a.m77t")
    with pytest.warns(bg.BayesgeoWarning, match="skipped a.h77t"):
        holds(bg.read(tmp_path / "a.zip"), F=TOTAL)
