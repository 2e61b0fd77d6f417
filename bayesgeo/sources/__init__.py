"""Gaussian priors on a magnetic potential, the noise, and their hyperparameters."""
