"""A spring resists the change of its length."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...runtime.errors import InputError
from ..expression import ONE, Expr
from .kind import MemberKind, Use
from .laws import (
    Root,
    Strain,
    Values,
    Vector,
    cross,
    difference,
    dot,
    per_length,
    times,
)

if TYPE_CHECKING:
    from ..cell import Member, Properties

_STIFFNESSES = ("k", "EA")
_TURNING_AXES: dict[int, list[Vector]] = {1: [], 2: [[1]], 3: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}


def spring(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    chord = times(2, ends[1])
    length2 = dot(chord, chord)
    stiffness = p["k"] if "k" in p else per_length(p["EA"], sqrt(length2))
    return [Strain("stretch", stiffness, length2, difference(chord))]


def spring_under_tension(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """T/L times the square of the ends' relative motion across the chord, which is |chord × Δv|/L."""
    chord = times(2, ends[1])
    length2 = dot(chord, chord)
    axes = _TURNING_AXES[len(chord)]
    return [Strain("turn", 1 / sqrt(length2), length2, difference(cross(axis, chord))) for axis in axes]


def _stiffness(member: Member) -> dict[str, Expr]:
    return {name: value for name, value in member.properties if name in _STIFFNESSES}


def _completed(properties: Properties) -> Properties:
    stated = [name for name, _ in properties if name in _STIFFNESSES]
    if len(stated) > 1:
        raise InputError("give k or EA, not both")
    return properties if stated else (("k", ONE), *properties)


SPRING = MemberKind(
    name="spring",
    keys=dict.fromkeys((1, 2, 3), (*_STIFFNESSES, "strength", "expansion")),
    centre=(1, 1),
    arms=((0, 1),),
    elastic=lambda member, placement: Use(spring, _stiffness(member)),
    geometric=lambda member, placement: Use(spring_under_tension, {}),
    quantities=lambda member, placement: dict(member.material + member.properties),
    completed=_completed,
    material_keys=("expansion",),
)
