"""A cell's members, sorted into groups that share one law, with their rows and unknowns numbered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..lattice.cell import Cell, Member, Vector
from ..lattice.expression import RIGID, ZERO, Expr
from ..lattice.members.kind import Use
from ..lattice.members.laws import Law, Strain, imposed_mode, point_mass
from ..lattice.placement import Placement
from .gauge import spin_gauge


@dataclass(frozen=True, eq=False)
class Group:
    """Members with one law and the same properties rigid. Arrays run over the members first."""

    law: Law
    nodes: np.ndarray  # (members, ends)
    cells: np.ndarray  # (members, ends, period)
    centre: tuple[int, ...]  # as in `MemberKind`; empty where the ends count as one place
    arms: tuple[tuple[int, int], ...]  # likewise
    members: np.ndarray  # (members,): each one's index in the cell, or -1 for what is no member
    properties: Mapping[str, Sequence[Expr] | None]  # None where rigid
    rows: np.ndarray  # (members, strains)
    sample: list[Strain]  # the law at arbitrary values, for its names, sizes and rigid strains

    @property
    def width(self) -> int:
        """How many of each end's unknowns the law acts on."""
        return len(self.sample[0].weights[0])

    @property
    def centring(self) -> np.ndarray:
        """Twice the ends' offsets from the member's centre, as weights on their positions."""
        ends = self.nodes.shape[1]
        return 2 * np.eye(ends, dtype=int) - self.centre if self.centre else np.zeros((ends, ends), dtype=int)


@dataclass(frozen=True, eq=False)
class Network:
    """Rows follow the file's members. Then come the imposed rows: each enriched mode, and any gauge."""

    cell: Cell
    groups: tuple[Group, ...]
    row_count: int
    imposed_count: int = 0

    @cached_property
    def first_unknown(self) -> np.ndarray:
        """Where each node starts in `y`, and then the length of `y`."""
        return np.cumsum([0, *self.cell.freedoms])

    @property
    def unknown_count(self) -> int:
        return int(self.first_unknown[-1])

    @property
    def member_rows(self) -> int:
        return self.row_count - self.imposed_count

    @cached_property
    def strain_names(self) -> tuple[tuple[str, ...], ...]:
        """For each of the cell's members, the names of its rows."""
        found: list[tuple[str, ...]] = [()] * len(self.cell.members)
        for group in self.groups:
            names = tuple(strain.name for strain in group.sample)
            for member in group.members[group.members >= 0].tolist():
                found[member] = names
        return tuple(found)

    @cached_property
    def row_labels(self) -> tuple[str, ...]:
        """A name for each of the members' rows, such as "beam 2 (A-B): twist"."""
        members = zip(self.cell.labels, self.strain_names)
        return tuple(f"{label}: {strain}" for label, strains in members for strain in strains)

    @cached_property
    def rigid(self) -> np.ndarray:
        """Which rows are constraints."""
        rigid = np.zeros(self.row_count, dtype=bool)
        for group in self.groups:
            rigid[group.rows] = [strain.stiffness is None for strain in group.sample]
        return rigid

    @cached_property
    def translations(self) -> np.ndarray:
        """The uniform displacements, as the rows of a (d, unknowns) array."""
        d = self.cell.dimension
        rows = np.zeros((d, self.unknown_count), dtype=int)
        rows[np.arange(d), self.first_unknown[:-1, None] + np.arange(d)] = 1
        return rows


class _Entry(NamedTuple):
    use: Use
    nodes: Sequence[int]
    cells: Sequence[Sequence[int]]
    centre: tuple[int, ...] = ()
    arms: tuple[tuple[int, int], ...] = ()
    member: int = -1


def member_network(cell: Cell) -> Network:
    """The strains of the cell's members, and nothing else."""
    return _network(cell, _member_entries(cell, lambda member: member.record.elastic))


def elastic_network(cell: Cell) -> Network:
    """The rows of the cell problem: the members' strains, the enriched modes, and a rod's gauge."""
    imposed = [mode.shape for mode in cell.modes if mode.enriched]
    if gauge := spin_gauge(cell):
        imposed.append(gauge)
    entries = _member_entries(cell, lambda member: member.record.elastic)
    return _network(cell, entries + [_imposed_entry(cell, shape) for shape in imposed], len(imposed))


def inertia_network(cell: Cell) -> Network:
    """The kinetic energy of the nodes' masses and of the members, in the same form as strains."""
    entries = [
        _Entry(Use(point_mass, {"mass": mass}), [node], [[0] * cell.period])
        for node, mass in enumerate(cell.masses)
        if mass != ZERO
    ]
    return _network(cell, entries + _member_entries(cell, lambda member: member.record.inertial))


def geometric_network(cell: Cell) -> Network:
    """The energy that a unit tension in each strut adds, in the same form as strains."""
    return _network(cell, _member_entries(cell, lambda member: member.record.geometric))


def _member_entries(
    cell: Cell, choose: Callable[[Member], Callable[[Member, Placement], Use] | None]
) -> list[_Entry]:
    placement, entries = Placement(cell), []
    for index, member in enumerate(cell.members):
        if use_of := choose(member):
            kind, use = member.record, use_of(member, placement)
            entries.append(_Entry(use, member.nodes, member.cells, kind.centre, kind.arms, index))
    return entries


def _imposed_entry(cell: Cell, shape: Sequence[Vector]) -> _Entry:
    count, width = len(cell.positions), max(cell.freedoms)
    weights = [x for row in shape for x in (*row, *[ZERO] * width)[:width]]
    properties = {f"N{index}": x for index, x in enumerate(weights)}
    return _Entry(Use(imposed_mode, properties), range(count), [[0] * cell.period] * count)


class _Likeness(NamedTuple):
    """What the members of one group share."""

    law: Law
    rigid: tuple[tuple[str, bool], ...]  # for each property


def _sample(likeness: _Likeness, end_count: int, space: int) -> list[Strain]:
    """The law at arbitrary values, with no three ends in line."""
    ends = [[(end + 2.0) ** (axis + 1) for axis in range(space)] for end in range(end_count)]
    values = {name: None if rigid else 2.0 + index**2 for index, (name, rigid) in enumerate(likeness.rigid)}
    return likeness.law(ends, values, np.sqrt)


def _network(cell: Cell, entries: Sequence[_Entry], imposed_count: int = 0) -> Network:
    sorted_entries: dict[_Likeness, list[tuple[_Entry, int]]] = {}
    samples: dict[_Likeness, list[Strain]] = {}
    row_count = 0
    for entry in entries:
        law, values = entry.use
        key = _Likeness(law, tuple([(name, value.op == RIGID.op) for name, value in values.items()]))
        if key not in samples:
            samples[key] = _sample(key, len(entry.nodes), cell.dimension)
        if samples[key]:
            sorted_entries.setdefault(key, []).append((entry, row_count))
        row_count += len(samples[key])
    groups = []
    for key, numbered in sorted_entries.items():
        alike, first_rows = zip(*numbered)
        groups.append(
            Group(
                law=key.law,
                nodes=np.array([entry.nodes for entry in alike]),
                cells=np.array([entry.cells for entry in alike]),
                centre=alike[0].centre,
                arms=alike[0].arms,
                members=np.array([entry.member for entry in alike]),
                properties={
                    name: None if rigid else [entry.use.properties[name] for entry in alike]
                    for name, rigid in key.rigid
                },
                rows=np.array(first_rows)[:, None] + np.arange(len(samples[key])),
                sample=samples[key],
            )
        )
    return Network(cell, tuple(groups), row_count, imposed_count)
