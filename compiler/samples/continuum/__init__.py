"""A sample as a continuum, on tensor products of B-splines."""
