"""Adaptive mode: preferences, inference, and the policy that picks the next question."""
