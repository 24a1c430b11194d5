"""Restates a model for branch and bound in numbers that a solver can hold, and loses no feasible point."""
