"""Finding some code's library for this processor, or else building it.

A library's name holds a hash of all that it was built from, then a hash of its own bytes. So nothing
stale or truncated is ever loaded, and racing processes need no lock: each renames a whole file into place.
"""

import os
import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from .bundle import Code, digest
from .errors import warn

if TYPE_CHECKING:
    from .toolchain import Build

FLAGS = ("-std=gnu11", "-O2", "-fno-math-errno", "-ffp-contract=fast", "-fPIC", "-pthread")


def cache_folder() -> Path:
    if given := os.environ.get("LATTICE_COMPILER_CACHE"):
        return Path(given).expanduser().absolute()
    usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(usual), "lattice-compiler").absolute()


@cache
def processor() -> str:
    """What `-march=native` would mean here, without asking a compiler that may be absent."""
    from numpy._core._multiarray_umath import __cpu_features__

    features = [
        os.uname().machine,
        sys.platform,
        *(name for name, present in __cpu_features__.items() if present),
    ]
    try:
        with open("/proc/cpuinfo") as lines:
            features.append(next((line for line in lines if line.startswith(("flags", "Features"))), ""))
    except OSError:
        pass
    return " ".join(features)


def _stem(code: Code) -> str:
    settings = (os.environ.get(name, "") for name in ("CC", "CFLAGS"))
    return f"lib{code.name}-{digest(code.fingerprint(), processor(), *FLAGS, *settings)}"


def find_library(code: Code, folder: Path) -> Path | None:
    stem = _stem(code)
    try:
        for name in os.listdir(folder):
            if name.startswith(stem) and name == f"{stem}-{digest((folder / name).read_bytes())}.so":
                return folder / name
    except OSError:
        pass
    return None


def library_for(code: Code, home: Path | None = None, build: "Build | None" = None) -> Path:
    """The library in `home` or in the cache. Failing that, it is compiled, by `build` if one is under way."""
    for folder in filter(None, (home, cache_folder())):
        if found := find_library(code, folder):
            return found
    from .toolchain import Build

    with build or Build(FLAGS) as job:
        binary = job.link(code.files, code.units)
    return store(f"{_stem(code)}-{digest(binary)}.so", binary)


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def store(name: str, content: bytes) -> Path:
    """Put a file into the cache or, if that cannot be written, somewhere for this process alone."""
    try:
        write_whole(path := cache_folder() / name, content)
    except OSError as error:
        write_whole(path := _stand_in(cache_folder(), error.strerror) / name, content)
    return path


@cache
def _stand_in(folder: Path, reason: str) -> Path:
    import atexit
    import shutil
    import tempfile

    warn(
        f"cannot write the cache {folder} ({reason}), so nothing is kept. "
        "Set LATTICE_COMPILER_CACHE to a folder."
    )
    stand_in = tempfile.mkdtemp(prefix="lattice-compiler-")
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    return Path(stand_in)
