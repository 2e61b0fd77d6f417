"""Holschneider et al. (2016): Table 1, Figs. 1 and 2, the covariances, and Appendix A.

    python holschneider.py [LCS-1.shc]

The paper used January 2001 at 105 stations. These are the four-month means around 1 March 2001 at
the 124 stations whose crustal offset is under 1500 nT. The file adds an observed crust to Fig. 1.
"""

import sys
from contextlib import chdir
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayesgeo as bg

A, YEAR = 6371.2, 2001.16
IGRF = bg.datasets.igrf().at(YEAR)
STATIONS = bg.datasets.observatories(YEAR, max_offset=1500)
# The paper's ionosphere lies below equatorial stations, so it seems to have put them on a sphere.
ON_A_SPHERE = bg.Data(STATIONS.table.assign(radius_km=A))
TABLE_1 = [
    bg.InternalKernel("core", radius=2658.2, alpha=84478.0, dipole_alpha=226351.0),
    bg.InternalKernel("lithosphere", radius=6340.6, alpha=0.1318),
    bg.ExternalKernel("ionosphere", radius=6377.6, alpha=0.00019),
    bg.ExternalKernel("magnetosphere", radius=24002.5, alpha=0.00013),
]


def between(lower: float, upper: float) -> bg.Prior:
    return bg.Prior("Uniform", lower=lower, upper=upper)


@cache
def most_likely(data: bg.Data) -> bg.Fit:
    crustal = bg.Prior("LogNormal", mu=5.3, sigma=2.3)
    sources = [
        bg.InternalKernel("core", radius=between(2000, 3500), dipole_rms="auto"),
        bg.InternalKernel("lithosphere", radius=between(6200, 6378), rms=crustal),
        bg.ExternalKernel("ionosphere", radius=between(6371.2, 6871.2)),
        bg.ExternalKernel("magnetosphere", radius=between(12_700, 63_700)),
    ]
    return bg.Model(data, sources, noise=4.0).fit("mle", seed=1, progress=False)


@cache
def published(noise: float) -> bg.Fit:
    return bg.Model(ON_A_SPHERE, TABLE_1, noise=noise).fit(seed=1, progress=False)


def column(fit: bg.Fit) -> pd.Series:
    values = fit.summary().set_index("parameter")["mean"].drop("noise.sd")
    free = [] if fit.method == "exact" else [n for n in values.index if not n.endswith("alpha")]
    core = fit.coefficients("core", degree=13)
    error = core.values - IGRF.values
    is_held = np.abs(error) < 1.645 * np.sqrt(np.diag(core.covariance))
    rows = {name: f"{value:.6g}" for name, value in values.items()}
    return pd.Series(
        rows
        | {
            "log-likelihood": f"{fit.model.log_likelihood(values[free].to_dict()):.2f}",
            "core from IGRF (nT)": f"{float(bg.GaussCoefficients(error).spectrum().sum()) ** 0.5:.0f}",
            "in 90% intervals": f"{is_held.mean():.0%}",
            "verdict": fit.calibration().status,
        }
    )


def table_1() -> None:
    fits = {"Table 1": published(4.0), "on a sphere": most_likely(ON_A_SPHERE)}
    fits["true radii"] = most_likely(STATIONS)
    table = pd.DataFrame({name: column(fit) for name, fit in fits.items()})
    table = table.loc[column(fits["Table 1"]).index]
    print(table[~table.index.str.endswith("dipole_rms")].to_string())


def spectra(path: str, crust: bg.GaussCoefficients | None = None) -> None:
    """Fig. 1, for the paper's parameters and for ours."""
    figure, axes = plt.subplots(1, 2, figsize=(11, 5), sharey=True, layout="constrained")
    fits = {"Table 1, on a sphere": published(4.0), "ours, at true radii": most_likely(STATIONS)}
    for ax, (title, fit) in zip(axes, fits.items(), strict=True):
        core, n = fit.spectrum("core", degree=30), np.arange(1, 31)
        error = bg.GaussCoefficients(fit.coefficients("core", degree=13).values - IGRF.values)
        ax.semilogy(n, core["mean"], "k", label="core: mean")
        ax.semilogy(n, core["prior"], "k:", label="core: prior")
        ax.semilogy(n, core["variance"], "--", color="C0", label="core: posterior variance")
        ax.semilogy(n[:13], IGRF.spectrum(), "ko", fillstyle="none", label="IGRF")
        ax.semilogy(n[:13], error.spectrum(), "x", color="C0", label="mean less IGRF")
        prior = fit.spectrum("lithosphere", degree=30)["prior"]
        ax.semilogy(n, prior, ":", color="C1", label="lithosphere: prior")
        if crust is not None:
            ax.semilogy(n[15:], crust.spectrum()[15:30], "o", color="C1", label="observed crust")
        ax.set(title=title, xlabel="degree", ylim=(1e-4, 1e10))
        first = n[core["variance"] > core["mean"]][0]
        print(f"{title}: the variance first exceeds the mean's power at degree {first}.")
    axes[0].set_ylabel("power at 6371.2 km (nT²)")
    axes[0].legend()
    figure.savefig(path, dpi=100)


def maps(path: str) -> None:
    """Fig. 2."""
    fit = most_likely(STATIONS)
    figure, axes = plt.subplots(2, 2, figsize=(13, 6.6), layout="constrained")
    for (left, right), element in zip(axes, "DI", strict=True):
        bg.plots.field_map(fit, left, element=element, source="core", year=YEAR, draws=4)
        bg.plots.field_map(fit, right, element=element, source="core", year=YEAR, minus=IGRF)
    figure.savefig(path, dpi=100)
    grid = bg.grid(5, region=(-180, 175, -85, 85), year=YEAR)
    found, true = fit.predict(grid, source="core", elements=["D", "I"]), IGRF.evaluate(grid)
    area = np.cos(np.radians(found["latitude"]))
    for name in "DI":
        error = np.abs((found[name] - true[name] + 180) % 360 - 180)
        held = (error < (found[f"{name}_hi"] - found[f"{name}_lo"]) / 2).weighted(area).mean()
        median = error.weighted(area).quantile(0.5)
        print(
            f"{name} is {float(median):.2f}° from IGRF's in the median, and within its 90% interval "
            f"over {float(held):.0%} of the globe."
        )


def covariances(path: str) -> None:
    """Eq. 70, at the stations, and eq. 74, between other points: the errors of the core's Z."""
    stations = bg.Data(STATIONS.table.sort_values("latitude"))
    equator = bg.points(0, np.arange(-180, 181, 3), year=YEAR)
    panels = {
        "eq. 70: the stations, from south to north": (stations, None),
        "eq. 74: longitudes on the equator": (equator, (-181.5, 181.5) * 2),
    }
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    for ax, (title, (points, extent)) in zip(axes, panels.items(), strict=True):
        found = most_likely(STATIONS).predict(points, source="core", elements="Z", covariance=True)
        covariance = found["covariance"].sel(element="Z", other_element="Z").to_numpy()
        sd = np.sqrt(np.diag(covariance))
        style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "origin": "lower", "extent": extent}
        image = ax.imshow(covariance / np.outer(sd, sd), **style)
        ax.set_title(title)
        print(f"{title}: the sd runs from {sd.min():.0f} to {sd.max():.0f} nT.")
    figure.colorbar(image, ax=axes, label="correlation of the errors in the core's Z")
    figure.savefig(path, dpi=100)


def spline() -> None:
    """Appendix A: as the noise vanishes, the mean becomes the spline that passes through the data."""
    grid, rows = bg.grid(10, radius_km=A), []
    limit = published(0.0).predict(grid, elements="Z")["Z"]
    for noise in (400.0, 40.0, 4.0, 0.4, 0.0):
        at_data = published(noise).predict(ON_A_SPHERE, elements="Z")
        miss = np.abs(at_data["Z"].to_numpy() - ON_A_SPHERE.table["Z"]).max()
        apart = np.abs(published(noise).predict(grid, elements="Z")["Z"] - limit).max()
        rows.append((noise, miss, float(at_data["Z_sd"].max()), float(apart)))
    titles = ["noise", "misfit at a station", "sd at a station", "from the spline, anywhere"]
    print("The largest in Z, in nT:")
    print(pd.DataFrame(rows, columns=titles).to_string(index=False, float_format="{:.3g}".format))
    print(published(0.0).calibration())


if __name__ == "__main__":
    observed = bg.read_coefficients(sys.argv[1]) if len(sys.argv) > 1 else None
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    with chdir(output):
        table_1()
        spectra("holschneider-1.png", observed)
        maps("holschneider-2.png")
        covariances("holschneider-covariances.png")
        spline()
    print(f"The figures are in {output}.")
