"""What exists only at the sites of measurements: offsets, and errors that data share."""
