"""Sessions that outlive connections and processes: the store, and the workers that take each step."""
