"""One file for each layout of Gauss coefficients, and what those share."""
