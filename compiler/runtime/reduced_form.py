"""A reduced model of any order, as one quadratic form in the fields and their derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .gradients import monomials
from .reduction import matmul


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


def top_degree(order: int) -> int:
    """The highest derivative in a model of that order. At order 0 it is a gradient of no amplitudes."""
    return max(order // 2, 1)


def coordinates_of(order: int, shapes: np.ndarray, period: int) -> tuple[Coordinate, ...]:
    (count, fields), top = shapes.shape[-2:], top_degree(order)
    found = []
    for degree in range(top):
        found += [Coordinate(field, axes) for field in range(fields) for axes in monomials(period, degree)]
    found += [Coordinate(number, axes, True) for number in range(count) for axes in monomials(period, top)]
    return tuple(found)


def with_kept_fields(rows: np.ndarray, kept: Sequence[int]) -> np.ndarray:
    """The fields m or their amplitudes, (…, s, strains and θ), and then a unit row for each kept field."""
    units = np.zeros((*rows.shape[:-2], len(kept), rows.shape[-1]), dtype=rows.dtype)
    units[..., range(len(kept)), list(kept)] = 1
    return np.concatenate([rows, units], axis=-2)


def on_coordinates(terms: Sequence[np.ndarray], shapes: np.ndarray) -> np.ndarray:
    """Linear forms in the coordinates, (…, rows, z), from their `terms` of each degree up to the top one.

    A term holds the factor of each derivative of each field: (…, rows, fields, monomials).
    """
    fields = shapes.shape[-1]
    *lower, top = (term[..., :fields, :] for term in terms)
    parts = [*lower, matmul(shapes[..., None, :, :], top)]
    return np.concatenate([x.reshape(*x.shape[:-2], x.shape[-2] * x.shape[-1]) for x in parts], axis=-1)
