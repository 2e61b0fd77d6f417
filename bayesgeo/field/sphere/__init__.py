"""Quantities spread over the sphere: scalars, global grids, and a crust."""
