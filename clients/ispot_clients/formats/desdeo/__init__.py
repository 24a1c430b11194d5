"""The problems that the optimisation framework DESDEO saves as JSON."""
