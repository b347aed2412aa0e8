"""Where built kernels are kept: the cache, and generated packages. No SymPy, and no mechanics."""
