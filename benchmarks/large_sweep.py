"""Sweeps of 10^7 and 10^8 points to disk: the time should grow tenfold, and the memory not at all.

python benchmarks/large_sweep.py [--formats zarr,nc,npz] [--sizes 1e7,1e8] [--folder DIR]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def measure(points: int, suffix: str, outputs: str, folder: str | None) -> tuple[float, float, float]:
    """Seconds, peak resident MB and MB written, for one command. One axis holds all the points."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        target = Path(scratch, f"result.{suffix}").absolute()
        command = ["sweep", "kagome", f"phi0=0.1:1.4:{points}", "--outputs", outputs, "-o", str(target)]
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "compiler", *command], cwd=ROOT, stderr=subprocess.PIPE
        ) as run:
            messages = run.stderr.read().decode() if run.stderr else ""
            _, status, usage = os.wait4(run.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise SystemExit(messages)
        written = sum(path.stat().st_size for path in Path(scratch).rglob("*") if path.is_file())
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, written / 1e6


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Time large sweeps to disk, and measure their memory.")
    parser.add_argument("--formats", default="zarr,nc,npz")
    parser.add_argument("--sizes", default="1e7,1e8")
    parser.add_argument("--outputs", default="K0[0,0],B0[0,0,0,0]")
    parser.add_argument("--folder", help="where to write (default: the temporary folder)")
    arguments = parser.parse_args(argv or [])
    measure(2, "npz", arguments.outputs, arguments.folder)  # so that the build is not timed
    print(f"kagome, {arguments.outputs}")
    print(f"{'format':8}{'points':>8}{'seconds':>10}{'ns a point':>12}{'peak MB':>10}{'file MB':>10}")
    for suffix in arguments.formats.split(","):
        for points in (int(float(size)) for size in arguments.sizes.split(",")):
            seconds, peak, written = measure(points, suffix, arguments.outputs, arguments.folder)
            figures = f"{seconds:10.1f}{seconds / points * 1e9:12.0f}{peak:10.0f}{written:10.0f}"
            print(f"{suffix:8}{points:8.0e}{figures}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
