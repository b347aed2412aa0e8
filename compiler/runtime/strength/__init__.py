"""The kernels of strength: density, yield, buckling and heat."""
