"""A Python function as the model: searched here, and decided on as a list of its results."""
