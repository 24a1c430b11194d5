"""Pareto optimal points: the payoff table, a sample of the front, and points on demand."""
