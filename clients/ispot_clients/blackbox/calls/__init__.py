"""Calling a function that may fail, hang or crash."""
