"""Sweeps of 10^7 and 10^8 points to disk: the time should grow tenfold, and the memory not at all."""

import tempfile
from pathlib import Path

import compiler

from .timing import duration, header, measured, row

OUTPUTS = "K0[0,0],B0[0,0,0,0]"


def main() -> None:
    compiler.load("kagome")  # so that the build is not timed
    header("Format", "Points", "Time", "Peak memory", "On disk")
    for suffix in ("zarr", "nc", "npz"):
        for power in (7, 8):
            words = ["sweep", "kagome", f"phi0=0.1:1.4:1e{power}", "--outputs", OUTPUTS, "-o", f"K.{suffix}"]
            with tempfile.TemporaryDirectory() as folder:
                seconds, peak = measured(["-m", "compiler", *words], folder)
                size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
            row(suffix, f"10^{power}", duration(seconds), f"{peak:.0f} MB", f"{size / 1e6:.0f} MB")
