"""Korte & Holme (2003): Figs. 1 to 6, on Europe's secular variation in damped cap harmonics.

    python korte_holme.py [oamjumpsapplied.dat]

The paper's surveys are not public, so observatories stand in. The file, BGS's annual means, gives
the paper's years, 1965 to 1995. Without it, the bundled data give 2000 to 2020.
"""

import sys
from contextlib import chdir
from functools import cached_property, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import bayesgeo as bg

CENTRE, HALF_ANGLE, REGION = (50, 12), 18, (-6, 30, 40, 62)
ELEMENTS = "X_rate", "Y_rate", "Z_rate"
COMBINED = "B² + 0.1 (dB/dr)²"
NORMS = {"Br²": "Br", "B²": "B", COMBINED: {"B": 1, "dB_dr": 0.1}}
ALIKE = bg.Noise(factor=0)  # like the paper, weight all the data alike


def fit(data: bg.Data, method: str, noise: bg.Noise | float = ALIKE, **settings: object) -> bg.Fit:
    source = bg.CapHarmonics("sv", centre=CENTRE, half_angle=HALF_ANGLE, ridge=1e-5, **settings)
    return bg.Model(data, [source], noise=noise).fit(method, seed=1, progress=False)


def typical(fit: bg.Fit, name: str) -> float:
    group = "posterior" if name in fit.idata["posterior"] else "constant_data"
    return float(fit.idata[group][name].median())


def misfit(fit: bg.Fit) -> float:
    """In nT/yr, under the fit's own damping."""
    return bg.classical.trade_off(fit, values=[typical(fit, "sv.damping")])["misfit"].item()


def draw_rates(row: list[Axes], fit: bg.Fit, title: str, year: float | None = None) -> None:
    for ax, element in zip(row, ELEMENTS, strict=True):
        bg.plots.field_map(fit, ax, element=element, year=year, region=REGION)
        ax.set_title(f"{title}: d{element[0]}/dt")


def rows_of_maps() -> tuple[plt.Figure, np.ndarray]:
    return plt.subplots(2, 3, figsize=(13, 8), layout="constrained")


class Europe:
    """The two data sets, and the fits that several figures share."""

    def __init__(self, path: str | None = None) -> None:
        if path is None:
            means, first, last = bg.datasets.observatories(None).means("year"), 2000, 2020
        else:
            means, first, last = bg.read(path), 1965, 1995
        table = means.select(cap=(*CENTRE, HALF_ANGLE), years=(first, last + 1)).table
        table = table.drop(columns=list("HDIF"), errors="ignore").dropna(subset=list("XYZ"))
        self.annual = bg.Data(table).rates(max_span=1.1)
        self.five_yearly = bg.Data(table[table["year"] // 1 % 5 == 0]).rates(max_span=5.5)
        self.epochs = np.arange(first + 3, last, 5)
        self.epoch = float(self.epochs[-2])
        self.splines = bg.Splines(count=20, start=first, end=last + 1)

    def interval(self, middle: float) -> bg.Data:
        return self.five_yearly.select(years=(middle - 1, middle + 1))

    @cached_property
    def by_norm(self) -> dict[str, bg.Fit]:
        wide, data = bg.Prior("LogNormal", mu=-7, sigma=5), self.interval(self.epoch)
        return {name: fit(data, "importance", norm=n, damping=wide) for name, n in NORMS.items()}

    @cached_property
    def in_time(self) -> dict[str, bg.Fit]:
        sets = {"five-year differences": self.five_yearly, "annual differences": self.annual}
        return {name: fit(data, "map", time=self.splines) for name, data in sets.items()}

    def norms(self, path: str) -> None:
        """Figs. 1 and 2. With all weights 1, as in the paper, λ is ours times the noise's variance."""
        figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
        bg.plots.stations(self.by_norm[COMBINED], axes[0, 0], region=(-14, 40, 33, 68))
        rows = {}
        for ax, (name, each) in zip(axes.flat[1:], self.by_norm.items(), strict=True):
            bg.plots.trade_off(each, ax).set_title(name)
            eigenvalues, variance = (
                bg.classical.norm_eigenvalues(each),
                typical(each, "noise.sd") ** 2,
            )
            rows[name] = {
                "least eigenvalue": eigenvalues[0],
                "greatest eigenvalue": eigenvalues[-1],
                "λ, inferred": typical(each, "sv.damping") * variance,
                "λ, at the knee": bg.classical.trade_off(each).attrs["knee"] * variance,
                "rms misfit (nT/yr)": misfit(each),
                "coefficients resolved": np.trace(bg.classical.resolution(each)),
                "rms when left out (nT/yr)": float(np.sqrt(np.mean(each.loo()["error"] ** 2))),
                "log evidence": each.log_evidence()[0],
            }
        figure.savefig(path, dpi=100)
        print(self.interval(self.epoch))
        print(pd.DataFrame(rows).to_string(float_format="{:.3g}".format))

    def overdamping(self, path: str) -> None:
        """Fig. 3: the norm B², at the knee of its curve and with ten times that damping."""
        inferred = self.by_norm["B²"]
        noise, knee = typical(inferred, "noise.sd"), bg.classical.trade_off(inferred).attrs["knee"]
        figure, axes = rows_of_maps()
        for row, factor in zip(axes, (1, 10), strict=True):
            each = fit(inferred.model.data, "exact", noise, norm="B", damping=factor * knee)
            draw_rates(row, each, f"B², λ = {factor * knee * noise**2:.2g}")
            print(
                f"λ = {factor * knee * noise**2:.2g}: the rms misfit is {misfit(each):.2g} nT/yr."
            )
        figure.savefig(path, dpi=100)

    def against_stepwise(self, path: str) -> None:
        """Fig. 4: the combined norm, and Haines' stepwise fit."""
        figure, axes = rows_of_maps()
        draw_rates(axes[0], self.by_norm[COMBINED], COMBINED)
        small = fit(self.interval(self.epoch), "map", k_max=4)
        haines = bg.classical.stepwise(small, f_level=3.5)
        field = bg.classical.evaluate(small, haines, bg.grid(0.5, region=REGION))
        for ax, name in zip(axes[1], ELEMENTS, strict=True):
            bg.plots.stations(small, ax, region=REGION).get_legend().remove()
            axes_of_grid = field["longitude"], field["latitude"]
            lines = ax.contour(*axes_of_grid, field[name], 12, colors="C0", linewidths=0.9)
            ax.clabel(lines, fontsize=9)
            ax.set_title(f"stepwise: d{name[0]}/dt")
        figure.savefig(path, dpi=100)
        kept, left = haines.attrs["kept"], haines.attrs["misfit"]
        print(f"The stepwise fit keeps {kept} of 25 functions, and leaves {left:.2g} nT/yr rms.")

    def on_splines(self, path: str, curves_path: str) -> None:
        """Fig. 5, and the trade-off for τ, which the paper uses and does not show."""
        figure, axes = rows_of_maps()
        curves, sides = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
        rows = {}
        for row, ax, (name, each) in zip(axes, sides, self.in_time.items(), strict=True):
            draw_rates(row, each, name, self.epoch)
            bg.plots.trade_off(each, ax, parameter="time_damping").set_title(name)
            variance = typical(each, "noise.sd") ** 2
            knee = bg.classical.trade_off(each, "time_damping").attrs["knee"]
            rows[name] = {
                "records": len(each.model.data),
                "λ, inferred": typical(each, "sv.damping") * variance,
                "τ, inferred": typical(each, "sv.time_damping") * variance,
                "τ, at the knee": knee * variance,
                "rms misfit (nT/yr)": misfit(each),
            }
        figure.savefig(path, dpi=100)
        curves.savefig(curves_path, dpi=100)
        table = pd.DataFrame(rows).map(
            lambda value: f"{value:.0f}" if value > 99 else f"{value:.2g}"
        )
        table.loc["verdict"] = [each.calibration().status for each in self.in_time.values()]
        print(table.to_string())

    def coefficients(self, path: str) -> None:
        """Fig. 6: three zonal coefficients against time, found in six ways."""
        names = [f"internal g({k},0)" for k in (1, 2, 3)]
        alone = {
            k_max: [fit(self.interval(epoch), "map", k_max=k_max) for epoch in self.epochs]
            for k_max in (4, 9)
        }
        ways = {
            "stepwise": partial(bg.classical.stepwise, f_level=3.5),
            "damped": bg.classical.damped_solution,
        }
        curves = {
            f"{way}, k_max = {k_max}": [solve(each).sel({"sv.function": names}) for each in fits]
            for way, solve in ways.items()
            for k_max, fits in alone.items()
        }
        for title, each in self.in_time.items():
            tables = (each.basis_coefficients("sv", year=epoch) for epoch in self.epochs)
            curves[f"splines, {title}"] = [
                t.query("m == 0 and 1 <= k <= 3")["mean"] for t in tables
            ]
        figure, axes = plt.subplots(2, 3, figsize=(13, 6.5), sharex=True, layout="constrained")
        for ax, (title, values) in zip(axes.T.flat, curves.items(), strict=True):
            ax.plot(self.epochs, np.array(values), "o-", label=["k = 1", "k = 2", "k = 3"])
            ax.set(title=title, ylabel="nT/yr")
            step = np.sqrt(np.mean(np.diff(values, axis=0) ** 2))
            print(f"{title}: a coefficient moves by {step:.2g} nT/yr rms between intervals.")
        axes[0, 0].legend()
        figure.savefig(path, dpi=100)


if __name__ == "__main__":
    europe = Europe(*sys.argv[1:2])
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    with chdir(output):
        europe.norms("korte-holme-1-2.png")
        europe.overdamping("korte-holme-3.png")
        europe.against_stepwise("korte-holme-4.png")
        europe.on_splines("korte-holme-5.png", "korte-holme-tau.png")
        europe.coefficients("korte-holme-6.png")
    print(f"The figures are in {output}.")
