"""The terminal client for people."""
