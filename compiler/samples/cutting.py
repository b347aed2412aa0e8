"""Which nodes and members of a lattice lie in a box, and which nodes belong to its faces."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..lattice.cell import Cell
from ..lattice.validation import validate
from ..mechanics.network import Group, Network, member_network
from ..runtime.errors import InputError, OutOfReach
from .box import Box, cells_within
from .grading import Grading, place_text

MOST_UNKNOWNS = 1_500_000
_MOST_CANDIDATES = 30_000_000  # nodes or members in the cells that touch the box


@dataclass(frozen=True, eq=False)
class Batch:
    """The copies of a group's members, sorted by member."""

    group: Group
    member: np.ndarray  # (copies,): which of the group's members each one is
    ends: np.ndarray  # (copies, ends): indices of the sample's nodes

    def spans(self) -> list[slice]:
        """For each of the group's members, where its copies are."""
        starts = np.searchsorted(self.member, np.arange(len(self.group.members) + 1)).tolist()
        return [slice(start, stop) for start, stop in zip(starts, starts[1:])]

    def middles(self, positions: np.ndarray) -> np.ndarray:
        """(copies, d)."""
        return np.array(self.group.centre) / 2 @ positions[self.ends]


@dataclass(frozen=True, eq=False)
class Cut:
    """The part of a lattice in a box."""

    grading: Grading
    network: Network
    box: Box
    basis: np.ndarray  # (period, d)
    kinds: np.ndarray  # (nodes,): which of the cell's nodes each one is a copy of
    in_cell: np.ndarray  # (nodes, d): positions from the own cell's origin, which are free of its rounding
    positions: np.ndarray  # (nodes, d)
    batches: tuple[Batch, ...]
    faces: Mapping[str, np.ndarray]  # indices of nodes
    has_whole_section: bool  # whether no node of a rod or a plate lies beside the box

    @property
    def cell(self) -> Cell:
        return self.grading.cell

    @property
    def width(self) -> int:
        """The most unknowns that a node has."""
        return max(self.cell.freedoms)

    @cached_property
    def present(self) -> np.ndarray:
        """(nodes, width): the unknowns that some member of the sample has at its ends."""
        present = np.zeros((len(self.positions), self.width), dtype=bool)
        for batch in self.batches:
            present[batch.ends.ravel(), : batch.group.width] = True
        return present

    @cached_property
    def cell_unknowns(self) -> np.ndarray:
        """(nodes, width): each unknown's index in the cell's `y`. Those a node lacks repeat its last."""
        first = self.network.first_unknown
        return np.minimum(first[self.kinds, None] + np.arange(self.width), first[self.kinds + 1, None] - 1)

    @cached_property
    def middles(self) -> np.ndarray:
        """Those of all the members, batch after batch, (members, d)."""
        return np.concatenate([batch.middles(self.positions) for batch in self.batches])

    @cached_property
    def length(self) -> float:
        """That of a typical member: times it, a rotation compares with a displacement."""
        chords = [np.diff(self.positions[batch.ends[:, :2]], axis=1)[:, 0] for batch in self.batches]
        return float(np.linalg.norm(np.concatenate(chords), axis=1).mean())

    def node_text(self, node: int) -> str:
        """Such as "node A at (1.5, 0)"."""
        return f"node {self.cell.node_names[self.kinds[node]]} at {place_text(self.positions[node])}"


class _Sites:
    """Numbers the nodes in the box. Its own cells are shifted for each node, so as to contain that node."""

    def __init__(self, grading: Grading, network: Network, box: Box) -> None:
        self.grading = grading
        self.basis, nominal = grading.cell.geometry(grading.point)
        p = len(self.basis)
        square = self.basis[:, :p]
        self.home = np.floor(nominal[:, :p] @ np.linalg.inv(square)).astype(np.int64)
        wrapped = nominal[:, :p] - self.home @ square
        margin = 2 * box.tolerance + (np.abs(square).sum(axis=0) if grading.moving else 0)
        low, high = box.low[:p] - wrapped.max(axis=0) - margin, box.high[:p] - wrapped.min(axis=0) + margin
        _refuse_if_large(grading.cell, square, box, high - low)
        cells = cells_within(square, low, high)

        rows, kinds = np.divmod(np.arange(len(cells) * len(nominal)), len(nominal))
        origins = (cells[rows] - self.home[kinds]) @ self.basis
        in_cell = grading.node_positions(kinds, origins)
        # A node that its graded values leave undefined is kept where it belongs, to be reported.
        places = origins + np.where(np.isfinite(in_cell), in_cell, nominal[kinds])
        inside = box.holds(places)
        beside = box.holds(np.where(np.arange(len(box.low)) < p, places, places.clip(box.low, box.high)))
        self.has_whole_section = bool((inside == beside).all())
        self.kinds, self.origins, self.in_cell = kinds[inside], origins[inside], in_cell[inside]
        self.numbers = np.where(inside, inside.cumsum() - 1, -1).reshape(len(cells), len(nominal))
        if not inside.any():
            raise InputError(f"no node of {grading.cell.name} lies in the box. Take a larger one.")

        # A cell's key is linear in its coordinates, with room for the farthest end of any member.
        reach = max(np.ptp(self._own_cells(group), axis=1).max() for group in network.groups)
        sides = (np.ptp(cells, axis=0) + 2 * reach + 1).tolist()
        self.strides = np.cumprod([1, *sides[:0:-1]])[::-1]
        self.keys = (cells - cells[0]) @ self.strides

    def _own_cells(self, group: Group) -> np.ndarray:
        return group.cells + self.home[group.nodes]

    def copies(self, group: Group, anchor: int) -> tuple[np.ndarray, np.ndarray]:
        """The members (copies,) whose end `anchor` is in the box, and their ends, −1 if outside."""
        member, row = np.nonzero(self.numbers[:, group.nodes[:, anchor]].T >= 0)
        steps = self._own_cells(group) @ self.strides
        wanted = self.keys[row, None] + (steps - steps[:, anchor, None])[member]
        found = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        return member, np.where(self.keys[found] == wanted, self.numbers[found, group.nodes[member]], -1)

    def far_ends(
        self, group: Group, member: np.ndarray, nodes: np.ndarray, anchor: int, end: int
    ) -> np.ndarray:
        """The positions of the end `end` of the members whose end `anchor` is at `nodes`."""
        origins = self.origins[nodes] + (group.cells[member, end] - group.cells[member, anchor]) @ self.basis
        return origins + self.grading.node_positions(group.nodes[member, end], origins)


def cut_box(grading: Grading, box: Box) -> Cut:
    """The nodes in the closed box, and the members whose ends all lie there."""
    network = member_network(grading.cell)
    opened = box.opened()  # a graded section may be larger than that of the defaults
    sites = _Sites(grading, network, opened)
    positions = sites.origins + sites.in_cell
    box = box.reaching(positions) if grading.moving else box
    on_faces = {face: box.on(face, positions) for face in box.faces}
    batches = []
    for group in network.groups:
        for anchor in range(group.nodes.shape[1]):
            member, ends = sites.copies(group, anchor)
            whole = (ends >= 0).all(axis=1)
            if anchor == 0 and whole.any():
                batches.append(Batch(group, member[whole], ends[whole]))
            for end in np.flatnonzero((ends < 0).any(axis=0)).tolist():
                severed = ends[:, end] < 0
                near = ends[severed, anchor]
                far = sites.far_ends(group, member[severed], near, anchor, end)
                for face, on_face in on_faces.items():
                    inner = ends[severed][opened.cuts(face, positions[near], far)]
                    on_face[inner[inner >= 0]] = True
    if not batches:
        raise InputError(f"no whole member of {grading.cell.name} lies in the box. Take a larger one.")
    faces = {face: np.flatnonzero(on_face) for face, on_face in on_faces.items()}
    cut = Cut(
        grading,
        network,
        box,
        sites.basis,
        sites.kinds,
        sites.in_cell,
        positions,
        tuple(batches),
        faces,
        sites.has_whole_section,
    )
    if grading.functions:
        _check_graded(cut, sites.origins)
    return cut


def _check_graded(cut: Cut, origins: np.ndarray) -> None:
    """The cell must make sense where each graded parameter is least, and where it is greatest."""
    grading = cut.grading
    nominal = origins + cut.cell.geometry(grading.point)[1][cut.kinds]
    if grading.moving:
        Grading(cut.cell, grading.point, {name: grading.functions[name] for name in grading.moving}).at(
            nominal
        )
    if len(lost := np.flatnonzero(~np.isfinite(cut.positions).all(axis=1))):
        raise InputError(
            f"the graded values give the node near {place_text(nominal[lost[0]])} no real position"
        )
    middles = cut.middles
    values = grading.at(middles)
    for index in {int(pick(values[name])) for name in grading.functions for pick in (np.argmin, np.argmax)}:
        try:
            validate(cut.cell, {name: np.broadcast_to(x, len(middles))[index] for name, x in values.items()})
        except InputError as error:
            raise InputError(f"with the values at {place_text(middles[index])}, {error}") from None


def _refuse_if_large(cell: Cell, square: np.ndarray, box: Box, widened: np.ndarray) -> None:
    """From the volume alone, before anything is stored."""
    measure = abs(np.linalg.det(square))
    unknowns = np.prod((box.high - box.low)[: len(square)]) / measure * sum(cell.freedoms)
    spacing = np.abs(square).max(axis=0)
    candidates = np.prod(widened + spacing) / measure * max(len(cell.positions), len(cell.members))
    if unknowns > MOST_UNKNOWNS:
        raise OutOfReach(
            f"that box holds about {unknowns:.3g} unknowns, and the limit is {MOST_UNKNOWNS:,}. "
            "Take a smaller one, in the units of the lattice file."
        )
    if candidates > _MOST_CANDIDATES:
        raise OutOfReach(
            f"the cells that touch that box hold about {candidates:.3g} nodes or members, and the limit is "
            f"{_MOST_CANDIDATES:,}. Take a smaller one, in the units of the lattice file."
        )
