"""Studies that run on kernels: sweeps, bands, scans. They know nothing of how kernels are made."""
