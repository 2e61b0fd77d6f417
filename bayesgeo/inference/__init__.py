"""The PyMC model, its Op, the fitting methods and the evidence."""
