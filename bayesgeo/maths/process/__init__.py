"""Stationary Markov processes in time: their formulas, their knots, and the prior that they make."""
