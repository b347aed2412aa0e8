"""A beam stretches, bends and twists, and is welded to the beams that it meets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..expression import ONE, Expr
from ..sections import beam_properties, footprint, stress_measures
from .kind import MemberKind, Use, axis_clear_of, up_properties
from .laws import (
    Number,
    Root,
    Strain,
    Values,
    Vector,
    bending_axes,
    cross,
    difference,
    dot,
    over,
    per_length,
    times,
)

if TYPE_CHECKING:
    from ..cell import Member
    from ..placement import Placement


def _sway_weights(axis: Vector, chord: Vector) -> list[Vector]:
    across = over(cross(axis, chord), dot(chord, chord))
    return [[*across, *over(axis, 2)], [*times(-1, across), *over(axis, 2)]]


def _bending_share(EI: Number, GA: Number, length2: Number) -> Number:
    """The part of a sway that is bending and not shear: 1/(1 + 12 EI/(GA L²))."""
    if GA is None:
        return 1
    return 0 if EI is None else GA * length2 / (GA * length2 + 12 * EI)


def beam(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    chord = times(2, ends[1])
    length2 = dot(chord, chord)
    length, axes = sqrt(length2), bending_axes(chord, p)
    no_shift, no_turn = [0] * len(chord), [0] * len(axes["z"])
    stretch = Strain("stretch", per_length(p["EA"], length), length2, difference([*chord, *no_turn]))
    bending, sway = [], []
    for name, axis in axes.items():
        EI, GA, norm2 = p[f"EI{name}"], p["GA"], dot(axis, axis)
        bending.append(
            Strain(f"bending {name}", per_length(EI, length), norm2, difference([*no_shift, *axis]))
        )
        if EI is None:
            stiffness = None if GA is None else GA * length2 / length
        else:
            stiffness = 12 * EI / length * _bending_share(EI, GA, length2)
        sway.append(Strain(f"sway {name}", stiffness, norm2, _sway_weights(axis, chord)))
    if len(chord) == 2:
        return [stretch, *bending, *sway]
    twist = Strain("twist", per_length(p["GJ"], length), length2, difference([*no_shift, *chord]))
    return [stretch, *bending, *sway, twist]


def beam_inertia(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """The consistent mass, as squares: the Legendre coefficients of the beam's static shapes."""
    chord = times(2, ends[1])
    length2 = dot(chord, chord)
    mass, axes = p["mass"] * sqrt(length2), bending_axes(chord, p)
    no_shift, no_turn = [0] * len(chord), [0] * len(axes["z"])

    def linear(name: str, inertia: Number, weights: Vector) -> list[Strain]:
        return [
            Strain(f"mean {name}", inertia / 4, length2, [weights, weights]),
            Strain(f"tilt {name}", inertia / 12, length2, difference(weights)),
        ]

    rows = linear("axial", mass, [*chord, *no_turn])
    if len(chord) == 3:
        rows += linear("twist", mass * p["polar"], [*no_shift, *chord])
    for name, axis in axes.items():
        # The deflection over L, on ξ in [-1, 1]: linear + bend (ξ² - 1)/8 + sway (ξ³ - ξ)/4.
        across = [*over(cross(axis, chord), 2 * length2), *no_turn]
        bend = difference([*no_shift, *over(axis, 12)])
        share = _bending_share(p[f"EI{name}"], p["GA"], length2)
        sway = [over(times(share, end), 10) for end in _sway_weights(axis, chord)]
        mean = [[a - b for a, b in zip(across, end)] for end in bend]
        tilt = [[a - b for a, b in zip(*pair)] for pair in zip(difference(across), sway)]
        moments: list[Sequence[Vector]] = [mean, tilt, bend, sway]
        for degree, weights in enumerate(moments):
            inertia = mass * length2 / (2 * degree + 1)
            rows.append(Strain(f"deflection {name}, degree {degree}", inertia, dot(axis, axis), weights))
    return rows


def beam_under_tension(ends: Sequence[Vector], p: Values, sqrt: Root) -> list[Strain]:
    """T times the integral of the slope's square, over the beam's static shapes."""
    chord = times(2, ends[1])
    length2 = dot(chord, chord)
    length, rows = sqrt(length2), []
    for name, axis in bending_axes(chord, p).items():
        no_shift, no_turn, norm2 = [0] * len(chord), [0] * len(axis), dot(axis, axis)
        share = _bending_share(p[f"EI{name}"], p["GA"], length2)
        across = over(cross(axis, chord), length2)
        rows += [
            Strain(f"turn {name}", length, norm2, difference([*across, *no_turn])),
            Strain(f"bending {name}", length / 12, norm2, difference([*no_shift, *axis])),
            Strain(f"sway {name}", length * share * share / 5, norm2, _sway_weights(axis, chord)),
        ]
    return rows


def _default_up(member: Member, placement: Placement) -> tuple[Expr, ...]:
    properties = beam_properties(member, 3)
    start, end = placement.ends(member)
    return axis_clear_of(end - start, is_round=properties["EIy"] == properties["EIz"])


def _properties(member: Member, placement: Placement) -> dict[str, Expr]:
    properties = beam_properties(member, placement.space)
    if placement.space == 2:
        return properties | {"one": ONE}
    return properties | up_properties(member.up or _default_up(member, placement))


def _quantities(member: Member, placement: Placement) -> dict[str, Expr]:
    quantities = {key: x for key, x in member.material if key in ("strength", "expansion")}
    if member.section:
        quantities["footprint"] = footprint(member.section, placement.space)
        quantities |= stress_measures(member.section, placement.space)
    return quantities | beam_properties(member, placement.space)


BEAM = MemberKind(
    name="beam",
    keys={2: ("EA", "EI", "GA", "mass"), 3: ("EA", "EI", "EIy", "EIz", "GJ", "GA", "mass")},
    centre=(1, 1),
    arms=((0, 1),),
    elastic=lambda member, placement: Use(beam, _properties(member, placement)),
    inertial=lambda member, placement: Use(beam_inertia, _properties(member, placement)),
    geometric=lambda member, placement: Use(beam_under_tension, _properties(member, placement)),
    quantities=_quantities,
    completed=lambda properties: properties,
    default_up=_default_up,
    material_keys=("E", "nu", "density", "strength", "expansion"),
    has_section=True,
    turns_nodes=True,
)
