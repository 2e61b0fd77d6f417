"""A candidate for IGRF 2025-2030, from the bundled data, which end in 2023."""

from pathlib import Path

import numpy as np

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)

data = bg.read(bg.datasets.observatory_rates(), bg.datasets.virtual_observatories(mission="all"))
fit = bg.load_model("global", data).fit(seed=1)
print(fit)

fit.coefficients("core", year=2025).to_candidate(OUTPUT / "IGRF_candidate.cof")
fit.coefficients("core", year=2027.5, rate=True).to_candidate(OUTPUT / "SV_candidate.cof")
forecast = fit.coefficients("core", year=[2025, 2030])
forecast.to_igrf(OUTPUT / "candidate.txt")
forecast.truncate(12).to_wmm(OUTPUT / "candidate.COF")
for number, member in enumerate(fit.ensemble("core", 10, year=[2025, 2030], seed=1), 1):
    member.to_shc(OUTPUT / f"candidate_{number:02d}.shc")


def rms(coefficients: np.ndarray) -> float:
    return float(bg.GaussCoefficients(coefficients).spectrum().sum()) ** 0.5


for year in (2025, 2030):
    ours = fit.coefficients("core", year=year)
    apart = rms(ours.values - bg.datasets.igrf().at(year).values)
    print(f"{year}: ± {rms(np.sqrt(np.diag(ours.covariance))):.0f} nT; {apart:.0f} nT from IGRF-14")

map_of_rate = bg.plots.core_map(fit.core_surface(year=2020, degree=10), show="Br_rate")
map_of_rate.figure.savefig(OUTPUT / "core_surface.png", dpi=130)
