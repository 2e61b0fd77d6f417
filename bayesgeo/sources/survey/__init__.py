"""Sources under a local survey."""
