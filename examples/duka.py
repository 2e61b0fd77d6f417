"""Duka (1993): Figs. 1 to 9, on three rules of quadrature and a random crust of 4° blocks."""

import warnings
from contextlib import chdir
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import eval_legendre

import bayesgeo as bg

A, DEGREE, DEPTH, ORBIT = 6371.2, 134, 15.0, 450.0
CORE = bg.datasets.igrf().at(1980).truncate(10)
warnings.filterwarnings("ignore", ".*aliased")  # aliasing is the subject here


def random_crust() -> bg.crust.Dipoles:
    """Blocks of equal volume, 30 km thick, each a dipole with one of ten susceptibilities."""
    bands = np.arange(-88, 90, 4)
    counts = np.maximum((90 * np.cos(np.radians(bands))).astype(int), 1)
    longitudes = np.concatenate([(np.arange(count) + 0.5) * 360 / count for count in counts])
    centres = bg.points(np.repeat(bands, counts), longitudes, radius_km=A - DEPTH)
    susceptibility = np.random.default_rng(0).choice(np.linspace(0.005, 0.05, 10), len(centres))
    return bg.crust.Dipoles.induced(centres, susceptibility * 30 * (A * np.radians(4)) ** 2, CORE)


CRUST = random_crust()
EXACT = CRUST.coefficients(DEGREE)


@cache
def analysed(height: float, rings: int = 192, monopole: float = 0.0) -> bg.GaussCoefficients:
    """The crust's coefficients, by Gauss–Legendre from its radial field at one height."""
    rule = bg.Quadrature("gauss-legendre", rings, 400)
    radial = monopole - CRUST.evaluate(rule.points(A + height))["Z"]
    return rule.analyse(radial, DEGREE).to_gauss(A + height)


def three_rules(path: str) -> None:
    """Figs. 1 and 2."""
    figure, axes = plt.subplots(2, 2, figsize=(11, 6.5), layout="constrained")
    rules = {"trapezoid": (100, 40_000, 1.66), "equal-area": (200, 50_834, 0.45)}
    rules["gauss-legendre"] = 96, 38_400, 0.10
    rows = {}
    for ax, (name, (rings, points, paper)) in zip(axes.flat, rules.items(), strict=False):
        rule = bg.Quadrature(name, rings, 400)
        found = rule.analyse(-CORE.evaluate(rule.points())["Z"], 10).to_gauss()
        error = CORE.values - found.values
        ax.plot(np.arange(1, len(error) + 1), error, ".-", linewidth=0.7)
        ax.set(title=f"Fig. 1: {name}", xlabel="coefficient β", ylabel="true less found (nT)")
        rows[name] = points, len(rule.points()), paper, f"{np.sqrt(np.mean(error**2)):.3g}"
    titles = ["the paper's points", "ours", "the paper's rms (nT)", "ours"]
    print(pd.DataFrame(rows, titles).T.to_string())

    colatitude = np.arange(181.0)
    rings = bg.points(90 - colatitude[:, None], np.arange(0, 360, 10), radius_km=A)
    zonal = -CORE.evaluate(rings)["Z"].to_numpy().reshape(len(colatitude), -1).mean(axis=1)
    for n in (1, 2):
        integrand = zonal * eval_legendre(n, np.cos(np.radians(colatitude)))
        axes[1, 1].plot(colatitude, integrand / 1000, label=f"n = {n}, m = 0")
    axes[1, 1].set(title="Fig. 2: what is integrated", xlabel="colatitude (°)", ylabel="A₀ Pₙ (µT)")
    axes[1, 1].legend()
    figure.savefig(path, dpi=100)


def field_and_coefficients(path: str) -> None:
    """Figs. 3 to 5."""
    figure, axes = plt.subplots(3, 1, figsize=(11, 8), layout="constrained")
    colatitude = np.linspace(0, 180, 361)
    for longitude, line in ((0, "--"), (180, "-")):
        z = CRUST.evaluate(bg.points(90 - colatitude, longitude, radius_km=A + ORBIT))["Z"]
        axes[0].plot(colatitude, z, line, label=f"longitude {longitude}°")
    axes[0].set(title="Fig. 3: Z at 450 km", xlabel="colatitude (°)", ylabel="nT")
    for ax, number, low, high in ((axes[1], 4, 1, 10), (axes[2], 5, 46, 49)):
        beta = np.arange(low**2, (high + 1) ** 2)
        ax.plot(beta, EXACT.values[beta - 1], "k", linewidth=0.6, label="exact")
        ax.plot(beta, analysed(ORBIT).values[beta - 1], ".", markersize=4, label="from 450 km")
        ax.set(title=f"Fig. {number}: degrees {low} to {high}", xlabel="coefficient β", ylabel="nT")
    for ax in axes[:2]:
        ax.legend()
    figure.savefig(path, dpi=100)
    largest = EXACT.to_frame().iloc[np.abs(EXACT.values).argmax()]
    print(f"{len(CRUST.points):,} dipoles (the paper: 2,548).")
    print(f"The largest coefficient has n = {largest['n']:.0f} and m = {largest['m']:.0f}.")
    print(f"The crust's g₁⁰ is {abs(EXACT.values[0] / CORE.values[0]):.0e} of the core's.")


def spectra(path: str) -> None:
    """Figs. 6 to 9."""
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
    n = np.arange(1, DEGREE + 1)
    for ax, number, height in ((axes[0, 0], 6, 0), (axes[0, 1], 7, ORBIT)):
        power = EXACT.spectrum(A + height)
        ax.semilogy(n, power, "k", linewidth=1, label="exact")
        ax.semilogy(n, analysed(ORBIT).spectrum(A + height), ".", markersize=4, label="from 450 km")
        formula = bg.crust.dipole_spectrum(1, 1.0, DEPTH, 1000, radius_km=A + height)
        scaled = formula[:DEGREE] * np.median(power / formula[:DEGREE])
        ax.semilogy(n, scaled, "--", label="random radial dipoles, scaled")
        ax.set(title=f"Fig. {number}: power at {height:g} km", xlabel="degree", ylabel="nT²")
        ax.legend()
        print(
            f"At {height:g} km the spectrum peaks at degree {int(power.idxmax())}, and the formula "
            f"for random dipoles at {int(formula.idxmax())}."
        )

    meridian = bg.points(np.linspace(-89, 89, 179), 0, radius_km=A + ORBIT)
    true, degrees = CRUST.evaluate(meridian)["Z"], range(2, DEGREE + 1, 2)
    cut = (analysed(ORBIT).truncate(degree).evaluate(meridian)["Z"] for degree in degrees)
    axes[1, 0].semilogy(degrees, [np.sqrt(np.mean((z - true) ** 2)) for z in cut])
    axes[1, 0].axhline(np.sqrt(np.mean(true**2)), color="grey", linestyle=":", label="rms of Z")
    axes[1, 0].set(title="Fig. 8: rms error of Z at 450 km", xlabel="highest degree", ylabel="nT")
    axes[1, 0].legend()

    for height, rings in ((10, 192), (10, 288), (100, 192)):
        label = f"from {height} km, {400 * rings:,} points"
        axes[1, 1].semilogy(n, analysed(height, rings).spectrum(), label=label)
    axes[1, 1].semilogy(n, EXACT.spectrum(), "k:", label="exact")
    axes[1, 1].set(title="Fig. 9: power at 0 km", xlabel="degree", ylabel="nT²")
    axes[1, 1].legend()
    figure.savefig(path, dpi=100)


def aliasing() -> None:
    """The tests of the paper's conclusions: four heights, a denser grid, and a monopole of 500 nT."""
    rows = []
    for height, rings in ((0, 192), (10, 192), (10, 288), (100, 192), (ORBIT, 192)):
        found = analysed(height, rings).values
        power = bg.GaussCoefficients(found - EXACT.values).spectrum().sum() / EXACT.spectrum().sum()
        moved = np.abs(analysed(height, rings, monopole=500).values - found).max()
        rows.append((f"{height:g}", 400 * rings, f"{float(power) ** 0.5:.2g}", f"{moved:.0e}"))
    titles = ["height (km)", "points", "error over field", "moved by the monopole (nT)"]
    print(pd.DataFrame(rows, columns=titles).to_string(index=False))


if __name__ == "__main__":
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    with chdir(output):
        three_rules("duka-1-2.png")
        field_and_coefficients("duka-3-5.png")
        spectra("duka-6-9.png")
        aliasing()
    print(f"The figures are in {output}.")
