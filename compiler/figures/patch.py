"""A finite piece of a lattice: which copies of its members and nodes a picture shows."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from ..lattice.cell import Cell, Member
from ..lattice.expression import RIGID
from ..lattice.sections import beam_properties
from ..runtime.errors import InputError

MOST_MEMBERS = 50_000
_USUAL_MEMBERS = {2: 170, 3: 20}
_ON_THE_EDGE = 1e-6

Site = tuple[int, ...]  # a node's index, then its cell
Copy = tuple[int, tuple[Site, ...]]  # a member's index, and its ends


@dataclass(frozen=True, eq=False)
class Patch:
    nodes: np.ndarray  # (sites,), the index of each site's node
    cells: np.ndarray  # (sites, d)
    bars: np.ndarray  # (bars, 2), sites
    kinds: np.ndarray  # (bars,), "spring", "beam" or "rigid"
    bends: np.ndarray  # (bars,), whether it is welded to its nodes
    joints: np.ndarray  # (joints, 3), sites
    box: np.ndarray | None  # (d, d), a rectangular cell that the patch fills, on the basis

    def places(self, basis: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return positions[self.nodes] + self.cells @ basis

    @cached_property
    def triangles(self) -> np.ndarray:
        """(triangles, 3): sites that hinged bars hold rigidly together."""
        neighbours = defaultdict(set)
        for a, b in np.sort(self.bars[~self.bends]).tolist():
            neighbours[a].add(b)
        found = [
            (a, b, c)
            for a, others in neighbours.items()
            for b, c in combinations(sorted(others), 2)
            if c in neighbours.get(b, ())
        ]
        return np.array(found, dtype=int).reshape(-1, 3)


def make_patch(cell: Cell, point: Mapping[str, float], cells: int | Sequence[int] | None) -> Patch:
    """The members whose middles lie in so many cells, or by default in a rectangular window."""
    basis, positions = cell.geometry(point)
    d, box = cell.dimension, None
    if cells is not None:
        counts = _checked_counts(cell, cells)
        corner, edges = -((counts - 1) // 2), np.diag(counts)
    elif d == 2:
        area = abs(np.linalg.det(basis)) * max(_USUAL_MEMBERS[2] / len(cell.members), 4)
        sides = np.maximum(np.sqrt(area * np.array([1.4, 1 / 1.4])), np.abs(basis).sum(axis=0))
        edges = np.diag(sides) @ np.linalg.inv(basis)
        corner = 0.5 - edges.sum(axis=0) / 2
    else:
        box = _rectangular_cell(basis)
        edges = np.eye(3) if box is None else box
        edges = edges * (2 if len(cell.members) * abs(np.linalg.det(edges)) < _USUAL_MEMBERS[3] else 1)
        corner = np.zeros(3)
    copies = _copies(cell, positions @ np.linalg.inv(basis), corner, edges)
    if d == 2:
        copies = _trimmed(cell, _trimmed(cell, copies))

    numbers: dict[Site, int] = {}
    bars, joints, members = [], [], []
    for index, ends in copies:
        sites = [numbers.setdefault(site, len(numbers)) for site in ends]
        if len(sites) == 3:
            joints.append(sites)
        else:
            bars.append(sites)
            members.append(index)
    table = np.array(list(numbers))
    return Patch(
        table[:, 0],
        table[:, 1:],
        np.array(bars, dtype=int).reshape(-1, 2),
        np.array([_kind(member, d) for member in cell.members])[members],
        np.array([member.kind == "beam" for member in cell.members])[members],
        np.array(joints, dtype=int).reshape(-1, 3),
        box,
    )


def _checked_counts(cell: Cell, cells: Any) -> np.ndarray:
    d = cell.dimension
    counts = list(cells) if isinstance(cells, list | tuple | np.ndarray) else [cells]
    counts *= d if len(counts) == 1 else 1
    if len(counts) != d or not all(isinstance(n, int | np.integer) and n > 0 for n in counts):
        raise InputError(f"cells takes one positive whole number, or {d} of them; not {cells!r:.60}")
    if (total := math.prod(map(int, counts)) * len(cell.members)) > max(MOST_MEMBERS, len(cell.members)):
        raise InputError(
            f"that is {total:,} members, and a picture takes {MOST_MEMBERS:,}. Draw fewer cells."
        )
    return np.array(counts)


def _kind(member: Member, d: int) -> str:
    if member.kind == "beam":
        properties = beam_properties(member, d)
        return "rigid" if properties["EA"] == properties["EIz"] == RIGID else "beam"
    return "rigid" if RIGID in dict(member.properties).values() else member.kind


def _rectangular_cell(basis: np.ndarray) -> np.ndarray | None:
    """The conventional cell, if it lies along the axes and holds at most four of the lattice's own."""
    steps = np.array(list(product(range(-2, 3), repeat=3)))
    vectors, rows = steps @ basis, []
    for axis in range(3):
        along = np.abs(np.delete(vectors, axis, axis=1)).max(axis=1) < 1e-9 * vectors[:, axis]
        if not along.any():
            return None
        rows.append(steps[along][vectors[along, axis].argmin()])
    return np.array(rows) if abs(np.linalg.det(rows)) < 4.5 else None


def _copies(cell: Cell, fractions: np.ndarray, corner: np.ndarray, edges: np.ndarray) -> list[Copy]:
    """The window and the nodes' `fractions` are on the basis."""
    d = cell.dimension
    corners = corner + np.array(list(product((0, 1), repeat=d))) @ edges
    low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 1
    if np.prod(high - low) > 100 * MOST_MEMBERS:
        raise InputError("the basis is too skew for the usual picture. Give the number of cells to draw.")
    shifts = np.indices((high - low).astype(int)).reshape(d, -1).T + low.astype(int)
    to_window, copies = np.linalg.inv(edges), []
    for index, member in enumerate(cell.members):
        ends = fractions[list(member.nodes)] + member.cells
        middle = ends[1] if member.kind == "joint" else ends.mean(axis=0)
        own = shifts - np.floor(middle).astype(int)
        inside = np.abs((middle + own - corner) @ to_window - 0.5).max(axis=1) < 0.5 + _ON_THE_EDGE
        for cells in (own[inside, None] + np.array(member.cells)).tolist():
            copies.append((index, tuple((node, *at) for node, at in zip(member.nodes, cells))))
    drawn = {frozenset(ends) for _, ends in copies if len(ends) == 2}
    braced = {site for ends in drawn for site in ends}
    return [(index, ends) for index, ends in copies if len(ends) == 2 or not drawn or braced.issuperset(ends)]


def _trimmed(cell: Cell, copies: list[Copy]) -> list[Copy]:
    """Without the springs that dangle at the edge, unless one of the cell's would vanish with them."""
    degree = Counter(site for _, ends in copies if len(ends) == 2 for site in ends)
    kept = [
        (index, ends)
        for index, ends in copies
        if cell.members[index].kind == "beam" or all(degree[site] > 1 for site in ends)
    ]
    return kept if len({index for index, _ in kept}) == len(cell.members) else copies
