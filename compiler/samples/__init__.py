"""Finite samples: cut a box from a lattice, and solve it as a lattice or as a continuum."""
