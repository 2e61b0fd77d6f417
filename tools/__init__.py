"""Tools for working on bayesgeo. They are no part of the package."""
