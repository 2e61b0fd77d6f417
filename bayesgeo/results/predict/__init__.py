"""The field at new points, and at the data."""
