"""A committee: a session for each member, and one report on their compromise."""
