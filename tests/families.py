"""A small source of each family, for the checks that walk them all."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import bayesgeo as bg
from bayesgeo.sources.catalogue import KINDS
from tests import plain

CAP = {"centre": (47, 2), "half_angle": 10}
CONE = CAP | {"bottom": 6360, "top": 6800, "m_max": 2, "p_max": 2, "roots": 2}
CLASSES = xr.DataArray(
    np.random.default_rng(0).choice(["shield", "platform", "trench"], (6, 12)),
    {"latitude": np.arange(-75, 90, 30), "longitude": np.arange(15, 360, 30)},
)
CORE = bg.datasets.igrf().at(2005)
MONTHS = pd.date_range("1999", "2021", freq="MS")
INDEX = pd.DataFrame({"time": MONTHS, "Dst": np.random.default_rng(0).normal(size=len(MONTHS))})
AT_SITES = ("SiteOffsets", "SharedErrors", "SharedNearby")


def offsets(name, rms, **more):
    return bg.SiteOffsets(name, scale=rms, **more)


# Each takes a name and a strength, `rms`; the number is a strength that stands well above 1 nT.
FAMILIES = {
    "InternalKernel": (partial(bg.InternalKernel, radius=3000), 50),
    "ExternalKernel": (partial(bg.ExternalKernel, radius=15_000), 50),
    "SphericalHarmonics": (partial(bg.SphericalHarmonics, degree=3), 50),
    "CapHarmonics": (partial(bg.CapHarmonics, **CAP, k_max=3), 50),
    "ConeHarmonics": (partial(bg.ConeHarmonics, **CONE), 50),
    "InducedCrust": (partial(bg.InducedCrust, degree=4, core=CORE, slope=1), 3),
    "CrustClasses": (partial(bg.CrustClasses, degree=4, core=CORE, classes=CLASSES), 3),
    "LocalKernel": (partial(bg.LocalKernel, depth=300_000), 50),
    "DrapedLayer": (partial(bg.DrapedLayer, depth=500_000, count=100), 50),
    "SiteOffsets": (offsets, 50),
    "SharedErrors": (partial(bg.SharedErrors, degree=1), 50),
    "SharedNearby": (partial(bg.SharedNearby, distance_km=3000), 50),
    "RingCurrent": (partial(bg.RingCurrent, index=INDEX), 50),
    "SunFixed": (bg.SunFixed, 50),
}


def places(family, count, seed=0, **more):
    if family in ("LocalKernel", "DrapedLayer"):
        return plain.in_cap(count, (47, 2, 3), seed, (0, 3), **more)
    if family in ("CapHarmonics", "ConeHarmonics", "Sheet"):
        return plain.in_cap(count, (47, 2, 9.5), seed, (0, 300), **more)
    dated = {"year": 2005.3} if family in ("RingCurrent", "SunFixed") else {}
    return plain.scattered(count, seed, **dated | more)


def own_sources():
    """The package's, without those that tests define."""
    return {name: kind for name, kind in KINDS.items() if kind.__module__.startswith("bayesgeo")}
