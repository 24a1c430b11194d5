"""Measurements for docs/benchmarks.md. Run them with `make bench`, or some with `make bench ONLY=speed`."""
