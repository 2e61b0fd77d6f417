"""Maps of values that are already on a grid of the whole world."""

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

from bayesgeo.maths import Array
from bayesgeo.report.cartography.frame import Frame, Mesh

_MESH_NODES = 40_000


def on_mesh(grid: xr.DataArray, frame: Frame, is_smooth: bool = True) -> tuple[Mesh, Array]:
    """Values that are not smooth, such as those of classes, keep their cells."""
    mesh = frame.mesh(_MESH_NODES if is_smooth else 4 * _MESH_NODES)
    grid = grid.sortby("latitude").transpose("latitude", "longitude")
    longitude, columns = np.unique(grid["longitude"].to_numpy() % 360, return_index=True)
    longitude = np.concatenate([longitude - 360, longitude, longitude + 360])
    latitude = grid["latitude"].to_numpy()
    values = np.tile(grid.to_numpy()[:, columns], 3)  # thrice round, so that 0° is no edge
    exists = np.isfinite(mesh.latitude)
    meshed = np.full(mesh.latitude.shape, np.nan)
    north, east = mesh.latitude[exists], mesh.longitude[exists] % 360
    if is_smooth and len(latitude) > 1:
        degree = 3 if len(latitude) > 3 else 1
        spline = RectBivariateSpline(latitude, longitude, values, kx=degree, ky=degree)
        meshed[exists] = spline.ev(north, east)
    else:
        meshed[exists] = values[_nearest(latitude, north), _nearest(longitude, east)]
    return mesh, meshed


def _nearest(axis: Array, wanted: Array) -> Array:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, wanted)
