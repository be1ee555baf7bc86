"""Symbols, spaces, quadrature and assembly. They know no physics."""
