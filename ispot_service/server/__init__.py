"""The network side: routes, access, limits and metrics."""
