"""The kernels of waves."""
