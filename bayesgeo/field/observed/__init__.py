"""The records of a table as the independent, linear data that a model takes."""
