"""All the kagome's moduli on a large grid, against the fastest way that we know to fill memory."""

import platform
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cffi
import numpy as np

import compiler
from compiler.runtime.grids import thread_count

from .timing import best_times, header, row

POINTS = 1_000_000
STREAMING_FILL = """
#include <immintrin.h>
void fill(double *x, long count) {
    for (long i = -(long)x / 8 & 7; i + 8 <= count; i += 8)
        for (int k = 0; k < 8; k += 2) _mm_stream_pd(x + i + k, _mm_set1_pd(1.0));
    _mm_sfence();
}
"""


def main() -> None:
    kernels, phi = compiler.load("kagome"), np.linspace(0.05, 1.5, POINTS)
    returned = kernels.moduli(phi0=phi)
    plain = {name: np.ones(tensor.shape) for name, tensor in returned.items()}
    size, threads = sum(tensor.nbytes for tensor in returned.values()), thread_count(None)
    parts = np.array_split(np.ones(size // 8), threads)
    with ThreadPoolExecutor(threads) as pool, tempfile.TemporaryDirectory() as folder:
        fills = {"numpy": lambda: list(pool.map(lambda part: part.fill(1.0), parts))}
        if platform.machine() == "x86_64":
            library = Path(folder, "fill.so")
            command = ["cc", "-O3", "-march=native", "-shared", "-fPIC", "-x", "c", "-", "-o", str(library)]
            subprocess.run(command, input=STREAMING_FILL.encode(), check=True)
            ffi = cffi.FFI()
            ffi.cdef("void fill(double *, long);")
            streaming = ffi.dlopen(str(library))
            fills["streaming"] = lambda: list(
                pool.map(lambda x: streaming.fill(ffi.from_buffer("double[]", x), len(x)), parts)
            )
        ours = {
            "into an earlier result": lambda: kernels.moduli(phi0=phi, out=returned),
            "into C-ordered arrays": lambda: kernels.moduli(phi0=phi, out=plain),
        }
        times = best_times(fills | ours)
    for name, tensor in returned.items():
        np.testing.assert_array_equal(tensor, plain[name])
    limit = min(times[name] for name in fills)
    header("Workload", "Ours", "Plain fill", "Share", "Target")
    for name in ours:
        share, rates = (
            limit / times[name],
            (f"{size / seconds / 1e9:.1f} GB/s" for seconds in (times[name], limit)),
        )
        row(f"moduli, {name}", *rates, f"{share:.0%}", f"80%, {'met' if share >= 0.8 else '**missed**'}")
