"""Compiling, and spreading or thinning work."""
