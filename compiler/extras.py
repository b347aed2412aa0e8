"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from .runtime.errors import CompilerError


class MissingExtra(CompilerError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {module.partition('.')[0]}, which the extra `{extra}` brings. "
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
