"""Threads, grid size, instruction sets and memory. Times are for one point."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

import compiler

from .timing import duration, header, median_times, row

TARGETS = (
    {"AVX2 build": "-march=x86-64-v3", "SSE2 build": "-march=x86-64"}
    if platform.machine() == "x86_64"
    else {}
)
PEAK = """
import resource, numpy as np, compiler
kernels, x = compiler.load("kagome"), np.linspace(0.05, 1.5, 10**7)
q = np.stack([x, x], axis=1) if "bands" in {call!r} else None
before = int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
result = {call}
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print((peak * 1024 - before - result.nbytes) / 1e6)
"""


def workload(name: str, points: int, threads: int) -> Callable[[], Any]:
    kernels = compiler.load("kagome", "solve" if name == "solver K0" else "auto")
    phi, rng = np.linspace(0.05, 1.5, points), np.random.default_rng(0)
    function, inputs, values = {
        "energy": (kernels.energy, (np.ones(3), np.ones((3, 2))), {"phi0": phi}),
        "solver K0": (kernels.K0, (), {"phi0": phi}),
        "bands": (kernels.bands, (rng.uniform(-3, 3, (points, 2)),), {}),
    }[name]
    out = function(*inputs, **values)
    return lambda: function(*inputs, **values, threads=threads, out=out)


def main() -> None:
    header("Kagome", "One thread", "Two threads", "Gain", "Ten times the points", *TARGETS)
    for name, points in (("energy", 4_000_000), ("solver K0", 200_000), ("bands", 200_000)):
        jobs = {
            "one": workload(name, points, 1),
            "two": workload(name, points, 2),
            "ten": workload(name, 10 * points, 2),
        }
        for title, flag in TARGETS.items():
            with patch.dict(os.environ, CFLAGS=flag):
                jobs[title] = workload(name, points, 2)
        times = median_times(jobs, 4)
        times["ten"] /= 10
        each = [duration(seconds / points) for seconds in times.values()]
        row(name, *each[:2], f"{times['one'] / times['two']:.2f}×", *each[2:])
    if sys.platform == "linux":
        print()
        header("Ten million points", "Peak memory beyond the output")
        for call in ("kernels.energy(np.ones(3), np.ones((3, 2)), phi0=x)", "kernels.bands(q)"):
            extra = float(subprocess.check_output([sys.executable, "-c", PEAK.format(call=call)]))
            row(call.partition("(")[0].removeprefix("kernels."), f"{extra:.1f} MB")
