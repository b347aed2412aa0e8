"""Unit cells as other programs keep them, turned into lattices. `conversion.convert` lists the steps."""
