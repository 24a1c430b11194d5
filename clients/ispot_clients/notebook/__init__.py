"""A person in a notebook's cell as the decision maker, and results as HTML."""
