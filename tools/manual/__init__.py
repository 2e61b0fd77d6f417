"""Runs the manual's code, and builds its site. docs/contributing.md says how to write a page."""
