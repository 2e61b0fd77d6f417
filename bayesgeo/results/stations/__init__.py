"""A fit's sites: at one epoch, their offsets, and their blunders."""
