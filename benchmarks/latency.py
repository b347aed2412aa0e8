"""One point a call, a first build, and a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import sympy as sp

import compiler

from .timing import assert_agree, compare, comparison_header, duration, header, median_times, row

CALLS = 1000


def process(*words: str, cold: bool = False) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | ({"LATTICE_COMPILER_CACHE": folder} if cold else {})
            subprocess.run(
                [sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True
            )

    return run


def one_point(name: str, tensor: str) -> None:
    model, kernels = compiler.homogenize(name), compiler.load(name)
    peer = sp.lambdify(list(model.parameters.values()), getattr(model, tensor), cse=True)
    kernel, values = getattr(kernels, tensor), kernels.parameters
    assert_agree(kernel(**values), peer(**values))
    functions = {"ours": kernel, "lambdify": peer}
    jobs = {key: lambda f=f: [f(**values) for _ in range(CALLS)] for key, f in functions.items()}
    times = median_times(jobs, 30)
    compare(f"one point, {name} {tensor}", times, {"lambdify": 1}, CALLS)


def main() -> None:
    comparison_header()
    for name, tensor in (("kagome", "K0"), ("kagome", "B0"), ("honeycomb", "K0")):
        one_point(name, tensor)
    print()
    header("Command", "Time", "Yardstick", "Its time", "Ratio", "Target")
    for title, job, module, target in (
        (
            "`python -m compiler kagome`, empty cache",
            process("-m", "compiler", "kagome", cold=True),
            "sympy",
            8,
        ),
        (
            "new process, `load` and `K0`",
            process("-c", "import compiler; compiler.load('kagome').K0()"),
            "numpy",
            2,
        ),
    ):
        ours, theirs = median_times({"ours": job, module: process("-c", f"import {module}")}, 5).values()
        verdict = f"at most {target}×, {'met' if ours <= target * theirs else '**missed**'}"
        row(title, duration(ours), f"`import {module}`", duration(theirs), f"{ours / theirs:.2f}×", verdict)
