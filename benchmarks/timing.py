"""Timing, and the rows of the tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# A process starts with its parent's peak memory, so a small one starts it.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def median_times(jobs: Mapping[str, Callable[[], Any]], rounds: int = 9) -> dict[str, float]:
    """The jobs take turns, so that a slow spell hits all alike. A turn is the best of up to three runs.

    The median turn counts, since the best one would reward whichever job met a quiet moment.
    """
    turns: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            time.sleep(0.03)  # lets the previous job's thread pool stop spinning
            runs: list[float] = []
            while len(runs) < 3 and sum(runs) < 0.3:
                start = time.perf_counter()
                job()
                runs.append(time.perf_counter() - start)
            turns[name].append(min(runs))
    return {name: float(np.median(times)) for name, times in turns.items()}


def measured(words: list[str], folder: str, **variables: str) -> tuple[float, float]:
    """The seconds, and the peak memory in MB, of `python *words`."""
    command, environment = [sys.executable, "-c", _LAUNCHER, *words], os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def duration(seconds: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= s), ("ns", 1e-9)
    )
    return f"{seconds / size:.3g} {unit}"


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def comparison_header() -> None:
    header("Workload", "Ours", "Peer", "Peer's time", "Ours is faster by", "Target")


def compare(workload: str, times: Mapping[str, float], targets: Mapping[str, float], points: int = 1) -> None:
    """One row for each peer of `times["ours"]`."""
    for peer, seconds in times.items():
        if peer != "ours":
            ratio = seconds / times["ours"]
            target = (
                f"{targets[peer]:g}×, {'met' if ratio >= targets[peer] else '**missed**'}"
                if peer in targets
                else ""
            )
            row(
                workload,
                duration(times["ours"] / points),
                peer,
                duration(seconds / points),
                f"{ratio:.3g}×",
                target,
            )


def ratio_row(workload: str, seconds: float, yardstick: str, its_seconds: float, most: float) -> None:
    """For a workload that may take `most` times as long as its yardstick."""
    verdict = f"at most {most:g}×, {'met' if seconds <= most * its_seconds else '**missed**'}"
    row(
        workload,
        duration(seconds),
        yardstick,
        duration(its_seconds),
        f"{seconds / its_seconds:.2f}×",
        verdict,
    )


def assert_agree(found: Any, expected: Any, tolerance: float = 1e-9) -> None:
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())
