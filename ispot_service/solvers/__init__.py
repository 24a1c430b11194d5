"""Single-objective solvers behind one interface, and the check that each of their answers must pass."""
