"""All the engineering constants from the parameters, against inverting K0 that is ready. One thread each."""

import numpy as np

import compiler

from .timing import assert_agree, compare, comparison_header, median_times

POINTS = 200_000


def measure(
    workload: str, lattice: compiler.Lattice, grid: dict[str, np.ndarray], target: float | None
) -> None:
    kernels = compiler.load(lattice)
    K0 = np.ascontiguousarray(kernels.K0(**grid))
    jobs = {"ours": lambda: compiler.elastic_constants(kernels, grid, threads=1)}
    if np.linalg.matrix_rank(K0[0]) == len(K0[0]):
        peer, jobs["inv"] = "inv", lambda: np.linalg.inv(K0)
        assert_agree(jobs["ours"]()["E1"], 1 / jobs["inv"]()[:, 0, 0])
    else:
        peer, jobs["pinv"] = "pinv", lambda: np.linalg.pinv(K0, rcond=1e-12, hermitian=True)
        assert_agree(jobs["ours"]()["G12"], 0.5 / jobs["pinv"]()[:, 2, 2])
    compare(workload, median_times(jobs, rounds=5), {peer: target} if target else {}, POINTS)


def main() -> None:
    comparison_header()
    octet, honeycomb, kagome = map(compiler.read, ("octet", "honeycomb", "kagome"))
    angles = np.linspace(0.1, 1.2, POINTS)
    measure("the octet's constants", octet, {"radius": np.linspace(0.01, 0.05, POINTS)}, 20)
    measure("the honeycomb's", honeycomb, {"alpha": angles}, None)
    measure("the kagome's, which is singular", kagome, {"phi0": angles}, None)
    measure("the enriched kagome's", kagome.enrich("theta"), {"phi0": angles}, None)
