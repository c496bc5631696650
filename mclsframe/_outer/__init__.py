"""Integrals of a function of f's values: probabilities, quantiles, logarithms and the user's `outer`."""
