"""A continuous beam's motion as independent fields along it: stretching, twisting, and each plane of bending.

Each field w is a Timoshenko beam, with the compliances 1/EI and 1/GA. Stretching and twisting are its limit
of pure shear. It is the sum of the static shapes that its ends give it, and of `inner` shapes that leave the
ends at rest. Inner shape j has a bending moment that is the Legendre polynomial of degree j + 2, so they
converge faster than any power of their number, and none depends on the wave vector.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

TOLERANCE = 8e-4  # of a frequency, for the worst wave that a beam can hold
_CLAMPED_SHIFT = 0.51  # a clamped beam's mode j has a little over j + 1/2 half waves


class FieldRows(NamedTuple):
    """Rows of the same fields. Their weights are on the ends' w and slope, and then on the inner shapes."""

    stiffness: np.ndarray  # (points, fields, rows)
    weights: np.ndarray  # (points, fields, rows, 4 + inner), in the order w, slope, w, slope


@dataclass(frozen=True, eq=False)
class BeamFields:
    """Each array is (points, fields)."""

    length: np.ndarray
    bending_compliance: np.ndarray
    shear_compliance: np.ndarray
    mass: np.ndarray  # per length

    def chosen(self, which: np.ndarray) -> "BeamFields":
        return BeamFields(*(getattr(self, field.name)[:, which] for field in fields(self)))

    def clamped_frequency(self, count: int) -> np.ndarray:
        """Number `count` of the lattice with all nodes held, (points,). That band lies below it at any q."""
        half_waves = np.arange(1, count + 1)[:, None, None] + _CLAMPED_SHIFT * (self.bending_compliance > 0)
        k2 = (np.pi * half_waves / self.length) ** 2
        with np.errstate(invalid="ignore", divide="ignore"):
            slowness = self.mass * (self.bending_compliance / k2 + self.shear_compliance) / k2
            frequencies = np.where(slowness > 0, slowness**-0.5, np.inf).transpose(1, 0, 2)
        return np.partition(frequencies.reshape(len(frequencies), -1), count - 1)[:, count - 1]

    def inner_needed(self, frequency: np.ndarray, most: int) -> np.ndarray:
        """The inner shapes that each field needs, (fields,), up to a frequency at each point."""
        half = self.length / 2
        with np.errstate(invalid="ignore"):  # a field that is rigid or massless needs none
            load = self.mass * frequency[:, None] ** 2
            bending = np.nan_to_num(load * self.bending_compliance * half**4, posinf=most**4)
            shear = np.nan_to_num(load * self.shear_compliance * half**2, posinf=most**2)
        phase2 = shear / 2 + np.sqrt(
            shear**2 / 4 + bending
        )  # the square of a wave's phase over half the beam
        shear_share = shear / np.where(phase2 > 0, phase2, 1)
        # A wave has at most the part (2n + 1) (phase^n / (2n + 1)!!)² of its energy in the degree n of its
        # strain. The first degree that is left out is `inner` + 1 for the shear, and one more in bending.
        needed, term = np.zeros(half.shape[1], dtype=int), phase2 / 9
        for degree in range(1, most + 1):
            next_term = np.minimum(term * phase2 / (2 * degree + 3) ** 2, 1e200)
            error = shear_share * (2 * degree + 1) * term + (1 - shear_share) * (2 * degree + 3) * next_term
            is_short = (error > TOLERANCE).any(axis=0)
            if not is_short.any():
                break
            needed[is_short], term = degree, next_term
        return needed

    def rows(self, inner: int) -> tuple[FieldRows, FieldRows]:
        """The rows of stiffness, which start with the bending and the sway; and those of inertia."""
        length = self.length[..., None]
        in_bending = self.bending_compliance[..., None] * length**2 / 12
        compliance = in_bending + self.shear_compliance[..., None]
        with np.errstate(invalid="ignore"):
            share = np.where(np.isfinite(compliance) & (compliance > 0), in_bending / compliance, 1.0)
        bending = np.broadcast_to(_padded([0, -1, 0, 1], inner), (*self.length.shape, 4 + inner))
        sway = _padded([1, 0, -1, 0], inner) / length + _padded([0, 0.5, 0, 0.5], inner)
        stiffness = [length * _inverse(12 * in_bending), length * _inverse(compliance)]
        strains = [bending[:, :, None], sway[:, :, None]]

        # The Legendre coefficients of w.
        shape = np.zeros((*self.length.shape, 4 + inner, 4 + inner))
        shape[:, :, 2], shape[:, :, 3] = length * bending / 12, length * share * sway / 10
        shape[:, :, 0] = _padded([0.5, 0, 0.5, 0], inner) - shape[:, :, 2]
        shape[:, :, 1] = _padded([-0.5, 0, 0.5, 0], inner) - shape[:, :, 3]
        mean_squares = 1 / (2 * np.arange(4 + inner) + 1)
        if inner:
            moment, shear, shape[..., 4:] = _inner_shapes(inner, share[..., None])
            scale = 4 * _inverse(compliance * length)
            stiffness += [3 * share * scale * mean_squares[1:-2], (1 - share) * scale * mean_squares[:-3]]
            on_inner = np.concatenate([moment[:, :, 1:-2], shear[:, :, :-3]], axis=2)
            strains.append(np.concatenate([np.zeros((*on_inner.shape[:3], 4)), on_inner], axis=3))
        elastic = FieldRows(np.concatenate(stiffness, axis=2), np.concatenate(strains, axis=2))
        return elastic, FieldRows(self.mass[..., None] * length * mean_squares, shape)


def _padded(on_ends: list[float], inner: int) -> np.ndarray:
    return np.array(on_ends + [0.0] * inner)


def _inverse(compliance: np.ndarray) -> np.ndarray:
    """A rigid row has the stiffness zero."""
    return 1 / np.where(compliance > 0, compliance, np.inf)


def _inner_shapes(count: int, share: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Legendre coefficients (rows) of each shape's moment, of its derivative, and of its w.

    `share` is the part of the compliance that is bending.
    """
    size = count + 4
    moment = np.zeros((*share.shape[:2], size, count))
    moment[..., 2:-2, :] = np.eye(count)
    moment[..., 1:2, 1::2] = share - 1  # this brings the far end back, where shear would have moved it
    derivative, second_integral, from_start = _legendre_operators(size)
    deflection = 3 * share * (second_integral @ moment) - (1 - share) * (from_start @ moment)
    return moment, derivative @ moment, deflection


@cache
def _legendre_operators(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On [-1, 1]: f', the second integral from -1, and f - f(-1)."""
    identity = np.eye(size)
    derivative = np.vstack([legendre.legder(identity), np.zeros(size)])
    from_start = identity - np.outer(identity[0], (-1.0) ** np.arange(size))
    return derivative, legendre.legint(identity, 2, lbnd=-1)[:size], from_start
