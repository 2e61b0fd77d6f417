"""Gaussian priors on coefficients, the splines that some are built on, and Student-t scales."""
