"""Correlation kernels: whole, cut off at a degree, or standing for what a basis leaves out."""
