"""Domains, mesh files and refinement."""
