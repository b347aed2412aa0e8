"""What kind of body a lattice is: its space, its period, its strain fields, and how they move a node."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from .gradients import Monomial, monomials
from .mandel import MANDEL

Body = Literal["solid", "rod", "plate"]


class StrainField(NamedTuple):
    """A Mandel component of the strain or of a curvature, or the twist of a rod."""

    name: str
    kind: Literal["strain", "curvature", "twist"]
    axes: tuple[int, int]
    across: int | None = None  # the axis along which a curvature deflects the body

    @property
    def is_shear(self) -> bool:
        return self.axes[0] != self.axes[1]

    @property
    def per_length(self) -> bool:
        """Whether its unit is 1/length. A strain has none."""
        return self.kind != "strain"


class Motion(NamedTuple):
    """A unit `gradient` of `field` changes an unknown of a node by `coefficient` times a product.

    The product is of the components `offsets` of the node's offset from the member's centre, and of its
    own coordinate along `height`, if that is an axis. For a shear, it is divided by √2 too.
    """

    field: int
    gradient: int  # the number of a monomial
    unknown: int  # the node's displacements come first, and then its rotations
    offsets: Monomial
    height: int | None
    coefficient: Fraction


@dataclass(frozen=True)
class Kinematics:
    """The lattice lies in `space` dimensions, and repeats along the first `period` of them."""

    space: int
    period: int

    @property
    def body(self) -> Body:
        if self.period == self.space:
            return "solid"
        return "rod" if self.period == 1 else "plate"

    @property
    def title(self) -> str:
        """Such as "2D" or "rod in 3D"."""
        return f"{self.space}D" if self.body == "solid" else f"{self.body} in {self.space}D"

    @property
    def spins(self) -> bool:
        """Whether a rigid rotation is periodic, as that of a rod in 3D about its axis is."""
        return self.space - self.period == 2

    @property
    def rotation_count(self) -> int:
        return self.space * (self.space - 1) // 2

    @cached_property
    def strain_fields(self) -> tuple[StrainField, ...]:
        pairs = MANDEL[self.period]
        fields = [StrainField(f"e{i + 1}{j + 1}", "strain", (i, j)) for i, j in pairs]
        for axis in range(self.period, self.space):
            for i, j in pairs:
                name = f"k{'xyz'[axis]}" if self.period == 1 else f"k{i + 1}{j + 1}"
                fields.append(StrainField(name, "curvature", (i, j), axis))
        if self.spins:
            fields.append(StrainField("twist", "twist", (0, 0)))
        return tuple(fields)

    @property
    def strain_names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.strain_fields)

    @property
    def strain_count(self) -> int:
        return len(self.strain_fields)

    @property
    def amplitude_count(self) -> int:
        """A long wave has a displacement along each axis, and in a rod in 3D an angle of twist too."""
        return self.space + self.spins

    def strain_scales(self, length: float) -> np.ndarray:
        """For each strain field, a value that moves nodes `length` apart by about that length."""
        return np.array([1 / length if field.per_length else 1.0 for field in self.strain_fields])

    def measure(self, basis: np.ndarray) -> np.ndarray:
        """The cell's length, area or volume, from its translations (…, period, space)."""
        return np.abs(np.linalg.det(basis[..., : self.period]))

    def motions(self, order: int) -> tuple[Motion, ...]:
        """How the gradients of this order move a node, with the rigid motion of the member removed."""
        return _motions(self, order)

    def wave_strains(self, q: np.ndarray) -> np.ndarray:
        """The strain fields, (…, strains, amplitudes), of unit amplitudes times exp(i q·x)."""
        strains = np.zeros((*q.shape[:-1], self.strain_count, self.amplitude_count), dtype=complex)
        for row, field in enumerate(self.strain_fields):
            i, j = field.axes
            mandel = math.sqrt(2) if field.is_shear else 1.0
            if field.kind == "strain":
                strains[..., row, i] += 0.5j * mandel * q[..., j]
                strains[..., row, j] += 0.5j * mandel * q[..., i]
            elif field.kind == "curvature":
                strains[..., row, field.across] = mandel * q[..., i] * q[..., j]
            else:
                strains[..., row, self.space] = 1j * q[..., 0]
        return strains

    def wave_motions(self, q: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """How those waves carry nodes at `positions` (…, nodes, space), without the factor exp(i q·x).

        The shape is (…, nodes, displacements and then rotations, amplitudes).
        """
        grid = np.broadcast_shapes((*q.shape[:-1], 1), positions.shape[:-1])
        motion = np.zeros((*grid, self.space + self.rotation_count, self.amplitude_count), dtype=complex)
        motion[..., range(self.space), range(self.space)] = 1
        for i, axis in product(range(self.period), range(self.space)):
            if axis == i:
                continue
            slope = 1j * q[..., i, None]
            unknown, sign = self.rotation(axis, i)
            if axis < self.period:
                motion[..., unknown, axis] += sign * slope / 2
            else:
                motion[..., unknown, axis] += sign * slope
                motion[..., i, axis] -= positions[..., axis] * slope
        if self.spins:
            motion[..., 1, -1], motion[..., 2, -1] = -positions[..., 2], positions[..., 1]
            motion[..., self.space, -1] = 1
        return motion

    def rotation(self, i: int, j: int) -> tuple[int, int]:
        """Which of a node's unknowns the turn from the axis j to the axis i is, and with which sign."""
        if self.space == 2:
            return 2, 1 if i > j else -1
        return self.space + 3 - i - j, 1 if (i - j) % 3 == 1 else -1


class _Seed(NamedTuple):
    """A term `coefficient * offsets * gradient * (r·∇)^reach`, before that power is multiplied out."""

    unknown: int
    coefficient: Fraction
    offsets: Monomial
    gradient: Monomial
    reach: int
    height: int | None = None


@cache
def _motions(body: Kinematics, order: int) -> tuple[Motion, ...]:
    seeds_of = {"strain": _strain_seeds, "curvature": _curvature_seeds, "twist": _twist_seeds}
    sums: dict[tuple[int, int, int, Monomial, int | None], Fraction] = {}
    for number, field in enumerate(body.strain_fields):
        for seed in seeds_of[field.kind](body, field, order):
            taken = Counter(tuple(sorted(axes)) for axes in product(range(body.period), repeat=seed.reach))
            for axes, times in taken.items():
                gradient = monomials(body.period, order).index(tuple(sorted(seed.gradient + axes)))
                key = (number, gradient, seed.unknown, tuple(sorted(seed.offsets + axes)), seed.height)
                sums[key] = sums.get(key, 0) + times * seed.coefficient
    return tuple(Motion(*key, value) for key, value in sums.items() if value)


def _entries(field: StrainField) -> list[tuple[int, int]]:
    """Where the field's symmetric tensor is not zero."""
    return sorted({field.axes, field.axes[::-1]})


def _strain_seeds(body: Kinematics, field: StrainField, order: int) -> list[_Seed]:
    """From u_i,jk = ε_ij,k + ε_ik,j − ε_jk,i."""
    seeds = []
    shift, turn = Fraction(1, math.factorial(order + 1)), Fraction(1, math.factorial(order))
    for i, j in _entries(field):
        if order == 0:
            seeds.append(_Seed(i, shift, (j,), (), 0))
            continue
        seeds.append(_Seed(i, 2 * shift, (j,), (), order))
        for axis in range(body.period):
            seeds.append(_Seed(axis, -shift, (i, j), (axis,), order - 1))
            if axis != i:
                unknown, sign = body.rotation(i, axis)
                seeds.append(_Seed(unknown, sign * turn, (j,), (axis,), order - 1))
    return seeds


def _curvature_seeds(body: Kinematics, field: StrainField, order: int) -> list[_Seed]:
    """The node moves across by the deflection w and along by −z ∇w, and turns with the slope."""
    assert field.across is not None
    seeds = []
    deflection, slope = Fraction(-1, math.factorial(order + 2)), Fraction(-1, math.factorial(order + 1))
    for i, j in _entries(field):
        unknown, sign = body.rotation(field.across, i)
        seeds.append(_Seed(field.across, deflection, (i, j), (), order))
        seeds.append(_Seed(i, -slope, (j,), (), order, field.across))
        seeds.append(_Seed(unknown, sign * slope, (j,), (), order))
    return seeds


def _twist_seeds(body: Kinematics, field: StrainField, order: int) -> list[_Seed]:
    """The section turns about x, and the node with it."""
    angle = Fraction(1, math.factorial(order + 1))
    return [
        _Seed(1, -angle, (0,), (), order, height=2),
        _Seed(2, angle, (0,), (), order, height=1),
        _Seed(body.space, angle, (0,), (), order),
    ]
