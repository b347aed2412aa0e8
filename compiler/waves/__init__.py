"""Paths, bands, gaps, zero modes and edge modes over the zone, and their plots."""
