"""Jacobians in 72 parameters, beside the result itself and beside JAX's reverse mode on a dense solve."""

import os

import numpy as np

import compiler
from compiler.api import cell_of
from compiler.lattice.expression import float_evaluator
from compiler.mechanics.network import elastic_network
from compiler.runtime.mandel import MANDEL
from tests.lattices import random_lattice

from .timing import assert_agree, compare, comparison_header, duration, header, median_times, row

PARAMETERS, JAX_BATCH = 72, 16
MOST_TIMES_K0, TIMES_JAX = 5, 20
CELLS = {
    "truss of 36 nodes, 2D": (random_lattice(1, 2, 36, "springs", PARAMETERS, extra=36), 2048),
    "frame of 24 nodes, 3D": (random_lattice(5, 3, 24, "beams", PARAMETERS), 256),
}


def jax_jacobian(lattice: compiler.Lattice):
    """`jax.jacrev` of K0 by a dense solve, compiled for a batch. The parameters move the nodes linearly."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    cell = cell_of(lattice)
    network, d, value = elastic_network(cell), cell.dimension, float_evaluator(cell.defaults)
    basis, positions = cell.geometry(cell.defaults)
    moves = np.array([cell.geometry(cell.point({name: 0.1}))[1] - positions for name in cell.defaults]) / 0.1
    count = len(MANDEL[d])
    size = network.unknown_count + count  # the strains are further unknowns

    def add_group(K, group, x):
        chord = (x[group.nodes[:, 1]] - x[group.nodes[:, 0]] + group.cells[:, 1] @ basis).T
        properties = {name: own and np.array([*map(value, own)]) for name, own in group.properties.items()}
        rows = []
        for strain in group.law([list(-chord / 2), list(chord / 2)], properties, jnp.sqrt):
            w = strain.weights[1]
            uniform = [
                (w[i] * chord[j] + w[j] * chord[i]) * (0.5 if i == j else 0.5**0.5) for i, j in MANDEL[d]
            ]
            root = jnp.sqrt(strain.stiffness / strain.norm2)
            rows.append(jnp.stack([root * weight for weight in (*strain.weights[0], *w, *uniform)], axis=-1))
        B = jnp.stack(rows, axis=1)
        own = (network.first_unknown[group.nodes, None] + np.arange(group.width)).reshape(len(B), -1)
        own = np.hstack([own, np.tile(np.arange(size - count, size), (len(B), 1))])
        return K.at[own[:, :, None], own[:, None, :]].add(B.mT @ B)

    def K0(p):
        K, x = jnp.zeros((size, size)), positions + jnp.tensordot(p, moves, 1)
        for group in network.groups:
            K = add_group(K, group, x)
        free, macro = slice(d, -count), slice(-count, None)
        relief = K[macro, free] @ jnp.linalg.solve(K[free, free], K[free, macro])
        return (K[macro, macro] - relief) / abs(np.linalg.det(basis))

    compiled = jax.jit(jax.vmap(jax.jacrev(K0)))
    return lambda p: np.asarray(compiled(p))


def random_points(kernels: compiler.Kernels, points: int) -> dict[str, np.ndarray]:
    return dict(zip(kernels.parameters, np.random.default_rng(0).uniform(-0.05, 0.05, (PARAMETERS, points))))


def beside_the_result(title: str, kernels: compiler.Kernels, name: str, values: dict, points: int) -> None:
    jobs = {
        "result": lambda: getattr(kernels, name)(**values, threads=1),
        "Jacobian": lambda: kernels.jacobian(name, **values, threads=1),
    }
    jobs["Jacobian"]()
    times = median_times(jobs, 5)
    ratio = times["Jacobian"] / times["result"]
    verdict = "met" if ratio <= MOST_TIMES_K0 else "**missed**"
    target = f"at most {MOST_TIMES_K0}, {verdict}" if name == "K0" else ""
    row(title, kernels.method, name, *(duration(t / points) for t in times.values()), f"{ratio:.2g}", target)


def beside_jax(title: str, lattice: compiler.Lattice, points: int) -> None:
    """Each is timed for one point: ours on the whole grid, and JAX on one batch of it."""
    kernels, peer = compiler.load(lattice, "solve"), jax_jacobian(lattice)
    values = random_points(kernels, points)
    batch = np.stack(list(values.values()), axis=-1)[:JAX_BATCH]
    jobs = {"ours": lambda: kernels.jacobian("K0", **values, threads=1), "JAX": lambda: peer(batch)}
    assert_agree(jobs["ours"]()[:JAX_BATCH], jobs["JAX"]())
    times = median_times(jobs, 5)
    each = {"ours": times["ours"] / points, "JAX": times["JAX"] / JAX_BATCH}
    compare(f"K0's Jacobian, {title}", each, {"JAX": TIMES_JAX})


def main() -> None:
    header("Cell", "Method", "Result", "Its time", "Its Jacobian's", "Ratio", "Target")
    for title, (tables, points) in CELLS.items():
        solve, direct = (compiler.load(compiler.Lattice(**tables), method) for method in ("solve", "direct"))
        beside_the_result(title, solve, "K0", random_points(solve, points), points)
        beside_the_result(title, direct, "K0", random_points(solve, points), points)
        beside_the_result(f"{title}, one point", solve, "K0", {}, 1)
        beside_the_result(title, solve, "B0", random_points(solve, points // 16), points // 16)
    print()
    comparison_header()
    for title, (tables, points) in CELLS.items():
        beside_jax(title, compiler.Lattice(**tables), points)
