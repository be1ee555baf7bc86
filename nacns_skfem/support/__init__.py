"""Checks, summaries, memory and progress: small tools without physics."""
