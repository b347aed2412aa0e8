"""The frozen record that describes a lattice."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..runtime.errors import InputError
from ..runtime.kinematics import Kinematics
from .expression import Expr, as_float, float_evaluator
from .members import KINDS
from .members.kind import MemberKind
from .parser import normal_name, unknown

Vector = tuple[Expr, ...]
Properties = tuple[tuple[str, Expr], ...]
Record = TypeVar("Record")


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Expr
    low: Expr | None = None
    high: Expr | None = None
    has_range: bool = False

    @cached_property
    def value(self) -> float:
        return as_float(self.default)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        if not self.has_range and self.value > 0:
            return 0.0, math.inf
        return (as_float(self.low) if self.low else -math.inf, as_float(self.high) if self.high else math.inf)

    @property
    def positive(self) -> bool:
        return self.bounds[0] > 0 if self.has_range else self.value > 0

    def require(self, value: float) -> None:
        """Raise unless `value` lies in the range, whose ends are allowed their rounding."""
        low, high = self.bounds
        if not math.isfinite(value):
            raise InputError(f"{self.name} = {value} is not a finite, real number")
        if self.positive and not self.has_range and value <= 0:
            raise InputError(
                f"{self.name} = {value:.12g} is out of range: a positive default makes {self.name} a "
                "positive parameter. To allow more, give it a range in the lattice file."
            )
        if not low - 1e-15 * abs(low) <= value <= high + 1e-15 * abs(high):
            raise InputError(
                f"{self.name} = {value:.12g} is outside its range [{self.low or '-inf'}, "
                f"{self.high or 'inf'}]. To allow it, widen the range in the lattice file."
            )


@dataclass(frozen=True)
class Section:
    shape: str
    sizes: Properties
    timoshenko: bool = False


@dataclass(frozen=True)
class Member:
    """One of `members.KINDS`, between the copies of `nodes` (indices) in `cells`."""

    kind: str
    nodes: tuple[int, ...]
    cells: tuple[tuple[int, ...], ...]
    properties: Properties
    material: Properties = ()
    section: Section | None = None
    up: Vector = ()
    segments: int = 1
    own_material: tuple[str, ...] = field(default=(), compare=False)  # keys that override [material]

    @property
    def record(self) -> MemberKind:
        return KINDS[self.kind]

    def ends(self, basis: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The positions of its ends, (ends, space), in a cell with that geometry."""
        return positions.take(self.nodes, axis=0) + np.dot(self.cells, basis)


@dataclass(frozen=True)
class Mode:
    """A periodic displacement: for each node, its shift and then its rotations."""

    name: str
    shape: tuple[Vector, ...]
    enriched: bool = False


@dataclass(frozen=True)
class Cell:
    name: str
    basis: tuple[Vector, ...]
    parameters: tuple[Parameter, ...]
    node_names: tuple[str, ...]
    positions: tuple[Vector, ...]  # Cartesian
    masses: tuple[Expr, ...]
    members: tuple[Member, ...]
    modes: tuple[Mode, ...] = ()
    material: Properties = field(default=(), compare=False)  # the members hold what they take from it

    @property
    def dimension(self) -> int:
        """Of the space."""
        return len(self.basis[0])

    @property
    def period(self) -> int:
        """The number of translations."""
        return len(self.basis)

    @property
    def kinematics(self) -> Kinematics:
        return Kinematics(self.dimension, self.period)

    @property
    def defaults(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    @cached_property
    def freedoms(self) -> tuple[int, ...]:
        """Each node's number of unknowns: it has rotations if a beam touches it."""
        d = self.dimension
        welded = {node for member in self.members if member.record.turns_nodes for node in member.nodes}
        return tuple(d * (d + 1) // 2 if node in welded else d for node in range(len(self.positions)))

    def parameter(self, name: str) -> Parameter:
        for parameter in self.parameters:
            if parameter.name == normal_name(name):
                return parameter
        raise unknown("parameter", name, self.defaults)

    def point(self, values: Mapping[str, float] | None = None) -> dict[str, float]:
        """The defaults, overridden by `values`, which are checked against their ranges."""
        point = self.defaults
        for name, value in (values or {}).items():
            parameter = self.parameter(name)
            parameter.require(float(value))
            point[parameter.name] = float(value)
        return point

    def geometry(self, point: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The basis (period, space) and the nodes' positions (nodes, space) at a point of the parameters."""
        evaluate = float_evaluator(point)
        table = np.array([[evaluate(x) for x in row] for row in self.basis + self.positions])
        return table[: self.period], table[self.period :]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """How messages refer to each member, such as "spring 2 (A-B)"."""
        counts: Counter[str] = Counter()
        labels = []
        for member in self.members:
            counts[member.kind] += 1
            nodes = "-".join(self.node_names[node] for node in member.nodes)
            labels.append(f"{member.kind} {counts[member.kind]} ({nodes})")
        return tuple(labels)

    def label(self, index: int) -> str:
        return self.labels[index]


def map_expressions(record: Record, change: Callable[[Expr], Expr]) -> Record:
    """A copy of a record, or of a tuple of them, with every expression changed."""
    item: Any = record
    if isinstance(item, Expr):
        item = change(item)
    elif isinstance(item, tuple):
        item = tuple(map_expressions(part, change) for part in item)
    elif is_dataclass(item) and not isinstance(item, type):
        item = replace(item, **{f.name: map_expressions(getattr(item, f.name), change) for f in fields(item)})
    return item


def expressions(record: object) -> Iterator[Expr]:
    """Every expression in a record, or in a tuple of them."""
    if isinstance(record, Expr):
        yield record
    elif isinstance(record, tuple):
        for part in record:
            yield from expressions(part)
    elif is_dataclass(record):
        for attribute in fields(record):
            yield from expressions(getattr(record, attribute.name))
