"""Boundary conditions: walls, inlets, outlets and beams."""
