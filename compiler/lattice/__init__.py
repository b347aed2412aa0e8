"""Lattice descriptions: files and names in, a validated `Cell` out. No mechanics, and no SymPy."""
