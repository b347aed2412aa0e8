"""A sweep to NPZ, computing and all, beside `numpy.savez` of the same arrays."""

import tempfile
from pathlib import Path

import numpy as np

import compiler

from .timing import header, median_times, ratio_row

SWEEPS = (
    ("kagome", {"phi0": "0.1:1.4:1e6"}, "K0"),
    ("kagome", {"phi0": "0.1:1.4:500", "k": "1:2:300"}, "moduli"),
    ("kagome", {"phi0": "0.1:1.4:4e6"}, "K0[0,0]"),
)


def to_npz(lattice: str, grids: dict[str, str], outputs: str, rounds: int = 7) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours.npz"), Path(folder, "theirs.npz")
        compiler.sweep(lattice, grids, outputs, path=ours)
        with np.load(ours) as stored:
            arrays = dict(stored)

        # Both write a new file, since replacing one also costs its removal.
        def sweep() -> None:
            ours.unlink(missing_ok=True)
            compiler.sweep(lattice, grids, outputs, path=ours)

        def save() -> None:
            theirs.unlink(missing_ok=True)
            np.savez(theirs, **arrays)

        times = median_times({"ours": sweep, "savez": save}, rounds)
        title = f"{lattice}'s `{outputs}`, {ours.stat().st_size / 1e6:.0f} MB"
    ratio_row(title, times["ours"], "`numpy.savez`", times["savez"], 1.3)


def main() -> None:
    header("Sweep to NPZ", "Time", "Yardstick", "Its time", "Ratio", "Target")
    for sweep in SWEEPS:
        to_npz(*sweep)
