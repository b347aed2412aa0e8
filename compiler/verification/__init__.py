"""The checks, which compare the compiled, the symbolic and the exact Bloch results."""
