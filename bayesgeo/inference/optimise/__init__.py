"""Finding the mode."""
