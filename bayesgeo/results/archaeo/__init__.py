"""Curves through time, records' ages, and the dating of new samples."""
