"""Linear equilibrium of large sparse systems, which may be singular. Nothing here knows a lattice."""
