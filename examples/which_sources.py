"""Which of the four sources do the 2001 observatory data support, and what do offsets add?"""

import warnings

import bayesgeo as bg

warnings.filterwarnings("ignore", "The sphere of|Student-t tails")
data = bg.datasets.observatories(2001.16)
core = bg.InternalKernel(
    "core", radius=bg.Prior("Uniform", lower=2000, upper=3500), dipole_rms="auto"
)
lithosphere = bg.InternalKernel(
    "lithosphere",
    radius=bg.Prior("Uniform", lower=6200, upper=6378),
    rms=bg.Prior("LogNormal", mu=5.3, sigma=2.3),
)
ionosphere = bg.ExternalKernel("ionosphere", radius=bg.Prior("Uniform", lower=6371.2, upper=6871.2))
magnetosphere = bg.ExternalKernel("magnetosphere", radius=25_000)
models = {
    "four sources": [core, lithosphere, ionosphere, magnetosphere],
    "no magnetosphere": [core, lithosphere, ionosphere],
    "no ionosphere": [core, lithosphere, magnetosphere],
    "no lithosphere": [core, ionosphere, magnetosphere],
    "core + Gaussian offsets": [core, bg.SiteOffsets("crust")],
}
fits = {
    name: bg.Model(data, sources, noise=4).fit("importance", seed=1)
    for name, sources in models.items()
}
heavy = bg.Model(data, [core, bg.SiteOffsets("crust", nu=2)], noise=4)
fits["core + Student-t offsets"] = heavy.fit("nuts", seed=1, draws=500)
table = bg.compare(fits, refit=0)
print(table[[*table.columns[:8], "bad_k"]].round(1).to_string(index=False))
