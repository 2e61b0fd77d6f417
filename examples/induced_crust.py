"""A generated crust: its field under each part of the core field, then its recovery from orbit.

The first figure is the counterpart of Figs. 2 and 3 of Nolte & Siebert (1987).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)
rng, core = np.random.default_rng(0), bg.datasets.igrf().at(1980)

# Continents where a smooth random surface is high, with the paper's values for their types.
degrees = np.repeat(np.arange(41), 2 * np.arange(41) + 1)
relief = bg.SurfaceHarmonics(rng.normal(size=len(degrees)) / (degrees + 2.0)).to_grid(1)
types = np.array(["oceanic crust", "margin, continental side", "platform", "shield"])
classes = xr.DataArray(
    types[np.searchsorted(np.quantile(relief, [0.6, 0.7, 0.9]), relief)], relief.coords
)
susceptibility = bg.SurfaceHarmonics.from_grid(bg.crust.from_classes(classes), 60)

table = core.to_frame()
n, m = table["n"], table["m"].abs()
parts = {
    f"n = {a}, m = {b}": (n == a) & (m == b)
    for a, b in ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 1))
}
sums = {f"to degree {top}": n <= top for top in (1, 2, 3, 13)}
figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, masks in zip(axes, (parts, sums), strict=True):
    for label, mask in masks.items():
        power = bg.crust.induced_field(
            susceptibility, bg.GaussCoefficients(core.values * mask), 35
        ).spectrum()
        ax.semilogy(power["n"], power, ".-", label=label)
    ax.set(xlabel="degree", ylabel="power (nT²)")
    ax.legend(title="core field", fontsize="small", ncols=2)
figure.savefig(OUTPUT / "nolte_siebert.png", dpi=90)

# The inverse, from 500 noisy vectors at 400 km.
orbit = bg.points(
    np.degrees(np.arcsin(rng.uniform(-1, 1, 500))),
    rng.uniform(0, 360, 500),
    height_km=400,
    year=1980,
)
field = bg.crust.induced_field(susceptibility, core, 18).evaluate(orbit)
data = bg.Data(orbit.table.assign(**{e: field[e] + rng.normal(0, 0.5, 500) for e in "XYZ"}))
fits = {
    "spectrum": bg.Model(data, [bg.InducedCrust("crust", degree=18)]).fit(
        "importance", seed=1, draws=400
    ),
    "classes": bg.Model(
        data,
        [bg.CrustClasses("crust", degree=18, classes=classes, values=dict.fromkeys(types, 0.7))],
    ).fit(seed=1),
}
found = fits["spectrum"].basis_coefficients("crust")[1:]
held = np.mean(
    np.abs(found["mean"] - susceptibility.values[1 : len(found) + 1]) < 1.645 * found["sd"]
)
print(f"{held:.0%} of the susceptibility's coefficients lie in their 90% intervals")
print(fits["classes"].basis_coefficients("crust").round(2).to_string(index=False))
bg.write_report(fits, OUTPUT / "induced_crust.html")
