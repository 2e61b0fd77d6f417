"""From a method's outcome, or the user's own trace, to the tree that ArviZ reads."""
