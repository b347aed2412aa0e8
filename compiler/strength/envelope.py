"""The failure envelope in a plane of stresses."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..api import LatticeLike, cell_of, lattice_of, load
from ..lattice.settings import checked_point
from ..present.wording import aligned, at_point
from ..progress import progress
from ..runtime.errors import InputError, gathered_warnings
from .failure import Limits, factor_text, repeat_warnings, warn_of_thickness
from .stresses import StressLike, stress_label, stress_vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RAYS, _PRINTED_RAYS = 120, 24  # at equal angles
_RAYS_AT_ONCE = 24
_REFINEMENTS = 7
_LONGEST_CHORD = 0.02  # between neighbours, of the envelope's size
_OPEN_SIZE = 3  # how much of an envelope that runs off to infinity is shown, over its median radius


@dataclass(frozen=True, eq=False, repr=False)
class Envelope:
    """Where a lattice fails along rays in a plane of stresses. Print it for a table, or `plot` it.

    The ray at the angle t holds the multiples of cos(t) `first` + sin(t) `second`.

    Attributes:
        title: the lattice, with the values that were given.
        labels: the names of the plane's two stresses.
        angles: the rays', ascending from 0 to below 2π, (rays,). They lie closer where the envelope needs it.
        first_yield, buckling: the factor along each ray, (rays,). It is inf if there is none, and NaN if it
            is not known.
    """

    title: str
    labels: tuple[str, str]
    angles: np.ndarray
    first_yield: np.ndarray
    buckling: np.ndarray

    @property
    def factor(self) -> np.ndarray:
        """The lesser of the factors that are known, (rays,)."""
        return np.fmin(self.first_yield, self.buckling)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The matplotlib figure, which is saved to `path` if that is given. It needs the extra `plot`."""
        from .plots import plot_envelope

        factors = np.stack([self.first_yield, self.buckling])
        return plot_envelope(
            self.title, self.labels, self.angles, factors, _shown_radius(self.angles, self.factor), path
        )

    def __repr__(self) -> str:
        return f"<Envelope of {self.title}, in {' and '.join(self.labels)}: {len(self.angles)} rays>"

    def __str__(self) -> str:
        rows = [["angle", *self.labels, "first yield", "buckling", "it first"]]
        for angle in np.arange(_PRINTED_RAYS) * 2 * np.pi / _PRINTED_RAYS:
            ray = int(np.abs(self.angles - angle).argmin())
            yields, buckles, least = self.first_yield[ray], self.buckling[ray], self.factor[ray]
            stresses, how = ["", ""], ""
            if np.isfinite(least):
                stresses = [f"{least * round(x, 12) + 0:.4g}" for x in (np.cos(angle), np.sin(angle))]
            if np.isfinite(least) and not np.isnan(yields + buckles):
                how = "yields" if yields == least else "buckles"
            rows.append([f"{np.degrees(angle):.0f}°", *stresses, *map(factor_text, (yields, buckles)), how])
        return "\n".join([self.title, *aligned(rows)])


def failure_envelope(
    lattice: LatticeLike,
    first: StressLike = "s11",
    second: StressLike = "s22",
    values: Mapping[str, float | str] | None = None,
) -> Envelope:
    """First yield and buckling, all round the plane that two stresses span.

    Where the lattice has no strength, or is a rod or a plate, it gives the other alone, with a warning.

    Args:
        lattice: a Lattice, a catalogue name or a path.
        first, second: each a component's name such as "s11", components by name such as
            {"s11": 1, "s22": 1}, or a Mandel vector.
        values: one number, or an expression, for any of the parameters.

    Example:
        >>> envelope = compiler.failure_envelope(compiler.read("octet").with_material(strength=0.01))
        >>> float(envelope.angles[0]), bool(envelope.first_yield[0] < envelope.buckling[0])
        (0.0, True)
    """
    cell = cell_of(lattice)
    point = checked_point(cell, values)
    plane = np.array([stress_vector(cell.kinematics, stress) for stress in (first, second)])
    sizes = np.abs(plane).max(axis=1, keepdims=True)
    if not sizes.all() or np.linalg.matrix_rank(plane / sizes) < 2:
        raise InputError("the two stresses must span a plane, so neither may be a multiple of the other")
    limits = Limits(load(lattice_of(cell)))
    limits.warn_of_unknowns()
    warn_of_thickness(cell, point)
    with gathered_warnings() as messages:
        angles, factors = _traced(limits, plane, point)
    repeat_warnings(cell.name, messages, np.isnan(factors).all(axis=0), "rays")
    given = {cell.parameter(name).name for name in values or {}}
    title = cell.name + at_point({name: value for name, value in point.items() if name in given})
    labels = stress_label(cell.kinematics, plane[0]), stress_label(cell.kinematics, plane[1])
    return Envelope(title, labels, angles, *factors)


def _traced(limits: Limits, plane: np.ndarray, point: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The angles, and the factors (2, rays) of yield and of buckling."""
    angles, factors = np.zeros(0), np.zeros((2, 0))
    new = np.arange(_RAYS) * 2 * np.pi / _RAYS
    with progress("tracing the envelope", unit="rays") as advance:
        for _ in range(1 + _REFINEMENTS):
            for start in range(0, len(new), _RAYS_AT_ONCE):
                part = new[start : start + _RAYS_AT_ONCE]
                stresses = np.stack([np.cos(part), np.sin(part)], axis=1).round(15) @ plane
                angles, factors = (
                    np.append(angles, part),
                    np.hstack([factors, limits.factors(stresses, point)]),
                )
                advance(len(part))
            order = angles.argsort()
            angles, factors = angles[order], factors[:, order]
            new = _gaps_to_fill(angles, factors)
    return angles, factors


def _gaps_to_fill(angles: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The angles between neighbours that lie far apart in the picture, or fail in different ways."""
    least = np.fmin(*factors)
    size = _shown_radius(angles, least)
    places = np.minimum(least, 2 * size) * np.exp(1j * angles)
    buckles = factors[1] < factors[0]
    is_coarse = (np.abs(np.roll(places, -1) - places) > _LONGEST_CHORD * size) | (
        buckles != np.roll(buckles, -1)
    )
    return (angles + np.diff(angles, append=2 * np.pi) / 2)[is_coarse]


def _shown_radius(angles: np.ndarray, factors: np.ndarray) -> float:
    is_finite = np.isfinite(factors) & (factors > 0)
    if not is_finite.any():
        return 1.0
    if not np.isinf(factors).any():
        return float(factors[is_finite].max())
    spans = np.diff(angles, append=2 * np.pi)[is_finite]
    return _OPEN_SIZE * float(np.quantile(factors[is_finite], 0.5, weights=spans, method="inverted_cdf"))
