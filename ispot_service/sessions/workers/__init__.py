"""The processes that do the numerical work, and the jobs that they take."""
