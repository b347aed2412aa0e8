"""Bands, gaps and zero modes over the zone. They run on kernels, and know nothing of how those are made."""
