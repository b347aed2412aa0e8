"""Exact second-order homogenization of periodic lattices, compiled to fast kernels.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that loading cached kernels never pays for SymPy or matplotlib.
_HOMES = {
    "CompilerError": "runtime.errors",
    "CompilerWarning": "runtime.errors",
    "CriticalValueWarning": "runtime.errors",
    "Lattice": "api",
    "read": "api",
    "homogenize": "api",
    "classify": "api",
    "load": "api",
    "elastic_constants": "engineering.elasticity",
    "band_path": "waves.paths",
    "band_gaps": "waves.spectrum",
    "density_of_states": "waves.spectrum",
    "scan": "waves.zero_modes",
    "sweep": "sweeps.sweep",
    "import_cell": "io.cell",
    "import_catalogue": "io.catalogue",
    "draw": "figures.drawing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'compiler' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
