"""Bands, assembly included, against LAPACK on matrices that are already assembled. One thread each."""

import numpy as np

import compiler
from compiler.api import cell_of
from compiler.mechanics.network import elastic_network
from compiler.mechanics.rows import float_rows

from .timing import assert_agree, compare, comparison_header, median_times


def measure(lattice: compiler.Lattice, target: float, accurate_target: float | None) -> None:
    kernels, cell = compiler.load(lattice), cell_of(lattice)
    rows = float_rows(elastic_network(cell), cell.defaults)
    n = rows.network.unknown_count
    q = np.random.default_rng(0).uniform(-np.pi, np.pi, (100_000 // n, 2))
    C = np.array([rows.bloch_matrix(vector) for vector in q])  # the masses and stiffnesses are 1
    D = C.conj().mT @ C
    jobs = {"ours": lambda: kernels.bands(q, threads=1), "eigvalsh": lambda: np.linalg.eigvalsh(D)}
    assert_agree(jobs["ours"]() ** 2, jobs["eigvalsh"](), 1e-12)
    compare(f"bands, n = {n}", median_times(jobs), {"eigvalsh": target}, len(q))
    if accurate_target:
        jobs = {
            "ours": lambda: kernels.bands(q, accurate=True, threads=1),
            "svd": lambda: np.linalg.svd(C, compute_uv=False),
        }
        assert_agree(jobs["ours"](), jobs["svd"]()[:, ::-1], 1e-12)
        compare(f"accurate bands, n = {n}", median_times(jobs), {"svd": accurate_target}, len(q))


def main() -> None:
    kagome = compiler.read("kagome")
    comparison_header()
    measure(kagome, 50, 25)
    measure(compiler.read("auxetic_squares"), 25, None)
    measure(kagome.supercell(2, 1), 20, None)
    measure(kagome.supercell(2, 2), 15, 7)
