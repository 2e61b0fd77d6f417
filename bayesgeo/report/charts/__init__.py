"""Charts: one element at one epoch, as a page to print or as contours for a GIS."""
