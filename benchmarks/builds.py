"""`build` from an empty cache, for the catalogue and for large random cells."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import compiler
from compiler.lattice.reading import catalogue_names
from tests.lattices import random_lattice

from .timing import duration, header, row

LARGE = {
    "random 3D frame, 27 nodes": lambda: random_lattice(5, 3, 27, "beams", 6),
    "random springs, 1,000 nodes": lambda: random_lattice(5, 2, 1000, "springs", 4, extra=1500),
    "random 3D frame, 1,000 nodes": lambda: random_lattice(5, 3, 1000, "beams", 4),
}
FIRST_CALL = (
    "import sys, numpy as np; sys.path.insert(0, 'build'); import built; assert np.isfinite(built.K0()).all()"
)


def measured(words: list[str], folder: str) -> tuple[float, float]:
    """The seconds, and the peak memory in MB, of one process."""
    start = time.perf_counter()
    environment = os.environ | {"LATTICE_COMPILER_CACHE": folder}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(
        subprocess.Popen([sys.executable, *words], cwd=folder, env=environment, **quiet).pid, 0
    )
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    header("Lattice", "Method", "Build", "Its own C", "Import and K0")
    for name in [*catalogue_names(), *LARGE]:
        with tempfile.TemporaryDirectory() as folder:
            if name in LARGE:
                Path(folder, "cell.toml").write_text(compiler.Lattice(**LARGE[name]()).to_toml())
            build = measured(
                ["-m", "compiler", "cell.toml" if name in LARGE else name, "--name", "built"], folder
            )
            call = measured(["-c", FIRST_CALL], folder)
            package = Path(folder, "build", "built")
            size = sum(path.stat().st_size for path in package.glob("*.[ch]"))
            method = json.loads((package / "description.json").read_text())["method"]
        memory = f", at most {max(build[1], call[1]):.0f} MB in either" if "1,000" in name else ""
        row(name, method, duration(build[0]), f"{size / 1e3:.0f} kB", duration(call[0]) + memory)
