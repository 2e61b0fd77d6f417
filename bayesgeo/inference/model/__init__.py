"""The PyMC model, and the functions that are compiled from it."""
