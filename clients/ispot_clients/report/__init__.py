"""A decision's report, as a page, JSON or CSV."""
