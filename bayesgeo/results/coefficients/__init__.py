"""A source's Gauss coefficients, its spectra, and its field at the core."""
