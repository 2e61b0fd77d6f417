"""Factorisations, dense and by blocks; designs; and what rounding costs."""
