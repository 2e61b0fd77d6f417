"""The log evidence, and its estimate from chains."""
