"""Correlation kernels, the field of poles, and the sum that a covariance is built in."""
