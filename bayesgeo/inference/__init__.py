"""Solvers, the PyTensor Op and the fitting methods."""
