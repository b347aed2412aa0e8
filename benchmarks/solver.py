"""K0 sweeps by the solver, against batched NumPy and SciPy's sparse solver. One thread each."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

import compiler
from compiler.api import cell_of
from compiler.lattice.expression import float_evaluator
from compiler.mechanics.network import elastic_network
from compiler.runtime.mandel import MANDEL
from tests.lattices import random_lattice

from .timing import assert_agree, compare, comparison_header, median_times


class Assembler:
    """Finite elements as one would write them for a sweep: each step acts on all points and members at once.

    The parameters of these lattices move nodes, so the positions are linear in them.
    """

    def __init__(self, lattice: compiler.Lattice) -> None:
        cell = cell_of(lattice)
        self.network, self.d, self.value = (
            elastic_network(cell),
            cell.dimension,
            float_evaluator(cell.defaults),
        )
        self.basis, self.positions = cell.geometry(cell.defaults)
        self.moves = (
            np.array([cell.geometry(cell.point({name: 0.1}))[1] - self.positions for name in cell.defaults])
            / 0.1
        )
        self.properties = [
            {n: np.array([*map(self.value, x)]) if x else None for n, x in g.properties.items()}
            for g in self.network.groups
        ]
        # The macroscopic strains are further unknowns, after the nodes'. The first node is held.
        self.strains = len(MANDEL[self.d])
        self.size = self.network.unknown_count + self.strains
        places = []
        for group in self.network.groups:
            own = (self.network.first_unknown[group.nodes, None] + np.arange(group.width)).reshape(
                len(group.nodes), -1
            )
            own = np.hstack([own, np.tile(np.arange(self.size - self.strains, self.size), (len(own), 1))])
            places.append((own[:, :, None] * self.size + own[:, None, :]).ravel())
        self.pattern, slots = np.unique(np.concatenate(places), return_inverse=True)
        self.scatter = scipy.sparse.csr_array((np.ones(len(slots)), (slots, np.arange(len(slots)))))

    def entries(self, p: np.ndarray) -> np.ndarray:
        """The non-zero entries of the stiffness over the volume, (points, pattern)."""
        positions, blocks = self.positions + np.tensordot(p, self.moves, 1), []
        for group, properties in zip(self.network.groups, self.properties):
            chord = (
                positions[:, group.nodes[:, 1]]
                - positions[:, group.nodes[:, 0]]
                + group.cells[:, 1] @ self.basis
            )
            c = np.ascontiguousarray(np.moveaxis(chord, -1, 0))
            strains = group.law([-c / 2, c / 2], properties, np.sqrt)
            B = np.zeros((len(strains), 2 * group.width + self.strains, *c.shape[1:]))
            for row, strain in zip(B, strains):
                w = strain.weights[1]
                uniform = [
                    w[i] * c[i] if i == j else (w[i] * c[j] + w[j] * c[i]) * 0.5**0.5
                    for i, j in MANDEL[self.d]
                ]
                root = np.sqrt(strain.stiffness / strain.norm2)
                for entry, weight in zip(row, [*strain.weights[0], *w, *uniform]):
                    entry[...] = weight * root
            if len(strains) == 1:
                blocks.append((B[0][:, None] * B[0]).transpose(3, 0, 1, 2).reshape(-1, len(p)))
            else:
                B = np.ascontiguousarray(B.transpose(2, 3, 0, 1))
                blocks.append((B.mT @ B).reshape(len(p), -1).T)
        return (self.scatter @ np.concatenate(blocks)).T / abs(np.linalg.det(self.basis))

    def dense(self, p: np.ndarray) -> np.ndarray:
        W = np.zeros((len(p), self.size**2))
        W[:, self.pattern] = self.entries(p)
        W, free, macro = (
            W.reshape(-1, self.size, self.size),
            slice(self.d, -self.strains),
            slice(-self.strains, None),
        )
        return W[:, macro, macro] - W[:, macro, free] @ np.linalg.solve(W[:, free, free], W[:, free, macro])

    def sparse(self, p: np.ndarray) -> np.ndarray:
        numbered = scipy.sparse.csc_array(
            (np.arange(len(self.pattern)) + 1, np.divmod(self.pattern, self.size))
        )
        free, macro = slice(self.d, -self.strains), slice(-self.strains, None)
        inner, loads, direct = (
            numbered[free, free],
            numbered[free, macro].toarray(),
            numbered[macro, macro].toarray(),
        )
        results = []
        for values in np.pad(self.entries(p), ((0, 0), (1, 0))):
            matrix = scipy.sparse.csc_array((values[inner.data], inner.indices, inner.indptr))
            factors = splu(
                matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
            results.append(values[direct] - values[loads].T @ factors.solve(values[loads]))
        return np.array(results)


def measure(title: str, tables: dict, points: int, target: float, sparse: bool = False) -> None:
    lattice = compiler.Lattice(**tables)
    kernels, peer = compiler.load(lattice, "solve"), Assembler(lattice)
    p = np.random.default_rng(0).uniform(-0.05, 0.05, (points, len(kernels.parameters)))
    values = dict(zip(kernels.parameters, np.ascontiguousarray(p.T)))

    def batched(method, size):
        return lambda: np.concatenate([method(p[start : start + size]) for start in range(0, points, size)])

    # The peers get the batch size that suits them best.
    sizes = median_times(
        {size: batched(peer.dense, size) for size in (8, 32, 128, 512, 2048) if size * 256 >= points}, 1
    )
    size = min(sizes, key=sizes.get)
    jobs = {"ours": lambda: kernels.K0(**values, threads=1), "NumPy": batched(peer.dense, size)}
    jobs |= {"SciPy": batched(peer.sparse, 128)} if sparse else {}
    for name in list(jobs)[1:]:
        assert_agree(jobs["ours"](), jobs[name]())
    compare(title, median_times(jobs, 5), dict.fromkeys(jobs, target), points)


def main() -> None:
    comparison_header()
    for nodes in (3, 6, 10, 15):
        measure(
            f"K0, {2 * nodes} unknowns",
            random_lattice(1, nodes=nodes, parameters=4, extra=nodes),
            60_000 // nodes,
            10,
        )
    measure("K0, 3D frame of 27 nodes", random_lattice(5, 3, 27, "beams", 6), 256, 3, sparse=True)
