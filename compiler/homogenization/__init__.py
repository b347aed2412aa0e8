"""From rows to the effective continuum: one recipe, run in floating point or in an exact field."""
