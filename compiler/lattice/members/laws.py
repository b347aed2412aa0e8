"""What laws are written with. Each is written once, for floats, exact fields and C.

A law takes the offsets of the member's ends from its centre, its properties (None where rigid) and
a square root. Weights stay rational in the geometry, so that exact algebra meets few roots.
A law may use + - * / and `sqrt`, and must not branch on a value.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

Number = Any  # an array of floats, an exact element, or a value that is being traced to C
Vector = Sequence[Number]
Values = Mapping[str, Number]
Root = Callable[[Number], Number]


class Strain(NamedTuple):
    """The energy `stiffness/2 * (Σ weights·unknowns)² / norm2`; a rigid strain has no stiffness.

    `weights` holds, for each end, those on its displacement and then on its rotations.
    """

    name: str
    stiffness: Number
    norm2: Number
    weights: Sequence[Vector]


Law = Callable[[Sequence[Vector], Values, Root], list[Strain]]


def dot(a: Vector, b: Vector) -> Number:
    return sum(x * y for x, y in zip(a, b))


def cross(a: Vector, b: Vector) -> list[Number]:
    """`a × b`, in which a vector of one component lies along z."""
    if len(a) == 1:
        return [-a[0] * b[1], a[0] * b[0]]
    if len(a) == 2:
        return [a[0] * b[1] - a[1] * b[0]]
    return [a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3] for i in range(3)]


def times(factor: Number, vector: Vector) -> list[Number]:
    return [factor * x for x in vector]


def over(vector: Vector, divisor: Number) -> list[Number]:
    return [x / divisor for x in vector]


def difference(weights: Vector) -> list[Vector]:
    return [times(-1, weights), weights]


def per_length(stiffness: Number, length: Number) -> Number:
    return None if stiffness is None else stiffness / length


def bending_axes(chord: Vector, p: Values) -> dict[str, Vector]:
    """The local axes of bending, not normalized: z lies towards `up`, and y is `up × chord`."""
    if len(chord) == 2:
        return {"z": [p["one"]]}
    y = cross([p["up_x"], p["up_y"], p["up_z"]], chord)
    return {"y": y, "z": cross(chord, y)}


def point_mass(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """Kinetic energy has the form of strain energy, with masses in place of stiffnesses."""
    d = len(ends[0])
    return [Strain("velocity", p["mass"], 1, [[int(i == j) for j in range(d)]]) for i in range(d)]


def imposed_mode(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """The `N·y` of the constraint `N·y = |N|² θ` (Audoly et al. 5.2), or of a gauge. It joins all nodes."""
    weights = list(p.values())
    width = len(weights) // len(ends)
    return [Strain("amplitude", None, 1, [weights[i : i + width] for i in range(0, len(weights), width)])]
