"""Special functions, kernels and linear algebra; nothing here knows about data or files."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

REFERENCE_RADIUS = 6371.2
