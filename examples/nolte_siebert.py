"""Nolte & Siebert (1987): Table 1, and Figs. 2 and 3, on the field that the core induces in the crust.

    python nolte_siebert.py [CNtype2.txt CNtype2_key.txt LCS-1.shc]

The paper's map of crustal types is not public. With the files, CRUST2.0's stands in for it; the
grouping of its types into the paper's classes is model-labelled. Without them, a map is generated.
"""

import sys
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import bayesgeo as bg

A, DEGREE = 6371.2, 35
CORE = bg.datasets.igrf().at(1980)


def generated_classes() -> xr.DataArray:
    """Continents where a smooth random surface is high."""
    degrees = np.repeat(np.arange(41), 2 * np.arange(41) + 1)
    values = np.random.default_rng(0).normal(size=len(degrees)) / (degrees + 2.0)
    relief = bg.SurfaceHarmonics(values).to_grid(1)
    types = np.array(["oceanic crust", "margin, continental side", "platform", "shield"])
    return relief.copy(data=types[np.searchsorted(np.quantile(relief, [0.6, 0.7, 0.9]), relief)])


def block_by_block(susceptibility: xr.DataArray) -> bg.GaussCoefficients:
    """The numerical route that the paper is held against: a dipole 15 km under each cell."""
    latitude, longitude = susceptibility["latitude"].values, susceptibility["longitude"].values
    centres = bg.points(latitude[:, None], longitude, radius_km=A - 15)
    areas = np.cos(np.radians(latitude))[:, None] * np.ones(len(longitude))
    volumes = susceptibility.values * areas * 4 * np.pi * A**2 / areas.sum()
    return bg.crust.Dipoles.induced(centres, volumes, CORE).coefficients(DEGREE)


def spectra(classes: xr.DataArray, path: str) -> None:
    """Figs. 2 and 3, under the map that they come from."""
    susceptibility, table = bg.crust.from_classes(classes), CORE.to_frame()
    n, m = table["n"], table["m"].abs()
    terms = (1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1)
    parts = {f"n′ = {a}, m′ = {b}": (n == a) & (m == b) for a, b in terms}
    sums = {"dipole": n == 1, "and quadrupole": n <= 2}
    sums |= {"and n′ = 3, m′ = 1": (n <= 2) | parts["n′ = 3, m′ = 1"], "all of IGRF": n > 0}
    harmonics = bg.SurfaceHarmonics.from_grid(susceptibility, DEGREE + CORE.degree)
    numerical, rows = block_by_block(susceptibility).spectrum(), {}

    layout = [["map", "map"], ["Fig. 2", "Fig. 3"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(11, 8.5), layout="constrained")
    centred = susceptibility.assign_coords(
        longitude=(susceptibility["longitude"] + 180) % 360 - 180
    )
    bar = {
        "label": "susceptibility × thickness (km)",
        "cax": axes["map"].inset_axes((1.03, 0, 0.025, 1)),
    }
    centred.sortby("longitude").plot(ax=axes["map"], cmap="YlOrBr", cbar_kwargs=bar)
    axes["map"].set(aspect="equal")
    for name, masks in (("Fig. 2", parts), ("Fig. 3", sums)):
        ax = axes[name]
        ax.semilogy(numerical["n"], numerical, "ko", fillstyle="none", label="block by block")
        for label, mask in masks.items():
            core = bg.GaussCoefficients(CORE.values * mask)
            power = bg.crust.induced_field(harmonics, core, DEGREE).spectrum()
            ax.semilogy(power["n"], power, ".-", linewidth=1, label=label)
            ratio = (power / numerical)[4:]
            rows[label] = float(power[4:].mean()), float(ratio.min()), float(ratio.max())
        ax.set(title=name, xlabel="degree", ylabel="power (nT²)")
        ax.legend(fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    figure.savefig(path, dpi=100)
    titles = ["mean power (nT²)", "least ratio to the blocks'", "greatest"]
    print(f"In degrees 5 to {DEGREE}:")
    print(pd.DataFrame(rows, titles).T.to_string(float_format="{:.3g}".format))


def table_1(classes: xr.DataArray, observed: bg.GaussCoefficients) -> None:
    """The paper's value for each class, beside that which an observed field asks for."""
    low, high = 16, 60
    source = bg.CrustClasses("crust", classes=classes, min_degree=low, degree=high)
    model = bg.Model(observed.as_data(high, min_degree=low), [source], noise=bg.Noise(nu=4))
    fit = model.fit(seed=1, progress=False)
    table = fit.basis_coefficients("crust").set_index("class")[["mean", "sd"]]
    table.insert(0, "Table 1", pd.Series(bg.crust.CRUST_TYPES))
    print(table.sort_values("Table 1", ascending=False).round(2).to_string(index_names=False))
    start = bg.crust.induced_field(
        bg.crust.from_classes(classes), bg.datasets.igrf().at(2015), high
    )
    for label, field in (("Table 1", start), ("Inferred", fit.coefficients("crust"))):
        correlation = float(field.correlation(observed)[low - 1 :].mean())
        print(f"{label}: the mean correlation in degrees {low} to {high} is {correlation:.2f}.")
    print(fit.calibration())


def recovery() -> None:
    """The inverse, where the truth is known: a generated crust, from 500 noisy vectors at 400 km."""
    rng = np.random.default_rng(1)
    truth = bg.SurfaceHarmonics.from_grid(bg.crust.from_classes(generated_classes()), 60)
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, 500)))
    orbit = bg.points(latitude, rng.uniform(0, 360, 500), height_km=400, year=1980)
    field = bg.crust.induced_field(truth, CORE, 18).evaluate(orbit)
    data = bg.Data(orbit.table.assign(**{e: field[e] + rng.normal(0, 0.5, 500) for e in "XYZ"}))
    model = bg.Model(data, [bg.InducedCrust("crust", degree=18)])
    found = model.fit("importance", seed=1, draws=400).basis_coefficients("crust")[1:]
    held = np.mean(np.abs(found["mean"] - truth.values[1 : len(found) + 1]) < 1.645 * found["sd"])
    print(f"{held:.0%} of the susceptibility's coefficients lie in their 90% intervals.")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 4):
        sys.exit(__doc__)
    files = sys.argv[1:]
    crust = bg.crust.read_crust2(*files[:2]) if files else generated_classes()
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    with chdir(output):
        spectra(crust, "nolte-siebert-2-3.png")
    if files:
        table_1(crust, bg.read_coefficients(files[2]))
    recovery()
    print(f"The figure is in {output}.")
