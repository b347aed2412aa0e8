"""Finding a C compiler, and running it in a private folder."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from .errors import ToolchainError

_HOW_TO_GET_ONE = (
    "Install gcc or clang (Debian and Ubuntu: apt install gcc; Fedora: dnf install gcc; macOS: xcode-select "
    '--install), or get one through pip: in the project\'s folder, pip install ".[cc]". '
    "CC selects a compiler."
)


def find_compiler() -> tuple[str, ...]:
    if given := shlex.split(os.environ.get("CC", "")):
        if not shutil.which(given[0]):
            raise ToolchainError(f"CC names {given[0]!r}, and there is no such C compiler. {_HOW_TO_GET_ONE}")
        return tuple(given)
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return (path,)
    if importlib.util.find_spec("ziglang"):
        return (sys.executable, "-m", "ziglang", "cc")
    raise ToolchainError(f"there is no C compiler. {_HOW_TO_GET_ONE}")


@cache
def _native_flags(compiler: tuple[str, ...]) -> tuple[str, ...]:
    """The first way to ask for this processor that the compiler accepts."""
    for flag in ("-march=native", "-mcpu=native"):
        command = [*compiler, flag, "-x", "c", "-S", "-o", os.devnull, "-"]
        if not subprocess.run(command, input=b"int x;", capture_output=True).returncode:
            return (flag,)
    return ()


class Build:
    """Compiles units side by side. Use it in a `with` block, which stops and removes all that is left."""

    def __init__(self, flags: Sequence[str]) -> None:
        compiler, own = find_compiler(), shlex.split(os.environ.get("CFLAGS", ""))
        chosen = any(word.startswith(("-march=", "-mcpu=")) for word in (*compiler, *own))
        self._command = [*compiler, *flags, *(() if chosen else _native_flags(compiler)), *own]
        self._folder = Path(tempfile.mkdtemp(prefix="lattice-compiler-"))
        self._running: dict[str, subprocess.Popen] = {}

    def __enter__(self) -> "Build":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._running.values():
            process.kill()
            process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self, files: Mapping[str, str], unit: str) -> None:
        """Begin to compile `unit`, in a folder of its own, and return at once."""
        for name, text in files.items():
            (path := self._folder / unit / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        self._launch(unit, ["-c", unit, "-o", f"../{unit}.o"], self._folder / unit)

    def link(self, files: Mapping[str, str], units: Iterable[str]) -> bytes:
        for unit in units:
            if unit not in self._running:
                self.start(files, unit)
        objects = [f"{unit}.o" for unit in self._running]
        self._wait()
        self._launch("link", ["-shared", *objects, "-o", "library.so", "-lm"], self._folder)
        self._wait()
        return (self._folder / "library.so").read_bytes()

    def _launch(self, name: str, arguments: list[str], folder: Path) -> None:
        with open(self._folder / f"{name}.log", "wb") as log:
            command = [*self._command, *arguments]
            self._running[name] = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _wait(self) -> None:
        for name, process in self._running.items():
            if process.wait():
                log = (self._folder / f"{name}.log").read_text(errors="replace").strip()[:2000]
                raise ToolchainError(
                    f"the C compiler failed on {name}: {shlex.join(self._command)}\n{log}\n{_HOW_TO_GET_ONE}"
                )
