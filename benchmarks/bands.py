"""Bands, assembly included, against LAPACK on matrices that are already assembled. One thread each."""

from itertools import count

import numpy as np
import scipy.linalg

import compiler
from compiler.api import cell_of
from compiler.lattice.transforms import segmented
from compiler.mechanics.network import inertia_network, member_network
from compiler.mechanics.rows import float_rows

from .timing import assert_agree, compare, comparison_header, median_times

LOWEST, ACCURACY = 20, 1e-3


def wave_vectors(lattice: compiler.Lattice, points: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-np.pi, np.pi, (points, lattice.period))


def roots(lattice: compiler.Lattice, q: np.ndarray) -> list[np.ndarray]:
    """The matrices whose squares are the stiffness and the mass."""
    cell, found = segmented(cell_of(lattice)), []
    for network in (member_network(cell), inertia_network(cell)):
        rows = float_rows(network, cell.defaults)
        found.append(np.array([rows.bloch_matrix(vector) for vector in q]) * np.sqrt(rows.stiffness)[:, None])
    return found


def pencils(lattice: compiler.Lattice, q: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """K and M at each wave vector, in LAPACK's own layout."""
    squares = [[np.asfortranarray(x.conj().T @ x) for x in root] for root in roots(lattice, q)]
    return list(zip(*squares))


def squared_frequencies(problems: list[tuple[np.ndarray, ...]], lowest: int | None = None) -> np.ndarray:
    subset = None if lowest is None else (0, lowest - 1)
    options = {"eigvals_only": True, "check_finite": False, "subset_by_index": subset}
    return np.array([scipy.linalg.eigh(K, M, **options) for K, M in problems])


def springs(lattice: compiler.Lattice, target: float, accurate_target: float | None) -> None:
    kernels = compiler.load(lattice)
    n = lattice.dimension * len(lattice.nodes)
    q = wave_vectors(lattice, 100_000 // n)
    C = roots(lattice, q)[0]  # the masses are 1
    D = C.conj().mT @ C
    jobs = {"ours": lambda: kernels.bands(q, threads=1), "eigvalsh": lambda: np.linalg.eigvalsh(D)}
    assert_agree(jobs["ours"]() ** 2, jobs["eigvalsh"](), 1e-12)
    compare(f"bands, n = {n}", median_times(jobs, 5), {"eigvalsh": target}, len(q))
    if accurate_target:
        jobs = {
            "ours": lambda: kernels.bands(q, accurate=True, threads=1),
            "svd": lambda: np.linalg.svd(C, compute_uv=False),
        }
        assert_agree(jobs["ours"](), jobs["svd"]()[:, ::-1], 1e-12)
        compare(f"accurate bands, n = {n}", median_times(jobs, 5), {"svd": accurate_target}, len(q))


def mode_shapes(lattice: compiler.Lattice) -> None:
    kernels = compiler.load(lattice)
    n = lattice.dimension * len(lattice.nodes)
    q = wave_vectors(lattice, 200_000 // n**2)
    C = roots(lattice, q)[0]
    D = C.conj().mT @ C
    omega, shapes = kernels.eigenmodes(q)
    assert_agree(D @ shapes, shapes * omega[:, None] ** 2, 1e-12)
    jobs = {"ours": lambda: kernels.eigenmodes(q, threads=1), "numpy.linalg.eigh": lambda: np.linalg.eigh(D)}
    compare(f"eigenmodes, n = {n}", median_times(jobs, 5), {"numpy.linalg.eigh": 8}, len(q))


def frame(lattice: compiler.Lattice, points: int) -> None:
    kernels, q = compiler.load(lattice, "direct"), wave_vectors(lattice, points)
    problems = pencils(lattice, q)
    jobs = {
        "ours": lambda: kernels.bands(q, threads=1),
        "scipy.linalg.eigh": lambda: squared_frequencies(problems),
    }
    assert_agree(jobs["ours"]() ** 2, jobs["scipy.linalg.eigh"](), 1e-12)
    title = f"bands of {lattice.name}, n = {len(problems[0][0])}"
    compare(title, median_times(jobs, 3), {"scipy.linalg.eigh": 2}, points)


def lowest_bands(lattice: compiler.Lattice) -> None:
    """The peer takes the fewest segments that are as accurate, and finds the lowest bands alone."""
    kernels, q = compiler.load(lattice), wave_vectors(lattice, 512)
    few = q[:16]
    exact = kernels.lowest_bands(few, 3 * LOWEST)[:, :LOWEST]  # asking for more resolves these far better
    np.testing.assert_allclose(kernels.lowest_bands(q, LOWEST)[: len(few)], exact, rtol=ACCURACY)
    for segments in count(1):
        problems = pencils(lattice.refine(segments), few)
        if np.allclose(squared_frequencies(problems, LOWEST) ** 0.5, exact, rtol=ACCURACY, atol=0):
            break
    times = median_times(
        {
            "ours": lambda: kernels.lowest_bands(q, LOWEST, threads=1),
            "scipy.linalg.eigh": lambda: squared_frequencies(problems, LOWEST),
        },
        3,
    )
    times["ours"] *= len(few) / len(q)
    title = f"lowest {LOWEST} bands of {lattice.name}, beside {segments} segments"
    compare(title, times, {"scipy.linalg.eigh": 30}, len(few))


def main() -> None:
    kagome, kelvin = compiler.read("kagome"), compiler.read("kelvin")
    small = [kagome, compiler.read("auxetic_squares"), kagome.supercell(2, 1), kagome.supercell(2, 2)]
    comparison_header()
    for lattice, *targets in zip(small, (70, 25, 20, 15), (25, None, None, 7)):
        springs(lattice, *targets)
    for lattice in small:
        mode_shapes(lattice)
    frame(kelvin.refine(2), 32)
    frame(compiler.read("octet").supercell(3, 3, 3), 16)
    frame(kelvin.refine(4), 8)
    frame(compiler.read("honeycomb").supercell(8, 8), 8)
    frame(kelvin.refine(7), 8)
    lowest_bands(kelvin)
