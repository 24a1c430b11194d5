"""Bayesian optimization, for a function that can be called only tens of times."""
