"""Runs the manual's code, and builds its site. docs/manual.md says how to write a page."""
