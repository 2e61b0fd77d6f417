"""The core field of 2018 from observatories, and from those with Swarm's virtual observatories."""

import numpy as np

import bayesgeo as bg

ground, orbit = bg.datasets.observatories(2018.5), bg.datasets.virtual_observatories(2018.5)
core = bg.InternalKernel(
    "core", spectrum="white", radius=bg.Prior("Uniform", lower=3000, upper=3600), dipole_rms="auto"
)
noise = bg.Noise(factor=0, sd=bg.Prior("LogNormal", mu=1, sigma=1))
igrf = bg.datasets.igrf().at(2018.5)
for data in (ground, bg.read(ground.table, orbit.table)):
    model = bg.Model(data, [core, bg.SiteOffsets("crust", nu=2)], noise=noise)
    fit = model.fit(seed=1)
    error = bg.GaussCoefficients(fit.coefficients("core", degree=13).values - igrf.values)
    print(
        model,
        fit,
        f"Degrees 1 to 13 differ from IGRF by {np.sqrt(error.spectrum().sum().item()):.0f} nT.\n",
        sep="\n",
    )
