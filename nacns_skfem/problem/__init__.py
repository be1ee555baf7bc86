"""What is solved: the problem with its material, walls, fields and terms."""
