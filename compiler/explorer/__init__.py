"""The live page: sliders for the parameters, beside the lattice in motion, its constants and its bands."""
