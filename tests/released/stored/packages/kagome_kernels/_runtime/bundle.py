"""A lattice's generated files and their description: all that another machine needs to build kernels."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from .errors import CompilerError

FORMAT = 1
DESCRIPTION = "description.json"


class Bundle(NamedTuple):
    description: dict[str, Any]
    files: dict[str, str]

    @property
    def units(self) -> list[str]:
        return [name for name in self.files if name.endswith(".c")]

    def fingerprint(self) -> str:
        return digest(*(part for item in sorted(self.files.items()) for part in item))


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(part if isinstance(part, bytes) else part.encode("utf-8", "replace"))
        total.update(b"\0")
    return total.hexdigest()[:20]


def read_package(folder: Path) -> Bundle:
    """The bundle in a generated package, if its files still belong together."""
    try:
        description = json.loads((folder / DESCRIPTION).read_text(encoding="utf-8"))
        bundle = Bundle(
            description, {name: (folder / name).read_text(encoding="utf-8") for name in description["files"]}
        )
        if bundle.fingerprint() == description["fingerprint"]:
            return bundle
    except (OSError, ValueError, KeyError):
        pass
    raise CompilerError(f"the files in {folder} are incomplete or were edited. Build the package again.")
