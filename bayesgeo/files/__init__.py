"""Fit files and model files, and the steps that bring older ones up to date."""
