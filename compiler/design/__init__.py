"""Derivatives for design: of the engineering constants, and within JAX and PyTorch."""
