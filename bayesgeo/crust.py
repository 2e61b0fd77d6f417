"""The crust's field from its susceptibility, or from dipoles. ``InducedCrust`` goes the other way."""

from bayesgeo.field.sphere.dipoles import Dipoles, dipole_spectrum, dipole_variances
from bayesgeo.field.sphere.susceptibility import (
    CRUST_TYPES,
    from_classes,
    from_layers,
    induced_field,
)
from bayesgeo.formats.crust2 import read_crust2
from bayesgeo.formats.grids import read_grid

__all__ = [
    "CRUST_TYPES",
    "Dipoles",
    "dipole_spectrum",
    "dipole_variances",
    "from_classes",
    "from_layers",
    "induced_field",
    "read_crust2",
    "read_grid",
]
