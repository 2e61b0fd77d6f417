"""Our estimates for the four-source model, beside Table 1 of Holschneider et al. (2016).

The paper used January 2001 at 105 stations. These are the four-month means around 1 March 2001 at
the 124 stations whose crustal offset is under 1500 nT.
"""

import pandas as pd

import bayesgeo as bg

PAPER = {
    "core.radius": 2658.2,
    "core.alpha": 84478.0,
    "core.dipole_alpha": 226351.0,
    "lithosphere.radius": 6340.6,
    "lithosphere.alpha": 0.1318,
    "ionosphere.radius": 6377.6,
    "ionosphere.alpha": 0.00019,
    "magnetosphere.radius": 24002.5,
    "magnetosphere.alpha": 0.00013,
}


def between(lower: float, upper: float) -> bg.Prior:
    return bg.Prior("Uniform", lower=lower, upper=upper)


def four_sources(data: bg.Data) -> bg.Model:
    crustal = bg.Prior("LogNormal", mu=5.3, sigma=2.3)
    sources = [
        bg.InternalKernel("core", radius=between(2000, 3500), dipole_rms="auto"),
        bg.InternalKernel("lithosphere", radius=between(6200, 6378), rms=crustal),
        bg.ExternalKernel("ionosphere", radius=between(6371.2, 6871.2)),
        bg.ExternalKernel("magnetosphere", radius=between(12_700, 63_700)),
    ]
    return bg.Model(data, sources, noise=4.0)


def column(fit: bg.Fit) -> pd.Series:
    means = fit.summary().set_index("parameter")["mean"]
    free = [name for name in means.index if not name.endswith("alpha") and name != "noise.sd"]
    likelihood = fit.model.log_likelihood(means[free].to_dict())
    return pd.concat([means[list(PAPER)], pd.Series({"log-likelihood": likelihood})])


stations = bg.datasets.observatories(2001.16, max_offset=1500)
# The paper's ionosphere lies below equatorial stations, so it must have put them on a sphere.
on_a_sphere = bg.Data(stations.table.assign(radius_km=6371.2))

published = bg.Model(
    on_a_sphere,
    [
        bg.InternalKernel("core", radius=2658.2, alpha=84478.0, dipole_alpha=226351.0),
        bg.InternalKernel("lithosphere", radius=6340.6, alpha=0.1318),
        bg.ExternalKernel("ionosphere", radius=6377.6, alpha=0.00019),
        bg.ExternalKernel("magnetosphere", radius=24002.5, alpha=0.00013),
    ],
    noise=4.0,
)
table = pd.DataFrame(
    {
        "Table 1": PAPER | {"log-likelihood": published.log_likelihood()},
        "on a sphere": column(four_sources(on_a_sphere).fit("mle", seed=1)),
        "true radii": column(four_sources(stations).fit("mle", seed=1)),
    }
)
print(table.to_string(float_format="{:.7g}".format))
