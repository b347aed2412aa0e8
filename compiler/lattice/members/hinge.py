"""A hinge resists the change of the angle between the planes a-b-c and b-c-e: a fold of an origami."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..expression import ONE
from .kind import MemberKind, Use, are_in_line
from .laws import (
    Number,
    Root,
    Strain,
    Values,
    Vector,
    cross,
    dot,
    times,
)

if TYPE_CHECKING:
    from ..cell import Member
    from ..placement import Placement

_FLAT = 1e-12  # the sine of an angle that counts as a half turn


def _panel_turn(crease: Vector, arm: Vector) -> list[Vector]:
    """A panel's turn about the crease, times the crease's length: weights on its tip, on b and on c."""
    length2, normal = dot(crease, crease), cross(crease, arm)
    tip = times(length2 / dot(normal, normal), normal)
    foot = dot(arm, crease) / length2  # where the tip's perpendicular meets the crease, from b to c
    return [tip, times(foot - 1, tip), times(-foot, tip)]


def hinge(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    a, b, c, e = ends
    crease = _minus(c, b)
    on_a, first_on_b, first_on_c = _panel_turn(crease, _minus(a, b))
    on_e, second_on_b, second_on_c = _panel_turn(crease, _minus(e, b))
    weights = [times(-1, on_a), _minus(second_on_b, first_on_b), _minus(second_on_c, first_on_c), on_e]
    return [Strain("angle", p["k"], dot(crease, crease), [times(p["sense"], end) for end in weights])]


def _minus(first: Vector, second: Vector) -> list[Number]:
    return [x - y for x, y in zip(first, second)]


def _elastic(member: Member, placement: Placement) -> Use:
    """The angle that opens is the one below a half turn at the defaults."""
    a, b, c, e = placement.ends(member)
    normal = np.cross(c - b, a - b)
    is_reflex = normal @ (e - b) < -_FLAT * np.linalg.norm(normal) * np.linalg.norm(e - b)
    return Use(hinge, dict(member.properties) | {"sense": -ONE if is_reflex else ONE})


def _misplaced(ends: np.ndarray) -> str | None:
    a, b, c, e = ends
    if are_in_line(c - b, a - b) or are_in_line(c - b, e - b):
        return "an outer node lies on the line of the crease, so its panel has no plane"
    return None


HINGE = MemberKind(
    name="hinge",
    keys={3: ("k",)},
    centre=(0, 1, 1, 0),
    arms=((1, 2), (0, 1), (0, 2), (3, 1), (3, 2)),
    elastic=_elastic,
    misplaced=_misplaced,
)
