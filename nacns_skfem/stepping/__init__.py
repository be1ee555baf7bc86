"""One step, its length, its mesh, and what is saved when."""
