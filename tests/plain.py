"""Slow and obvious versions of what the package computes, and small data to try them on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import gammaln, lpmv

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.model import lineariser_of

A = 6371.2
TESTS = Path(__file__).parent
DATA_FOLDER = Path(os.environ.get("BAYESGEO_TEST_DATA", TESTS.parents[1] / "shared/data"))


def harmonic_labels(degree):
    return [
        (n, m) for n in range(1, degree + 1) for k in range(n + 1) for m in dict.fromkeys((k, -k))
    ]


def potentials(positions, degree, external=False):
    """The potential of each unit Gauss coefficient, from SciPy's Legendre functions."""
    r = np.linalg.norm(positions, axis=-1)
    mu, phi = positions[..., 2] / r, np.arctan2(positions[..., 1], positions[..., 0])
    columns = []
    for n, m in harmonic_labels(degree):
        k = abs(m)
        schmidt = (-1) ** k * np.sqrt(
            (2 - (k == 0)) * np.exp(gammaln(n - k + 1) - gammaln(n + k + 1))
        )
        radial = (r / A) ** n if external else (A / r) ** (n + 1)
        turn = np.sin(k * phi) if m < 0 else np.cos(k * phi)
        columns.append(A * radial * schmidt * lpmv(k, n, mu) * turn)
    return np.stack(columns, axis=-1)


def slope(function, at, direction, step):
    """A directional derivative, with an error of order step⁴."""
    near = function(at + step * direction) - function(at - step * direction)
    far = function(at + 2 * step * direction) - function(at - 2 * step * direction)
    return (8 * near - far) / (12 * step)


def gradient(function, at, steps):
    steps = np.broadcast_to(steps, at.shape)
    return np.array(
        [slope(function, at, e, h) for e, h in zip(np.eye(len(at)), steps, strict=True)]
    )


def field_design(points, degree, external=False):
    """Rows X, Y, Z of each point, by differences of the potential over 2 km."""
    at, along = np.repeat(points.positions, 3, axis=0), points.frames.reshape(-1, 3)
    return -slope(lambda x: potentials(x, degree, external), at, along, 2.0)


def scattered(count, seed=0, heights=(0, 5), **more):
    rng = np.random.default_rng(seed)
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    longitude, height = rng.uniform(-180, 180, count), rng.uniform(*heights, count)
    return bg.points(latitude, longitude, height_km=height, **more)


def blank(points, names="XYZ", **more):
    """Records that wait for values."""
    return bg.Data(points.table.assign(**dict.fromkeys(names, 0.0), **more))


def simulated(points, sources, noise, seed=0, names="XYZ", **more):
    return bg.Model(blank(points, names, **more), sources, noise=noise).simulate(seed=seed)


def stacked(dataset, suffix="", names="XYZ"):
    return np.stack([dataset[name + suffix].to_numpy() for name in names], axis=-1).ravel()


def in_cap(count, cap, seed=0, heights=(0, 0), **more):
    """Geocentric points in a cap; the first is at its centre."""
    rng = np.random.default_rng(seed)
    theta, phi = np.radians(cap[2]) * np.sqrt(rng.uniform(size=count)), rng.uniform(0, 7, count)
    theta[0] = 0
    local = np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), -np.cos(theta)]
    latitude, longitude = geodesy.angles(local @ geodesy.local_frames(*cap[:2]))
    return bg.points(latitude, longitude, radius_km=A + rng.uniform(*heights, count), **more)


def revisited(points, years):
    """Every point at each of these years."""
    table = points.table.assign(site=[f"s{k}" for k in range(len(points))])
    return bg.Points(pd.concat([table.assign(year=year) for year in years], ignore_index=True))


def around(value, spread=0.3):
    return bg.Prior("LogNormal", mu=float(np.log(value)), sigma=spread)


def problem(model):
    return lineariser_of(model).problem


def likelihood(model):
    return lineariser_of(model).settled.likelihood


def precision_matrix(term, values):
    weights = term.weights(values)
    return np.array([term.precision.dot(weights, row) for row in np.eye(term.count)])


def interpreted(inputs, outputs):
    """By PyTensor's own interpreter, on the graph as it was written: rewrites take seconds."""
    from bayesgeo.inference.model.compat import pm, pytensor

    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    with pytensor.config.change_flags(cxx=""):
        return pm.pytensorf.compile(inputs, outputs, mode=mode)


def stated_priors(description):
    return [line for line in description.splitlines() if " ~ " in line]
