"""The figures, each of which draws on axes that it is given."""
