"""Dual decomposition: prices above, independent blocks below."""
