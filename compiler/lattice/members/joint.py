"""A joint resists the change of the angle a-o-b."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..expression import ONE
from .kind import MemberKind, Use, are_in_line, axis_clear_of, up_properties
from .laws import (
    Number,
    Root,
    Strain,
    Values,
    Vector,
    bending_axes,
    cross,
    dot,
    over,
    times,
)

if TYPE_CHECKING:
    from ..cell import Member
    from ..placement import Placement

_STRAIGHT = 1e-12  # the sine of an angle that counts as a half turn


def _opening(name: str, axis: Vector, ends: Sequence[Vector], stiffness: Number) -> Strain:
    """The turn of the last arm about `axis`, less that of the first."""
    first, last = (over(cross(axis, arm), dot(arm, arm)) for arm in (ends[0], ends[2]))
    middle = [a - b for a, b in zip(first, last)]
    return Strain(name, stiffness, dot(axis, axis), [times(-1, first), middle, last])


def joint(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    axis = [p["sense"]] if len(ends[0]) == 2 else cross(ends[0], ends[2])
    return [_opening("angle", axis, ends, p["k"])]


def straight_joint(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """In 3D, arms in line span no plane, and resist a kink in either direction."""
    return [_opening(f"angle {name}", axis, ends, p["k"]) for name, axis in bending_axes(ends[2], p).items()]


def _elastic(member: Member, placement: Placement) -> Use:
    properties = dict(member.properties)
    if placement.space == 2:
        # The angle that opens is the one below a half turn at the defaults.
        a, o, b = placement.ends(member)
        sine = cross(a - o, b - o)[0] / np.hypot(*(a - o)) / np.hypot(*(b - o))
        return Use(joint, properties | {"sense": -ONE if sine < -_STRAIGHT else ONE})
    a, o, b = placement.generic_ends(member)
    if are_in_line(a - o, b - o, _STRAIGHT):
        return Use(straight_joint, properties | up_properties(axis_clear_of(b - o, is_round=True)))
    return Use(joint, properties)


JOINT = MemberKind(
    name="joint",
    keys={2: ("k",), 3: ("k",)},
    centre=(0, 2, 0),
    arms=((0, 1), (2, 1)),
    elastic=_elastic,
)
