"""An airborne survey over hills: gridded at one height, and turned into components.

The readings are made up, from buried dipoles, so that the result can be checked.
"""

import matplotlib.pyplot as plt
import numpy as np

import bayesgeo as bg

rng = np.random.default_rng(1)
YEAR, BOX, igrf = 2020.0, (20.0, 20.1, -30.1, -30.0), bg.datasets.igrf()


def ground_km(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    return 1.0 + 0.2 * np.sin(70 * latitude) * np.cos(50 * longitude)


places = rng.uniform(-30.13, -29.97, 80), rng.uniform(19.97, 20.13, 80)
depths = rng.uniform(0.3, 1.5, 80)
bodies = bg.points(*places, height_km=ground_km(*places) - depths, year=YEAR)
crust = bg.crust.Dipoles.induced(bodies, 0.05 * depths**3, igrf)


def anomaly(points: bg.Points) -> np.ndarray:
    own, main = crust.evaluate(points), igrf.evaluate(points)
    return (sum(own[e] * main[e] for e in "XYZ") / main["F"]).to_numpy()


latitude, longitude = np.meshgrid(
    np.linspace(*BOX[2:], 20), np.linspace(*BOX[:2], 60), indexing="ij"
)
line = np.repeat(np.arange(20), 60).reshape(20, 60)
height = ground_km(latitude, longitude) + 0.15
flown = bg.points(latitude, longitude, height_km=height, year=YEAR, site=line)
data = bg.Data(flown.table.assign(F_anomaly=anomaly(flown) + rng.normal(0, 1, len(flown))))

fit = bg.load_model("anomaly", data).fit(seed=1)
print(fit)
level = bg.grid(0.002, region=BOX, height_km=1.5, year=YEAR)
found = fit.predict(level, elements=["F_anomaly", "Z"])
error, signal = (np.std(part) for part in (found["F_anomaly"] - anomaly(level), anomaly(level)))
print(f"At 1.5 km the anomaly is off by {float(error):.2f} nT rms, of {signal:.0f}.")

figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
for ax, name in zip(axes.flat, ("F_anomaly", "F_anomaly_sd", "Z", "Z_sd"), strict=True):
    found[name].plot(ax=ax, **{"cmap": "viridis_r"} if name.endswith("_sd") else {"center": 0})
    ax.set(title=f"{name} at 1.5 km", aspect=1 / np.cos(np.radians(30)))
figure.savefig("anomaly_survey.png", dpi=110)
