"""Sweeps over grids of the parameters."""
