"""Harmonic functions of the sphere, a cap and a cone; their norms and their transforms."""
