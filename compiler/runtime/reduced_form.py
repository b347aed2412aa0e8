"""A reduced model of any order, as one quadratic form in the fields and their derivatives."""

from typing import NamedTuple

import numpy as np


class Coordinate(NamedTuple):
    """The partial derivative, along the sorted `axes`, of the field or the amplitude number `position`."""

    position: int
    axes: tuple[int, ...] = ()
    amplitude: bool = False


class ReducedForm(NamedTuple):
    """Twice the energy density is `z · energy · z`, on the `z` that have `constraints · z = 0`.

    A model of order 2k has these `coordinates` z: the strains and the θ, their derivatives below the order
    k, and the derivatives of order k of the amplitudes `a = amplitudes · l`. Each amplitude belongs to one
    of the `shapes`: the zero-energy fields, and then each kept field that none of them contains.

    Arrays have any grid's axes first, and hold doubles or exact elements.
    """

    order: int
    coordinates: tuple[Coordinate, ...]
    energy: np.ndarray  # (z, z)
    constraints: np.ndarray  # (ρ, z)
    shapes: np.ndarray  # (amplitudes, strains and θ)
    amplitudes: np.ndarray  # (amplitudes, strains and θ)
