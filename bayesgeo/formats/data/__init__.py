"""One file for each format of measurements, and what those share."""
