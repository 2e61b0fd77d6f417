"""The PyMC model, its Op, the fitting methods and the evidence."""

from bayesgeo.inference.caches import avoid_read_only_home

avoid_read_only_home()  # before any module here imports PyTensor
