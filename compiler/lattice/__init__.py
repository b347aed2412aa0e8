"""Lattice descriptions: files and names in, a validated `Cell` out. Reading one needs no SymPy."""
