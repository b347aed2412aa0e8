"""`method="direct"`: a new cell, to K0, against plain NumPy; and its grids against "solve"."""

import itertools

import numpy as np

import compiler
from tests.lattices import random_lattice

from .timing import assert_agree, compare, comparison_header, median_times

CELLS = 8  # in each run, and all different
E, NU = 1.0, 0.3
MANDEL = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))


def random_frame(seed: int, own_radii: bool) -> dict:
    """8 nodes in 3D, with 24 round beams, and all the digits that a data set has."""
    rng, tables = np.random.default_rng(seed), random_lattice(seed, 3, 8, "beams", digits=15)
    beams = [{"nodes": beam["nodes"], "cell": beam["cell"]} for beam in tables["beams"][:14]]
    # A chain through all the nodes, and a beam along each translation, make it one body.
    beams += [{"nodes": [f"N{i}", f"N{i + 1}"], "cell": [0, 0, 0]} for i in range(7)]
    beams += [{"nodes": ["N0", "N0"], "cell": cell} for cell in np.eye(3, dtype=int).tolist()]
    if own_radii:
        beams = [beam | {"section": {"radius": rng.uniform(0.03, 0.06)}} for beam in beams]
    shared = {
        "material": {"E": E, "nu": NU},
        "section": {"shape": "circle", "radius": rng.uniform(0.03, 0.06)},
    }
    return {"basis": tables["basis"], "nodes": tables["nodes"], "beams": beams, **shared}


def beam_matrix(chord: np.ndarray, radius: float) -> np.ndarray:
    """The textbook's 12 by 12 stiffness, in global axes."""
    L, area, inertia = np.linalg.norm(chord), np.pi * radius**2, np.pi * radius**4 / 4
    local, bar = np.zeros((12, 12)), np.array([[1, -1], [-1, 1]]) / L
    local[np.ix_([0, 6], [0, 6])] = E * area * bar
    local[np.ix_([3, 9], [3, 9])] = E / (1 + NU) * inertia * bar
    for places, s in (([1, 5, 7, 11], L), ([2, 4, 8, 10], -L)):
        rows = [[12, 6 * s, -12, 6 * s], [6 * s, 4 * L * L, -6 * s, 2 * L * L]]
        rows += [[-12, -6 * s, 12, -6 * s], [6 * s, 2 * L * L, -6 * s, 4 * L * L]]
        local[np.ix_(places, places)] = E * inertia / L**3 * np.array(rows)
    x = chord / L
    y = np.cross(np.eye(3)[np.abs(x).argmin()], x)
    y /= np.linalg.norm(y)
    turn = np.kron(np.eye(4), [x, y, np.cross(x, y)])
    return turn.T @ local @ turn


def dense_K0(tables: dict) -> np.ndarray:
    """One loop over the beams, and one dense solve. The strains are six further unknowns."""
    basis, numbers = np.array(tables["basis"]), {name: i for i, name in enumerate(tables["nodes"])}
    positions, size = np.array(list(tables["nodes"].values())), 6 * len(numbers)
    strains = np.zeros((6, 3, 3))
    for strain, (i, j) in zip(strains, MANDEL):
        strain[i, j] = strain[j, i] = 1 if i == j else 0.5**0.5
    K = np.zeros((size + 6, size + 6))
    for beam in tables["beams"]:
        a, b = (numbers[name] for name in beam["nodes"])
        chord = positions[b] + beam["cell"] @ basis - positions[a]
        spread = np.zeros((12, size + 6))
        spread[:6, 6 * a : 6 * a + 6] = spread[6:, 6 * b : 6 * b + 6] = np.eye(6)
        spread[6:9, size:] = (strains @ chord).T
        K += spread.T @ beam_matrix(chord, beam.get("section", tables["section"])["radius"]) @ spread
    relaxed = K[size:, 3:size] @ np.linalg.solve(K[3:size, 3:size], K[3:size, size:])
    return (K[size:, size:] - relaxed) / abs(np.linalg.det(basis))


def direct_K0(tables: dict) -> np.ndarray:
    return compiler.load(compiler.Lattice(**tables), "direct").K0()


def new_frames(title: str, own_radii: bool) -> None:
    """No run meets a cell twice, so that nothing about it can have been kept."""
    frames = [random_frame(seed, own_radii) for seed in range(CELLS * 28)]
    assert_agree(direct_K0(frames[-1]), dense_K0(frames[-1]))

    def job(method):
        unseen = iter(frames)
        return lambda: [method(tables) for tables in itertools.islice(unseen, CELLS)]

    compare(title, median_times({"ours": job(direct_K0), "NumPy": job(dense_K0)}), {"NumPy": 1}, CELLS)


def sweep(title: str, tables: dict, points: int) -> None:
    direct, solve = (compiler.load(compiler.Lattice(**tables), method) for method in ("direct", "solve"))
    values = dict(zip(solve.parameters, np.random.default_rng(0).uniform(-0.05, 0.05, (4, points))))
    jobs = {"ours": lambda: direct.K0(**values, threads=1), '"solve"': lambda: solve.K0(**values, threads=1)}
    assert_agree(*(job() for job in jobs.values()))
    compare(title, median_times(jobs, 5), {}, points)


def main() -> None:
    comparison_header()
    new_frames("a new frame of 8 nodes, to K0", own_radii=False)
    new_frames("likewise, with a radius for each beam", own_radii=True)
    sweep("K0 of a truss of 10 nodes, on a grid", random_lattice(1, nodes=10, parameters=4, extra=10), 6000)
    sweep("K0 of a frame of 8 nodes, on a grid", random_lattice(5, 3, 8, "beams", 4), 2000)
