"""`export_part`, and the table of the formats that it writes."""

import os
from collections.abc import Callable
from pathlib import Path

from ...files import replacing
from ...runtime.errors import InputError
from .part import Part
from .vtu import write_vtu

WRITERS: dict[str, Callable[[Part, Path], None]] = {".vtu": write_vtu}


def export_part(
    part: Part,
    path: str | os.PathLike[str],
    *,
    unit: str = "mm",
    radius: float | None = None,
    solver: str = "calculix",
) -> None:
    """Write the part in the format that the suffix of `path` names."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot export to {os.fspath(path)}: its name must end in {', '.join(WRITERS)}")
    with replacing(path) as draft:
        WRITERS[suffix](part, draft)
