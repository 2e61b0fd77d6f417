"""A short use of every dependency, for `make lowest-check`. It writes into the current folder."""

import contextlib
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgeo as bg
from bayesgeo.cli.main import app, main

TESTS = Path(__file__).parents[1] / "tests"


def run(command: str, *paths: Path, status: int = 0) -> str:
    """What the command prints, on both streams."""
    print("bayesgeo", command, *(path.name for path in paths), flush=True)
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        found = main([*command.split(), *map(str, paths)])
    if found != status:
        sys.exit(f"It ended with {found}, not {status}:\n{printed.getvalue()}")
    return printed.getvalue()


def ask_for_help() -> None:
    subprocess.run([sys.executable, "-m", "bayesgeo", "--version"], check=True)
    assert "predict" in run("--help")
    for command in app.registered_commands:
        assert command.callback is not None
        assert "Usage:" in run(f"{command.callback.__name__} --help")
    assert "--model" in run("fit a.csv -o a.nc", status=2)


def read_and_write() -> None:
    data = bg.datasets.observatories().select(cap=(50, 12, 18))
    data.table.to_csv("data.csv", index=False)
    for suffix in ("csv", "xlsx", "nc", "geojson"):
        run(f"read data.csv -o copy.{suffix}")
        np.testing.assert_allclose(bg.read(f"copy.{suffix}").table["Z"], data.table["Z"], atol=200)
    data.table.to_parquet("data.parquet")
    assert "Parquet" in run("read data.parquet", status=2)  # a format that is refused by name
    assert len(bg.read(pd.read_parquet("data.parquet"))) == len(data)

    # Long tables are read and written by pyarrow.
    run("synth igrf --year 2020 --grid 1 --region 0,180,-60,60 -o long.csv")
    table = pd.read_csv("long.csv")[["latitude", "longitude", "height_km", "X", "Y", "Z"]]
    times = pd.date_range("2020-01-01", periods=len(table), freq="s")
    table.assign(site="a", time=times).to_csv("long.csv", index=False)
    run("read long.csv -o copy.csv")
    np.testing.assert_allclose(pd.read_csv("copy.csv")["Z"], table["Z"])

    for name in ("formats/imag.cdf", "formats/vires_vobs.cdf", "tables/merged_site.xlsx"):
        run("read", TESTS / "cases" / name)
    run("read --no-check", TESTS / "cases/tables/others/merged.ods")
    run("read --crs EPSG:32633 --no-check", TESTS / "cases/tables/others/utm_only.csv")


def fit_and_predict() -> None:
    run("fit data.csv --model cap --seed 1 --draws 200 -o fit.nc --report report.html")
    run("fit data.csv --model global --method nuts --seed 1 --draws 20 --tune 20 -o nuts.nc")
    run("compare fit.nc nuts.nc --refit 0")
    run("summary", TESTS / "format_4/global_in_time.nc")
    for suffix in ("csv", "nc", "tif"):
        run(f"predict fit.nc --grid 5 --region 5,15,45,55 -o grid.{suffix}")
    grid = pd.read_csv("grid.csv")
    igrf = bg.datasets.igrf().evaluate(bg.points(grid["latitude"], grid["longitude"], year=2001.16))
    np.testing.assert_allclose(grid["Z"], igrf["Z"], atol=500)  # the crust's share
    run("chart fit.nc -o chart.pdf")
    run("coefficients nuts.nc --source core -o core.shc")
    degrees = np.arange(-85.0, 90, 10), np.arange(5.0, 360, 10)
    places = pd.MultiIndex.from_product(degrees, names=["latitude", "longitude"])
    pd.DataFrame({"susceptibility": np.arange(len(places)) % 7}, places).to_csv("crust.csv")
    run("crust crust.csv --degree 5")


def share_out() -> None:
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None):
        assert len(bg.read("data.csv", "long.csv")) > len(bg.read("data.csv"))


if __name__ == "__main__":
    ask_for_help()
    read_and_write()
    fit_and_predict()
    share_out()
    print("All of it worked.")
