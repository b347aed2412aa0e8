"""Pictures of a lattice. Their geometry, which the explorer shares, needs no matplotlib."""
