"""A synthetic crustal field, measured at 0, 5 and 400 km, and predicted where it was not.

A number after the file's name draws another field, and `map` after that is quicker.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)
CAP = {"centre": (47, 2), "half_angle": 5, "remainder": True}
warnings.filterwarnings("ignore", ".*far from the data's heights")
rng = np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 0)

# Degrees 16 to 150, with 20 nT² in each: about the real crust's power.
n = np.repeat(np.arange(1, 151), 2 * np.arange(1, 151) + 1)
truth = bg.GaussCoefficients(
    rng.normal(size=len(n)) * np.sqrt(20 / (n + 1) / (2 * n + 1)) * (n > 15)
)


def scatter(count: int, reach: float, height: float) -> pd.DataFrame:
    box = bg.points(
        rng.uniform(42, 52, 4 * count), rng.uniform(-6, 10, 4 * count), height_km=height
    )
    field = truth.evaluate(box)
    return (
        bg.Data(box.table.assign(**{e: field[e] for e in "XYZ"}))
        .select(cap=(47, 2, reach))
        .table[:count]
    )


layers = [(scatter(100, 4.9, height), sd) for height, sd in ((0, 5.0), (5, 3.0), (400, 0.5))]
noisy = (t.assign(**{e: t[e] + rng.normal(0, sd, len(t)) for e in "XYZ"}) for t, sd in layers)
data, noise = bg.Data(pd.concat(noisy)), bg.Noise(by_height=True)
sources = {
    "cone, spectral prior": bg.ConeHarmonics("crust", **CAP, spectrum="energy"),
    "cone, energy prior": bg.ConeHarmonics("crust", **CAP),
    "cap": bg.CapHarmonics("crust", **CAP),
    "kernel": bg.InternalKernel("crust", spectrum="energy"),
}
method = {"method": "map"} if "map" in sys.argv else {"method": "importance", "draws": 400}
fits = {name: bg.Model(data, [s], noise=noise).fit(seed=1, **method) for name, s in sources.items()}

rows = []
for height in (0, 100, 400):
    test = bg.Data(scatter(400, 4.5, height))
    for name, fit in fits.items():
        field = fit.predict(test, elements=list("XYZ"))
        errors = np.array([field[e] - test.table[e].to_numpy() for e in "XYZ"])
        held = np.mean(
            [(field[f"{e}_lo"] < test.table[e]) & (field[f"{e}_hi"] > test.table[e]) for e in "XYZ"]
        )
        rows.append((height, name, np.sqrt(np.mean(errors**2)), held))
table = pd.DataFrame(rows, columns=["height_km", "model", "rms_nT", "held"])
print(table.round(3).to_string(index=False))

figure, axes = plt.subplots(1, 3, figsize=(12, 4), sharex=True, layout="constrained")
for ax, name in zip(axes, fits, strict=False):
    bg.plots.error_by_height(
        fits[name], ax, truth=truth, heights_km=np.linspace(0, 400, 9)
    ).set_title(name)
figure.savefig(OUTPUT / "cone_against_cap.png", dpi=90)
