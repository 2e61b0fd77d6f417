"""A million synthetic vector records along two orbits, with the core's radius still sampled."""

import time

import numpy as np

import bayesgeo as bg

RECORDS, RADIUS, NOISE = 1_000_000, 3400, 3.0
rng = np.random.default_rng(0)
seconds, second = 30.0 * (np.arange(RECORDS) // 2), np.arange(RECORDS) % 2
height, tilt = np.where(second, 510, 450), np.radians(np.where(second, 88.0, 87.4))
phase = seconds * np.sqrt(398_600 / (6371.2 + height) ** 3)
latitude = np.degrees(np.arcsin(np.sin(tilt) * np.sin(phase)))
longitude = (
    np.degrees(np.arctan2(np.cos(tilt) * np.sin(phase), np.cos(phase))) - 360 * seconds / 86_164
)
points = bg.points(latitude, (longitude + 90 * second) % 360, radius_km=6371.2 + height)

# The truth goes to degree 60, well past where the fit cuts off.
n = np.repeat(np.arange(1, 61), 2 * np.arange(1, 61) + 1)
sd = 1e5 * (RADIUS / 6371.2) ** (n + 2) / np.sqrt((n + 1) * (2 * n + 1))
truth = bg.GaussCoefficients(sd * rng.normal(size=len(n)))
field = truth.evaluate(points, rates=False)
data = bg.Data(points.table.assign(**{e: field[e] + rng.normal(0, NOISE, RECORDS) for e in "XYZ"}))

radius = bg.Prior("Uniform", lower=3000, upper=3600)
rms = bg.Prior("LogNormal", mu=10.31, sigma=2.3)  # the default for a main field
core = bg.InternalKernel("core", spectrum="white", radius=radius, rms=rms, tolerance=0.01)
start, model = time.perf_counter(), bg.Model(data, [core])
fit = model.fit("importance", seed=1, draws=400)
took = time.perf_counter() - start
found = fit.coefficients("core", degree=13)
held = np.mean(abs(found.values - truth.values[:195]) < 1.645 * np.sqrt(np.diag(found.covariance)))
print(model, fit, sep="\n")
print(
    f"The truth: radius {RADIUS} km, noise {NOISE} nT. {held:.0%} of degrees 1 to 13 lie in "
    "their 90% intervals."
)
print(f"The fit took {took:.0f} s.")
