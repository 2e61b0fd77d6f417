"""The solver whose time and memory are in proportion to the data, for sources that few data feel."""
