"""The generalized reduced gradient method that the paper uses."""
