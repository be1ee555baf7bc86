"""Weak forms on a mesh: their context, constraints, assembly and linear solvers. For any model."""
