"""What melts, and what only conducts."""
