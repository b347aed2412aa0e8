"""The model's bands and the polarization, beside those of the package that release 0.1.0 generated."""

import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

import compiler

from .timing import assert_agree, compare, comparison_header, median_times

RELEASED = Path(__file__).parents[1] / "tests" / "released" / "stored" / "packages" / "kagome_kernels"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(RELEASED, Path(folder, "released_kagome"))
        sys.path.insert(0, folder)
        released, kernels = import_module("released_kagome"), compiler.load("kagome")
        q, angles = np.random.default_rng(0).normal(size=(20_000, 2)) / 3, np.linspace(0.1, 1.4, 20_000)
        workloads = {
            "model_bands, over q": (lambda k: k.model_bands(q, threads=1), len(q)),
            "model_bands, over q and phi0": (lambda k: k.model_bands(q, phi0=angles, threads=1), len(q)),
            "polarization": (lambda k: k.polarization(phi0=angles[::40], threads=1), len(q) // 40),
        }
        comparison_header()
        for name, (job, points) in workloads.items():
            assert_agree(np.nan_to_num(job(kernels)) + 1, np.nan_to_num(job(released)) + 1, 1e-8)
            jobs = {"ours": lambda job=job: job(kernels), "release 0.1.0": lambda job=job: job(released)}
            compare(name, median_times(jobs, 5), {}, points)
