"""What users get back, in memory and on disk."""
