"""A cell's members, sorted into groups that share one law, with their rows and unknowns numbered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..lattice.cell import Cell, Member
from ..lattice.expression import ONE, RIGID, ZERO, Expr
from ..lattice.sections import beam_properties
from . import strains
from .strains import Law, Strain

_AXES = np.array([[ONE, ZERO, ZERO], [ZERO, ONE, ZERO], [ZERO, ZERO, ONE]])


@dataclass(frozen=True, eq=False)
class Group:
    """Members with one law and the same properties rigid. Arrays run over the members first."""

    law: Law
    nodes: np.ndarray  # (members, ends)
    cells: np.ndarray  # (members, ends, d)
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
        if self.law in (strains.imposed_mode, strains.point_mass):
            return np.zeros((ends, ends), dtype=int)
        return np.array([[1, -1], [-1, 1]] if ends == 2 else [[2, -2, 0], [0, 0, 0], [0, -2, 2]])


@dataclass(frozen=True, eq=False)
class Network:
    """Rows follow the file's members, and the enriched modes come last, one row each."""

    cell: Cell
    groups: tuple[Group, ...]
    row_count: int

    @cached_property
    def first_unknown(self) -> np.ndarray:
        """Where each node starts in `y`, and then the length of `y`."""
        return np.cumsum([0, *self.cell.freedoms])

    @property
    def unknown_count(self) -> int:
        return int(self.first_unknown[-1])

    @property
    def member_rows(self) -> int:
        return self.row_count - sum(mode.enriched for mode in self.cell.modes)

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
    law: Law
    nodes: Sequence[int]
    cells: Sequence[Sequence[int]]
    properties: Mapping[str, Expr]


def elastic_network(cell: Cell) -> Network:
    """The strains of the cell's members, then the constraints that its enriched modes impose."""
    entries = list(_member_entries(cell))
    count, width = len(cell.positions), max(cell.freedoms)
    for mode in cell.modes:
        if mode.enriched:
            weights = [x for row in mode.shape for x in (*row, *[ZERO] * width)[:width]]
            properties = {f"N{index}": x for index, x in enumerate(weights)}
            entries.append(
                _Entry(strains.imposed_mode, range(count), [[0] * cell.dimension] * count, properties)
            )
    return _network(cell, entries)


def inertia_network(cell: Cell) -> Network:
    """The kinetic energy of the nodes' masses and of the beams, in the same form as strains."""
    entries = [
        _Entry(strains.point_mass, [node], [[0] * cell.dimension], {"mass": mass})
        for node, mass in enumerate(cell.masses)
        if mass != ZERO
    ]
    entries += [e._replace(law=strains.beam_inertia) for e in _member_entries(cell) if e.law is strains.beam]
    return _network(cell, entries)


def generic_point(cell: Cell, seed: int = 0, spread: float = 0.15) -> dict[str, float]:
    """A reproducible point near the defaults, inside the ranges, at which nothing is special."""
    point = {}
    for index, parameter in enumerate(cell.parameters):
        # Multiples of an irrational number, the same on every machine and NumPy release.
        fraction = ((index + 1.37) ** 2 * (seed + 1.61) * 0.7548776662466927) % 1
        value, (low, high) = parameter.value, parameter.bounds
        step = (
            spread
            * (0.3 + 0.7 * fraction)
            * min(abs(value) if parameter.positive else abs(value) or 1, high - low)
        )
        point[parameter.name] = value + step if high - value >= 2 * step else value - step
    return point


def _member_entries(cell: Cell) -> Iterator[_Entry]:
    geometries = [cell.geometry(cell.defaults)] if any(m.kind != "spring" for m in cell.members) else []
    if cell.dimension == 3 and any(m.kind == "joint" for m in cell.members):
        geometries.append(cell.geometry(generic_point(cell)))

    def arms(member: Member, geometry: int) -> np.ndarray:
        basis, positions = geometries[geometry]
        ends = positions.take(member.nodes, axis=0) + np.dot(member.cells, basis)
        return ends[::2] - ends[1]

    for member in cell.members:
        law: Law = getattr(strains, member.kind)
        properties = dict(member.properties)
        if member.kind == "beam":
            properties = dict(beam_properties(member, cell.dimension))
            if cell.dimension == 2:
                properties["one"] = ONE
            else:
                round_section = properties["EIy"] == properties["EIz"]
                properties |= _up(member.up or _default_up(arms(member, 0)[0], round_section))
        elif member.kind == "joint" and cell.dimension == 2:
            # The angle that opens is the one below a half turn at the defaults.
            first, last = arms(member, 0)
            reflex = strains.cross(first, last)[0] < -1e-12 * np.hypot(*first) * np.hypot(*last)
            properties["sense"] = -ONE if reflex else ONE
        elif member.kind == "joint":
            first, last = arms(member, 1)
            if np.linalg.norm(np.cross(first, last)) <= 1e-12 * np.linalg.norm(first) * np.linalg.norm(last):
                law = strains.straight_joint
                properties |= _up(_default_up(last, True))
        yield _Entry(law, member.nodes, member.cells, properties)


def _up(vector: Sequence[Expr]) -> dict[str, Expr]:
    return dict(zip(("up_x", "up_y", "up_z"), vector))


def _default_up(chord: np.ndarray, round_section: bool) -> Sequence[Expr]:
    """z, or x for an upright beam. A round section turns to x sooner, to stay clear of its axis."""
    x, y, z = chord.tolist()
    return _AXES[0 if x * x + y * y < (0.2 if round_section else 1e-18) * z * z else 2].tolist()


def _network(cell: Cell, entries: Sequence[_Entry]) -> Network:
    sorted_entries: dict[tuple, list[tuple[_Entry, int]]] = {}
    samples: dict[tuple, list[Strain]] = {}
    row_count = 0
    for entry in entries:
        key: tuple[Any, ...] = (
            entry.law,
            *[(name, value.op == RIGID.op) for name, value in entry.properties.items()],
        )
        if key not in samples:
            ends = [[1.0 + end * axis for axis in range(cell.dimension)] for end in range(len(entry.nodes))]
            values = {name: None if rigid else 2.0 + index**2 for index, (name, rigid) in enumerate(key[1:])}
            samples[key] = entry.law(ends, values, np.sqrt)
        sorted_entries.setdefault(key, []).append((entry, row_count))
        row_count += len(samples[key])
    groups = []
    for key, numbered in sorted_entries.items():
        members, first_rows = zip(*numbered)
        properties = {
            name: None if rigid else [m.properties[name] for m in members] for name, rigid in key[1:]
        }
        nodes, cells = np.array([m.nodes for m in members]), np.array([m.cells for m in members])
        rows = np.array(first_rows)[:, None] + np.arange(len(samples[key]))
        groups.append(Group(key[0], nodes, cells, properties, rows, samples[key]))
    return Network(cell, tuple(groups), row_count)
