"""The record that says everything about one kind of member."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..expression import ONE, ZERO, Expr
from .laws import Law

if TYPE_CHECKING:
    from ..cell import Member, Properties, Vector
    from ..placement import Placement

_UPRIGHT = 1e-18  # the square of the lean, from z, below which a beam takes x for its `up`
_NEARLY_UPRIGHT = 0.2  # likewise for a round section, which may as well stay clear of its own axis


class Use(NamedTuple):
    """A law, with the values that one member gives it."""

    law: Law
    properties: Mapping[str, Expr]


def _unit_stiffness_by_default(properties: Properties) -> Properties:
    return properties or (("k", ONE),)


@dataclass(frozen=True)
class MemberKind:
    """Each function takes a member, and the `Placement` of its cell."""

    name: str
    keys: Mapping[int, tuple[str, ...]]  # its own properties, in each dimension in which it exists
    centre: tuple[int, ...]  # twice the share of each end's position in the member's centre
    arms: tuple[tuple[int, int], ...]  # pairs of ends that must lie apart
    elastic: Callable[[Member, Placement], Use]
    inertial: Callable[[Member, Placement], Use] | None = None
    geometric: Callable[[Member, Placement], Use] | None = None  # for a unit tension
    # Values for engines that treat the member as a whole, such as a beam's EI. support/model.h lists them.
    quantities: Callable[[Member, Placement], Mapping[str, Expr]] = lambda member, placement: {}
    # The stated properties, with defaults. It raises if they clash.
    completed: Callable[[Properties], Properties] = _unit_stiffness_by_default
    # What is wrong with ends at these positions, (ends, space), if anything.
    misplaced: Callable[[np.ndarray], str | None] = lambda ends: None
    # The `up` that the member takes when it states none.
    default_up: Callable[[Member, Placement], Vector] | None = None
    material_keys: tuple[str, ...] = ()  # what it takes from [material]
    has_section: bool = False  # and with it a `material` of its own, `segments` and `up`
    turns_nodes: bool = False  # whether its nodes have rotations

    @property
    def table(self) -> str:
        """Its key in a lattice file."""
        return f"{self.name}s"

    @property
    def ends(self) -> int:
        return len(self.centre)

    @property
    def is_strut(self) -> bool:
        """Whether it runs between two nodes. Its first strain is then its stretch."""
        return self.ends == 2


def axis_clear_of(chord: np.ndarray, is_round: bool) -> Vector:
    """z, or x for an upright chord."""
    x, y, z = chord.tolist()
    if x * x + y * y < (_NEARLY_UPRIGHT if is_round else _UPRIGHT) * z * z:
        return ONE, ZERO, ZERO
    return ZERO, ZERO, ONE


def up_properties(up: Vector) -> dict[str, Expr]:
    """`up`, as `laws.bending_axes` reads it."""
    return dict(zip(("up_x", "up_y", "up_z"), up))


def are_in_line(first: np.ndarray, second: np.ndarray, tolerance: float = 1e-12) -> bool:
    """For two vectors in 3D."""
    span = np.linalg.norm(np.cross(first, second))
    return not span > tolerance * np.linalg.norm(first) * np.linalg.norm(second)
