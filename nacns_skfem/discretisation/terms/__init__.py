"""The terms that models share, and those of users."""
