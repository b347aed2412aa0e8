"""The strains of each kind of member, written once for floats, exact fields and SymPy symbols.

A law takes the offsets of the member's ends from its centre, its properties (None where rigid) and
a square root. Weights stay rational in the geometry, so that exact algebra meets few roots.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

Vector = Sequence[Any]
Values = Mapping[str, Any]
Root = Callable[[Any], Any]


class Strain(NamedTuple):
    """The energy `stiffness/2 * (Σ weights·unknowns)² / norm2`; a rigid strain has no stiffness.

    `weights` holds, for each end, those on its displacement and then on its rotations.
    """

    name: str
    stiffness: Any
    norm2: Any
    weights: Sequence[Vector]


Law = Callable[[Sequence[Vector], Values, Root], list[Strain]]


def dot(a: Vector, b: Vector) -> Any:
    return sum(x * y for x, y in zip(a, b))


def cross(a: Vector, b: Vector) -> list[Any]:
    """`a × b`, in which a vector of one component lies along z."""
    if len(a) == 1:
        return [-a[0] * b[1], a[0] * b[0]]
    if len(a) == 2:
        return [a[0] * b[1] - a[1] * b[0]]
    return [a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3] for i in range(3)]


def _times(factor: Any, vector: Vector) -> list[Any]:
    return [factor * x for x in vector]


def _over(vector: Vector, divisor: Any) -> list[Any]:
    return [x / divisor for x in vector]


def _difference(weights: Vector) -> list[Vector]:
    return [_times(-1, weights), weights]


def _per_length(stiffness: Any, length: Any) -> Any:
    return None if stiffness is None else stiffness / length


def spring(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    chord = _times(2, ends[1])
    length2 = dot(chord, chord)
    stiffness = p["k"] if "k" in p else None if p["EA"] is None else p["EA"] / sqrt(length2)
    return [Strain("stretch", stiffness, length2, _difference(chord))]


def _axes(chord: Vector, p: Values) -> dict[str, Vector]:
    """The local axes of bending, not normalized: z lies towards `up`, and y is `up × chord`."""
    if len(chord) == 2:
        return {"z": [p["one"]]}
    y = cross([p["up_x"], p["up_y"], p["up_z"]], chord)
    return {"y": y, "z": cross(chord, y)}


def _sway_weights(axis: Vector, chord: Vector) -> list[Vector]:
    across = _over(cross(axis, chord), dot(chord, chord))
    return [[*across, *_over(axis, 2)], [*_times(-1, across), *_over(axis, 2)]]


def _bending_share(EI: Any, GA: Any, length2: Any) -> Any:
    """The part of a sway that is bending and not shear: 1/(1 + 12 EI/(GA L²))."""
    return 1 if GA is None else 0 if EI is None else GA * length2 / (GA * length2 + 12 * EI)


def beam(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    chord = _times(2, ends[1])
    length2 = dot(chord, chord)
    length, axes = sqrt(length2), _axes(chord, p)
    no_shift, no_turn = [0] * len(chord), [0] * len(axes["z"])
    stretch = Strain("stretch", _per_length(p["EA"], length), length2, _difference([*chord, *no_turn]))
    bending, sway = [], []
    for name, axis in axes.items():
        EI, GA, norm2 = p[f"EI{name}"], p["GA"], dot(axis, axis)
        bending.append(
            Strain(f"bending {name}", _per_length(EI, length), norm2, _difference([*no_shift, *axis]))
        )
        if EI is None:
            stiffness = None if GA is None else GA * length2 / length
        else:
            stiffness = 12 * EI / length * _bending_share(EI, GA, length2)
        sway.append(Strain(f"sway {name}", stiffness, norm2, _sway_weights(axis, chord)))
    if len(chord) == 2:
        return [stretch, *bending, *sway]
    twist = Strain("twist", _per_length(p["GJ"], length), length2, _difference([*no_shift, *chord]))
    return [stretch, *bending, *sway, twist]


def _opening(name: str, axis: Vector, ends: Sequence[Vector], stiffness: Any) -> Strain:
    """The turn of the last arm about `axis`, less that of the first."""
    first, last = (_over(cross(axis, arm), dot(arm, arm)) for arm in (ends[0], ends[2]))
    middle = [a - b for a, b in zip(first, last)]
    return Strain(name, stiffness, dot(axis, axis), [_times(-1, first), middle, last])


def joint(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    axis = [p["sense"]] if len(ends[0]) == 2 else cross(ends[0], ends[2])
    return [_opening("angle", axis, ends, p["k"])]


def straight_joint(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """In 3D, arms in line span no plane, and resist a kink in either direction."""
    return [_opening(f"angle {name}", axis, ends, p["k"]) for name, axis in _axes(ends[2], p).items()]


def point_mass(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """Kinetic energy has the form of strain energy, with masses in place of stiffnesses."""
    d = len(ends[0])
    return [Strain("velocity", p["mass"], 1, [[int(i == j) for j in range(d)]]) for i in range(d)]


def beam_inertia(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """The consistent mass, as squares: the Legendre coefficients of the beam's static shapes."""
    chord = _times(2, ends[1])
    length2 = dot(chord, chord)
    mass, axes = p["mass"] * sqrt(length2), _axes(chord, p)
    no_shift, no_turn = [0] * len(chord), [0] * len(axes["z"])

    def linear(name: str, inertia: Any, weights: Vector) -> list[Strain]:
        return [
            Strain(f"mean {name}", inertia / 4, length2, [weights, weights]),
            Strain(f"tilt {name}", inertia / 12, length2, _difference(weights)),
        ]

    rows = linear("axial", mass, [*chord, *no_turn])
    if len(chord) == 3:
        rows += linear("twist", mass * p["polar"], [*no_shift, *chord])
    for name, axis in axes.items():
        # The deflection over L, on ξ in [-1, 1]: linear + bend (ξ² - 1)/8 + sway (ξ³ - ξ)/4.
        across = [*_over(cross(axis, chord), 2 * length2), *no_turn]
        bend = _difference([*no_shift, *_over(axis, 12)])
        share = _bending_share(p[f"EI{name}"], p["GA"], length2)
        sway = [_over(_times(share, end), 10) for end in _sway_weights(axis, chord)]
        mean = [[a - b for a, b in zip(across, end)] for end in bend]
        tilt = [[a - b for a, b in zip(*pair)] for pair in zip(_difference(across), sway)]
        moments: list[Sequence[Vector]] = [mean, tilt, bend, sway]
        for degree, weights in enumerate(moments):
            inertia = mass * length2 / (2 * degree + 1)
            rows.append(Strain(f"deflection {name}, degree {degree}", inertia, dot(axis, axis), weights))
    return rows


def imposed_mode(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """The `N·y` of the constraint `N·y = |N|² θ` (Audoly et al. 5.2). Its ends are all the nodes."""
    weights = list(p.values())
    width = len(weights) // len(ends)
    return [Strain("amplitude", None, 1, [weights[i : i + width] for i in range(0, len(weights), width)])]
