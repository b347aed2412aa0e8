"""Bloch matrices in NumPy, from the rows that the C evaluates, a bounded chunk of the grid at a time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import grids
from ..calls import Call
from ..description import BandFacts
from ..errors import InputError, OutOfReach
from ..grids import Shape

MAX_DENSE_UNKNOWNS = 4000
_CHUNK_ENTRIES = 1 << 20


class Topology:
    """Which row, end and unknowns each term has. The rows of stiffness come first, then those of inertia."""

    def __init__(self, facts: BandFacts) -> None:
        self.first, self.width = np.array(facts.first_unknown), facts.width
        self.size, self.elastic, self.rigid = int(self.first[-1]), facts.elastic_rows, list(facts.rigid_rows)
        if self.size > MAX_DENSE_UNKNOWNS:
            raise OutOfReach(
                f"the Bloch problem has {self.size} unknowns, and the limit is {MAX_DENSE_UNKNOWNS}"
            )
        self.end_nodes, self.end_cells = np.array(facts.end_nodes), np.array(facts.end_cells)
        ends_in_row = np.repeat(facts.ends, facts.strains)
        self.row_count = len(ends_in_row)
        if self.row_count == self.elastic:
            raise InputError("the lattice has no mass, so it has no frequencies. Give its nodes [masses].")
        self.first_end = np.repeat(np.cumsum([0, *facts.ends[:-1]]), facts.strains)
        self.row = np.repeat(np.arange(self.row_count), ends_in_row)
        self.slot = np.arange(len(self.row)) - np.repeat(np.cumsum(ends_in_row) - ends_in_row, ends_in_row)
        self.end = self.first_end[self.row] + self.slot
        node = self.end_nodes[self.end]
        # Components beyond a node's own have zero weights, and go to a spare column.
        columns = self.first[node, None] + np.arange(self.width)
        self.columns = np.where(columns < self.first[node + 1, None], columns, self.size)


class Rows:
    """The rows at some points of the parameters. Every array has those points, or 1, as its first axis."""

    def __init__(self, call: Call, topology: Topology) -> None:
        t, d = topology, call.description.kinematics.space
        p = self.period = call.description.kinematics.period
        shapes = [(p, d), (len(t.first) - 1, d), (t.row_count,), (len(t.end_nodes), d), (len(t.row), t.width)]
        parts = [
            x.reshape(-1, *shape)
            for x, shape in zip(call.run("rows", 0, {}, shapes, homogenizes=False), shapes)
        ]
        self.topology, self.defined = t, ~np.isnan(parts[2][:, 0])
        for part in parts:
            part[~self.defined] = 0
        self.basis, self.positions, self.stiffness, self.offsets, self.weights = parts
        self.basis[~self.defined] = np.eye(p, d)

    def matrix(self, q: np.ndarray) -> np.ndarray:
        """C(q), (…, points, rows, unknowns), for `q` (…, points, period). Phases are at true positions."""
        t = self.topology
        terms = np.exp(1j * (self.offsets[..., : self.period] @ q[..., None]))[..., t.end, :] * self.weights
        matrix = np.zeros((*terms.shape[:-2], t.row_count, t.size + 1), dtype=complex)
        for slot in range(t.slot.max() + 1):
            chosen = t.slot == slot
            matrix[..., t.row[chosen, None], t.columns[chosen]] += terms[..., chosen, :]
        return matrix[..., :-1]

    def roots(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Matrices whose squares are the stiffness and the mass; and the rigid rows."""
        t, matrix = self.topology, self.matrix(q)
        weighted = matrix * np.sqrt(self.stiffness)[..., None]
        return weighted[:, : t.elastic], weighted[:, t.elastic :], matrix[:, t.rigid]

    def units(self) -> np.ndarray:
        """For each unknown, (points, unknowns): 1 for a displacement, and 1/length for a rotation."""
        t, d = self.topology, self.basis.shape[-1]
        length = np.where(self.defined, 2 * np.abs(self.offsets).max(axis=(1, 2)), 1)
        is_rotation = np.arange(t.size) - np.repeat(t.first[:-1], np.diff(t.first)) >= d
        return np.where(is_rotation, 1 / length[:, None], 1)


def in_chunks(
    call: Call,
    q: np.ndarray,
    results: Sequence[tuple[Shape, type]],
    compute: Callable[[Rows, np.ndarray], Sequence[np.ndarray]],
    topology: Topology,
    weight: int = 1,
) -> list[np.ndarray]:
    """`compute(rows, q)` over the call's grid. While it runs, the call's parameters are the chunk's."""
    grid, whole = call.grid({"q": (q, 1)}), call.values
    outs = call.out if isinstance(call.out, tuple) else (call.out,) + (None,) * (len(results) - 1)
    arrays: list[np.ndarray] = [
        np.empty(grid + axes, dtype) if out is None else grids.checked_out(out, grid + axes, dtype)
        for (axes, dtype), out in zip(results, outs)
    ]
    shape = grid or (1,)
    points, step = math.prod(grid), max(1, _CHUNK_ENTRIES // (weight * topology.row_count * topology.size))
    for start in range(0, points, step):
        index = np.unravel_index(np.arange(start, min(start + step, points)), shape)
        call.values = {
            name: np.broadcast_to(x, shape)[index] if x.size > 1 else x.reshape(1)
            for name, x in whole.items()
        }
        vectors = np.broadcast_to(q, shape + q.shape[-1:])[index]
        if not np.isfinite(vectors).all():
            raise InputError("q must be finite")
        rows = Rows(call, topology)
        for array, values in zip(arrays, compute(rows, vectors)):
            values[np.broadcast_to(~rows.defined, len(values))] = np.nan
            (array if grid else array[None])[index] = values
    call.values = whole
    return arrays


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().mT
