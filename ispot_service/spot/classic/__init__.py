"""Classic mode: the paper, step by step."""
