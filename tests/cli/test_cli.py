import subprocess
import sys
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
import typer

import bayesgeo as bg
from bayesgeo.cli.main import app, main
from bayesgeo.cli.model_file import load_model

POINTS = "site,year,latitude,longitude,height_km\n=A1,2001.2,50,10,0\nB,2001.2,-90,0,300\n"


def table(text):
    return pd.read_csv(StringIO(text))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    bg.datasets.observatories().table[::4].to_csv(folder / "data.csv", index=False)
    (folder / "points.csv").write_text(POINTS)
    options = ["--model", "global", "--method", "map", "--seed", "1", "-o", str(folder / "fit.nc")]
    assert main(["fit", str(folder / "data.csv"), *options]) == 0
    return folder


def test_the_commands_print_their_fixed_columns(cli, folder):
    fit, points = folder / "fit.nc", folder / "points.csv"
    summary = table(cli("summary", fit)[1])
    assert list(summary) == ["parameter", "mean", "sd", "lo", "hi", "r_hat", "ess", "unit"]
    assert "core.radius" in set(summary["parameter"])
    predicted = table(cli("predict", fit, points)[1])
    assert list(predicted)[:10] == [*list(table(POINTS)), "X", "X_sd", "X_lo", "X_hi", "Y"]
    assert predicted["site"][0] == "'=A1"
    truth = table(cli("synth", "igrf", points)[1])
    assert list(truth)[5:] == [e + suffix for suffix in ("", "_rate") for e in "XYZHDIF"]
    assert (abs(predicted["Z"] - truth["Z"]) < 4 * predicted["Z_sd"]).all()
    assert len(table(cli("predict", fit, "--grid", 30, "--source", "core")[1])) == 7 * 13
    rows = table(cli("coefficients", fit, "--source", "core", "--degree", 2)[1])
    assert list(rows) == ["n", "m", "mean", "sd"]
    assert rows["m"].tolist() == [0, 1, -1, 0, 1, -1, 2, -2]


def test_written_coefficients_give_the_predicted_field(cli, folder):
    fit, points = folder / "fit.nc", folder / "points.csv"
    assert cli("coefficients", fit, "--source", "core", "--degree", 35, "-o", "core.shc")[0] == 0
    synthesised = table(cli("synth", "core.shc", points)[1])
    predicted = table(cli("predict", fit, points, "--source", "core")[1])
    pd.testing.assert_frame_equal(synthesised[list("XYZ")], predicted[list("XYZ")], atol=1e-2)


@pytest.mark.filterwarnings("ignore:noise.*does nothing")
@pytest.mark.parametrize("preset", ["global", "four-sources", "cap", "cone", "crust"])
def test_a_printed_preset_is_the_preset(cli, preset):
    Path("mine.toml").write_text(cli("model", preset)[1])
    data = bg.datasets.observatories().select(cap=(50, 12, 18))
    assert repr(load_model("mine.toml", data)) == repr(load_model(preset, data))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("read absent.csv", "Cannot read"),
        ("model globl", "Did you mean 'global'"),
        ("summary {}/data.csv", "not a bayesgeo fit"),
        ("predict {}/fit.nc", "POINTS file or --grid"),
        ("predict {}/fit.nc {}/points.csv --source cor", "Did you mean 'core'"),
        ("predict {}/fit.nc --grid 0.0001", "over the limit"),
        ("coefficients {}/fit.nc --source core --degree 99999", "from 1 to"),
        ("fit {}/data.csv --model global -o absent/fit.nc", "no folder"),
        ("fit {}/data.csv --model global --years 1950:1960 -o fit.nc", "holds no record"),
        ("fit {}/data.csv --model global --method nut -o fit.nc", "Did you mean 'nuts'"),
        ("fit {}/data.csv -o fit.nc", "--model"),
    ],
)
def test_a_mistake_exits_2_with_a_message(cli, folder, arguments, message):
    status, output, messages = cli(*(word.format(folder) for word in arguments.split()))
    assert (status, output) == (2, "")
    assert message in messages


def test_every_command_and_flag_has_help():
    for name, command in typer.main.get_command(app).commands.items():
        assert command.help, name
        assert [flag.name for flag in command.params if not flag.help] == [], name


@pytest.mark.parametrize(
    ("flags", "column", "expected"),
    [
        ("--years 2001", "X", [20_010, 20_030]),
        ("--years 2001.75", "X", [20_030]),
        ("--means year", "X", [20_002, 20_020]),
        ("--rates", "X_rate", [10, 26]),
        ("--rates --means year", "X_rate", [18]),
        ("--rates --means all", "X_rate", [18]),
    ],
)
def test_flags_that_reduce_a_series(cli, flags, column, expected):
    points = bg.points(50, 10, year=[2000.25, 2000.75, 2001.25, 2001.75], site="a")
    points.table.assign(X=[20_000, 20_004, 20_010, 20_030]).to_csv("a.csv", index=False)
    printed = table(cli("read", "a.csv", "--no-check", *flags.split())[1])
    assert printed[column].tolist() == pytest.approx(expected)


def test_fits_that_differ_only_in_their_suffix_are_all_compared(cli, monkeypatch):
    monkeypatch.setattr("bayesgeo.fit.load", lambda file: file.name)
    monkeypatch.setattr(
        "bayesgeo.report.page.page.write_report", lambda fits, *_, **__: print(*fits.values())
    )
    assert cli("report", "fit.1", "fit.2", "-o", "a.html")[:2] == (0, "fit.1 fit.2\n")


def test_a_misspelt_key_in_a_model_file(cli, folder):
    Path("m.toml").write_text('[[source]]\ntype = "internal-kernel"\nname = "a"\nraduis = 3000\n')
    status, _, messages = cli("fit", folder / "data.csv", "--model", "m.toml", "-o", "fit.nc")
    assert status == 2
    assert "Did you mean 'radius'" in messages


def test_help_read_and_synth_never_import_pymc(folder):
    script = f"""
import sys
from bayesgeo.cli.main import main
for command in (["--help"], ["read", r"{folder}/data.csv"], ["synth", "igrf", r"{folder}/points.csv"]):
    assert main(command) == 0
assert not {{"pymc", "pytensor", "arviz", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.validation
def test_a_second_run_compiles_nothing():
    script = """
import bayesgeo as bg
from numba.core import event

with event.install_recorder("numba:compile") as recorder:
    core = bg.InternalKernel("core", radius=bg.Prior("Uniform", lower=2000, upper=3500))
    data = bg.datasets.observatories().select(cap=(50, 12, 12))
    model = bg.Model(data, [core, bg.SiteOffsets("crust", nu=3)], noise=100)
    for method in ("nuts", "gibbs"):
        fit = model.fit(method, seed=1, tune=10, draws=10)
    fit.predict(bg.grid(60))
print(sorted({each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer}))
"""
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        )
    assert done.stdout.strip() == "[]"
