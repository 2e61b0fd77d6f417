"""Recipes: TOML files that state how to read a table."""
