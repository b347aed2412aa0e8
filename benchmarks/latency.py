"""One point a call, a first build, and a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import sympy as sp

import compiler

from .timing import assert_agree, compare, comparison_header, header, median_times, ratio_row

CALLS = 1000


def process(bytecode: str, *words: str, cold: bool = False) -> Callable[[], None]:
    """Ours and the yardsticks alike keep their bytecode, in that folder, as installed packages do."""

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
            if cold:
                environment["LATTICE_COMPILER_CACHE"] = folder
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


def new_processes(bytecode: str, rounds: int = 3) -> None:
    build, load = "`python -m compiler kagome`, empty cache", "new process, `load` and `K0`"
    jobs = {
        build: process(bytecode, "-m", "compiler", "kagome", cold=True),
        "the same with `--order 4`": process(bytecode, "-m", "compiler", "kagome", "--order", "4", cold=True),
        load: process(bytecode, "-c", "import compiler; compiler.load('kagome').K0()"),
        "`import sympy`": process(bytecode, "-c", "import sympy"),
        "`import numpy`": process(bytecode, "-c", "import numpy"),
    }
    for job in jobs.values():
        job()  # which writes the bytecode
    times = median_times(jobs, rounds)
    header("Command", "Time", "Yardstick", "Its time", "Ratio", "Target")
    for title, yardstick, target in (
        (build, "`import sympy`", 3.5),
        ("the same with `--order 4`", build, 3),
        (load, "`import numpy`", 2),
    ):
        ratio_row(title, times[title], yardstick, times[yardstick], target)


def main() -> None:
    comparison_header()
    for name, tensor in (("kagome", "K0"), ("kagome", "B0"), ("honeycomb", "K0")):
        one_point(name, tensor)
    print()
    with tempfile.TemporaryDirectory() as bytecode:
        new_processes(bytecode)
