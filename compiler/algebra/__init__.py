"""Exact arithmetic in a field of rational functions, on python-flint. It knows no mechanics."""
