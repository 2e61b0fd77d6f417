"""Whether a fit is to be trusted: one file for each check, and the status that they give together."""
