"""The crust's susceptibility, integrated over depth (km), and the field that the core induces in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.gauss import GaussCoefficients, snapshot
from bayesgeo.field.sphere.global_grid import GlobalGrid, check_carried, oriented, warn_of_aliasing
from bayesgeo.field.sphere.surface import SurfaceHarmonics
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import transform
from bayesgeo.maths.harmonics.induction import Induction

# Table 1 of Nolte & Siebert (1987), converted to km.
CRUST_TYPES = {
    "platform": 1.2317,
    "platform under sediments": 1.0557,
    "shield": 1.6337,
    "Black Sea": 0.1383,
    "basin": 0.4299,
    "basin under sediments": 0.4776,
    "Palaeozoic belt": 0.6812,
    "young belt": 0.9074,
    "margin, continental side": 0.6284,
    "margin, oceanic side": 0.2513,
    "marginal sea": 0.0754,
    "oceanic crust": 0.0754,
    "mid-ocean ridge": 0.0503,
    "oceanic plateau": 0.7164,
    "island arc": 0.5907,
    "trench": 0.0251,
}
_LARGEST_TYPICAL_KM, _LARGEST_KM = 20.0, 50.0
_BY_LETTER = dict(zip("AKBCDLEFGHJZYXWV", CRUST_TYPES.values(), strict=True))


def class_values(names: Sequence[str], values: Mapping[Any, float] | None) -> Array:
    """Each class's value: from ``values``, or from the paper's table by name or letter."""
    if values is None:
        values = CRUST_TYPES | _BY_LETTER
    known = {str(name): value for name, value in values.items()}
    if missing := [name for name in names if name not in known]:
        raise InputError(
            f"There is no value for the class {listing(missing)}. Give one, in km, in values."
        )
    return np.array([known[name] for name in names], dtype=float)


@dataclass(frozen=True, eq=False)
class ClassMap:
    """A global grid of classes, as places in ``names``."""

    names: Sequence[str]
    latitude: Any
    longitude: Any
    cells: Any

    @classmethod
    def from_grid(cls, grid: xr.DataArray) -> "ClassMap":
        grid = oriented(grid)
        if count := int(grid.isnull().sum()):
            raise InputError(f"{count:,} cells of the map have no class. Give each one a class.")
        labels = grid.to_numpy()
        if labels.dtype.kind == "f" and not (labels % 1).any():  # so that class 1.0 is named "1"
            labels = labels.astype(int)
        names, cells = np.unique(labels.astype(str), return_inverse=True)
        return cls(
            names=names.tolist(),
            latitude=grid["latitude"].to_numpy(),
            longitude=grid["longitude"].to_numpy(),
            cells=cells.reshape(grid.shape),
        )

    def painted(self, values: Array) -> xr.DataArray:
        """The grid with each class's value in its cells."""
        return xr.DataArray(
            values[np.asarray(self.cells)], {"latitude": self.latitude, "longitude": self.longitude}
        )

    def harmonics(self, degree: int) -> Array:
        """Those of each class's own cells, taken as blocks: (class, coefficient)."""
        grid = GlobalGrid(self.painted(np.arange(len(self.names))))
        rows, columns = grid.values.shape
        split = 2 * int(np.ceil(1.5 * degree / rows))  # fine cells along the side of each block
        limits.check_memory(3.0 * rows * columns * split**2, "This class map", "Use a coarser one")
        fine = grid.values.repeat(split, axis=0).repeat(split, axis=1)
        if grid.kind == "nodes":  # half of each polar block lies past the pole
            fine = fine[split // 2 : -(split // 2)]
        start = grid.start - np.pi / columns * (1 - 1 / split)
        return np.array(
            [
                transform.analyse_equiangular(fine == k, degree, with_poles=False, start=start)
                for k in range(len(self.names))
            ]
        )


def from_classes(classes: xr.DataArray, values: Mapping[Any, float] | None = None) -> xr.DataArray:
    """A grid of susceptibility from a grid of classes of crust.

    Parameters
    ----------
    classes
        Names or numbers, on ``latitude`` and ``longitude``.
    values
        Each class's susceptibility, integrated over depth, in km. By default those of
        ``CRUST_TYPES``, by their names or by the letters of Nolte & Siebert (1987).

    Returns
    -------
    xarray.DataArray
        In km, from north to south and eastward from 0°.
    """
    class_map = ClassMap.from_grid(classes)
    return class_map.painted(class_values(class_map.names, values))


def from_layers(susceptibilities: Sequence[Any], thicknesses_km: Sequence[Any]) -> Any:
    """Σ χ d over layers: eq. 42 of Nolte & Siebert (1987).

    Parameters
    ----------
    susceptibilities
        Each layer's χ, in SI units: a number or a grid.
    thicknesses_km
        Each layer's d: a number or a grid. All grids must have the same coordinates.

    Returns
    -------
    float or xarray.DataArray
        The susceptibility integrated over depth, in km.

    Examples
    --------
    >>> from_layers([0.0, 0.05], [10, 20])
    1.0
    """
    if len(susceptibilities) != len(thicknesses_km):
        raise InputError("Give one thickness for each layer's susceptibility.")
    with xr.set_options(arithmetic_join="exact"):
        return sum(
            chi * thickness for chi, thickness in zip(susceptibilities, thicknesses_km, strict=True)
        )


def inducing_values(core: GaussCoefficients) -> Array:
    if not isinstance(core, GaussCoefficients) or core.external or core.rates:
        raise InputError(
            "The core field must be internal Gauss coefficients, such as igrf().at(2005)."
        )
    return snapshot(core)


def as_harmonics(susceptibility: xr.DataArray | SurfaceHarmonics, degree: int) -> SurfaceHarmonics:
    """All that a map holds, once it is known to carry ``degree``."""
    if isinstance(susceptibility, SurfaceHarmonics):
        return susceptibility
    grid = GlobalGrid(susceptibility)
    check_carried(degree, grid.highest_degree)
    if np.median(np.abs(grid.values)) > _LARGEST_TYPICAL_KM:
        raise InputError(
            f"A typical susceptibility here is over {_LARGEST_TYPICAL_KM:g} km, so it is probably in "
            "metres. Divide by 1000."
        )
    if count := np.sum(np.abs(grid.values) > _LARGEST_KM):
        warn(
            f"The susceptibility passes {_LARGEST_KM:g} km, which no crust has, in {count:,} of the "
            "grid's cells. If that marks a missing value, replace it, with 0 if nothing is there."
        )
    values = grid.analyse()
    warn_of_aliasing(values, degree)
    return SurfaceHarmonics(values)


def induced_field(
    susceptibility: xr.DataArray | SurfaceHarmonics, core: GaussCoefficients, degree: int
) -> GaussCoefficients:
    """The field that the core induces in a thin crust at the reference radius.

    Parameters
    ----------
    susceptibility
        Integrated over depth, in km: a global grid, or its harmonics.
    core
        The inducing field, at one epoch.
    degree
        The highest of the result.

    Returns
    -------
    GaussCoefficients
        In nT, with the epoch of ``core``.
    """
    limits.check_degree(degree)
    induction = Induction(inducing_values(core), degree)
    values = induction.apply(as_harmonics(susceptibility, degree).values)
    return GaussCoefficients(values, epoch=core.epoch, name="induced crust")
