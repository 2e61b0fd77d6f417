"""Duka (1993) again: three rules of quadrature, and a random crust of 4° blocks."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)
A, DEGREE = 6371.2, 134
warnings.filterwarnings("ignore", ".*aliased")  # aliasing is the subject here
core = bg.datasets.igrf().at(1980).truncate(10)


def analysed(
    field: bg.GaussCoefficients | bg.crust.Dipoles, rule: bg.Quadrature, height: float, degree: int
) -> bg.GaussCoefficients:
    radial = -field.evaluate(rule.points(A + height))["Z"]
    return rule.analyse(radial, degree).to_gauss(A + height)


for name, rings, paper in (
    ("trapezoid", 100, 1.66),
    ("equal-area", 200, 0.45),
    ("gauss-legendre", 96, 0.10),
):
    rule = bg.Quadrature(name, rings, 400)
    error = np.sqrt(np.mean((analysed(core, rule, 0, 10).values - core.values) ** 2))
    print(f"{name}, {len(rule.points()):,} points: {error:.2g} nT rms (paper: {paper:.2f})")

# Blocks of equal volume, 30 km thick, each a dipole at 15 km with one of ten susceptibilities.
bands = np.arange(-88, 90, 4)
counts = np.maximum((90 * np.cos(np.radians(bands))).astype(int), 1)
longitudes = np.concatenate([(np.arange(count) + 0.5) * 360 / count for count in counts])
centres = bg.points(np.repeat(bands, counts), longitudes, radius_km=A - 15)
susceptibility = np.random.default_rng(0).choice(np.linspace(0.005, 0.05, 10), len(centres))
crust = bg.crust.Dipoles.induced(centres, susceptibility * 30 * (A * np.radians(4)) ** 2, core)
exact = crust.coefficients(DEGREE)
print(f"{len(centres):,} dipoles; the spectrum peaks at degree {int(exact.spectrum().idxmax())}")

figure, (spectra, aloft, truncation) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
rule = bg.Quadrature("gauss-legendre", 192, 400)
for height in (10, 100, 450):
    found = analysed(crust, rule, height, DEGREE)
    error = np.sqrt(
        bg.GaussCoefficients(found.values - exact.values).spectrum().sum() / exact.spectrum().sum()
    )
    print(f"from {height} km up, aliasing is {float(error):.2g} of the field")
    spectra.semilogy(found.spectrum()["n"], found.spectrum(), label=f"from {height} km")
spectra.semilogy(exact.spectrum()["n"], exact.spectrum(), "k:", label="exact")
spectra.set(xlabel="degree", ylabel="power at the surface (nT²)")
spectra.legend()

moment = (
    np.sqrt(np.mean(np.sum(crust.moments**2, axis=1)))
    * susceptibility.std()
    / np.sqrt(np.mean(susceptibility**2))
)
expected = bg.crust.dipole_spectrum(len(centres), moment, 15, DEGREE, radius_km=A + 450)
aloft.semilogy(expected["n"], exact.spectrum(A + 450), "k", label="exact")
aloft.semilogy(expected["n"], expected, "--", label="random radial dipoles")
aloft.set(xlabel="degree", ylabel="power at 450 km (nT²)")
aloft.legend()

meridian, degrees = (
    bg.points(np.linspace(-89, 89, 179), 0, radius_km=A + 450),
    np.arange(10, DEGREE + 1, 4),
)
true_z = crust.evaluate(meridian)["Z"]
truncation.semilogy(
    degrees, [np.std(found.truncate(int(n)).evaluate(meridian)["Z"] - true_z) for n in degrees]
)
truncation.set(xlabel="highest degree", ylabel="rms error of Z at 450 km (nT)")
figure.savefig(OUTPUT / "duka.png", dpi=90)
