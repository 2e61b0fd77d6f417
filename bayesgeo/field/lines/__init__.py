"""Readings that lie along the lines of a survey."""
