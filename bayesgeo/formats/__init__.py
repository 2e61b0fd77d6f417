"""One module for each file format, and the bundled data sets."""
