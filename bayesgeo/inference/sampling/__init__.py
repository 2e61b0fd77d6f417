"""The samplers, and their moves."""
