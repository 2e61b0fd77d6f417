"""Data shipped with the package; NOTICE.md credits the providers."""
