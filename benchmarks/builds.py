"""`build` from an empty cache, for the catalogue and for large random cells."""

import json
import tempfile
from pathlib import Path

import compiler
from compiler.lattice.reading import catalogue_names
from tests.lattices import random_lattice

from .timing import duration, header, measured, row

LARGE = {
    "random 3D frame, 27 nodes": lambda: random_lattice(5, 3, 27, "beams", 6),
    "random springs, 1,000 nodes": lambda: random_lattice(5, 2, 1000, "springs", 4, extra=1500),
    "random 3D frame, 1,000 nodes": lambda: random_lattice(5, 3, 1000, "beams", 4),
}
FIRST_CALL = (
    "import sys, numpy as np; sys.path.insert(0, 'build'); import built; assert np.isfinite(built.K0()).all()"
)


def build(name: str) -> tuple[float, str, int, float, float]:
    """Its seconds, method and bytes of C; the seconds to import it and call K0; the peak MB of either."""
    with tempfile.TemporaryDirectory() as folder:
        if name in LARGE:
            Path(folder, "cell.toml").write_text(compiler.Lattice(**LARGE[name]()).to_toml())
        words = ["-m", "compiler", "cell.toml" if name in LARGE else name, "--name", "built"]
        seconds, peak = measured(words, folder, LATTICE_COMPILER_CACHE=folder)
        call, call_peak = measured(["-c", FIRST_CALL], folder, LATTICE_COMPILER_CACHE=folder)
        package = Path(folder, "build", "built")
        size = sum(path.stat().st_size for path in package.glob("*.[ch]"))
        method = json.loads((package / "description.json").read_text())["method"]
    return seconds, method, size, call, max(peak, call_peak)


def main() -> None:
    header("Lattice", "Method", "Build", "Its own C", "Import and K0", "Peak memory")
    times = {}
    for name in [*catalogue_names(), *LARGE]:
        times[name], method, size, call, peak = min(build(name), build(name))
        row(name, method, duration(times[name]), f"{size / 1e3:.0f} kB", duration(call), f"{peak:.0f} MB")
    ratio = times["random 3D frame, 27 nodes"] / times["kagome"]
    print(f"\nThe frame of 27 nodes builds in {ratio:.1f}× the kagome's time; the target is at most 3×.")
