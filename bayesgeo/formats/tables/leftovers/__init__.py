"""Columns that were not used, and what they may hold."""
