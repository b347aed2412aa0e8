"""The kernels of design: derivatives in all the parameters at once."""
