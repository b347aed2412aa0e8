"""`edge_modes`: the zero modes that live on a lattice's edges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..api import LatticeLike, cell_of
from ..lattice.settings import checked_point
from ..lattice.values import constant
from ..runtime.errors import InputError, OutOfReach, warn
from ..runtime.grids import real_array
from .compatibility import Compatibility
from .paths import coordinates_text
from .pencils import finite_roots
from .zone import reciprocal

ON_THE_CIRCLE = 1e-6  # a factor whose size is this near 1 belongs to the bulk; rounding splits double ones
_MOST_UNKNOWNS = 3000  # in all the cells that one member spans
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class EdgeModes:
    """The zero modes of the two edges across one translation, at one wave number along them.

    Attributes:
        across: the index of that translation.
        k: the reciprocal coordinates along the other translations.
        factors: the complex number by which each mode grows from one cell to the next, ascending in size.
            Rigid motions count, with the factor 1. One beyond 1e±10 counts as zero or infinite.
        wave_vectors: for each, the complex Cartesian q at which `Kernels.compatibility` has its shape as a
            null vector, (modes, p).
        everywhere: whether every factor is that of a zero mode. Then none is listed.
    """

    across: int
    k: np.ndarray
    factors: np.ndarray
    wave_vectors: np.ndarray
    everywhere: bool

    @property
    def sides(self) -> tuple[str, ...]:
        """For each mode: "low" if it lives on the edge that the translation points away from, "high" if on
        the other one, and "bulk" if it does not decay."""
        growth = np.log(np.abs(self.factors))
        return tuple(
            np.select([growth < -ON_THE_CIRCLE, growth > ON_THE_CIRCLE], ["low", "high"], "bulk").tolist()
        )

    @property
    def decay_lengths(self) -> np.ndarray:
        """For each mode, the distance from its edge over which it falls by the factor e; inf in the bulk."""
        rates = np.linalg.norm(self.wave_vectors.imag, axis=1)
        decays = np.array(self.sides, dtype=str) != "bulk"
        return np.divide(1, rates, out=np.full(len(rates), np.inf), where=decays)

    def to_dict(self) -> dict[str, object]:
        """Plain lists and numbers, ready for JSON. A factor is its real and imaginary parts."""
        return {
            "across": self.across,
            "k": self.k.tolist(),
            "everywhere": self.everywhere,
            "factors": [[z.real, z.imag] for z in self.factors.tolist()],
            "sides": list(self.sides),
            "decay_lengths": [x if np.isfinite(x) else None for x in self.decay_lengths.tolist()],
        }

    def __str__(self) -> str:
        where = f"Across a{self.across + 1}"
        if len(self.k):
            where += f", at k = {coordinates_text(self.k)}"
        if self.everywhere:
            return f"{where}: zero modes at every rate of decay"
        sides, parts = np.array(self.sides, dtype=str), []
        for side in ("low", "high"):
            lengths = np.sort(self.decay_lengths[sides == side])
            listed = ", ".join(f"{x:.4g}" for x in lengths[:_MOST_LISTED])
            if len(lengths) > _MOST_LISTED:
                listed += ", ..."
            parts.append(
                f"{len(lengths)} on the {side} side" + (f" (decaying over {listed})" if listed else "")
            )
        if in_bulk := self.sides.count("bulk"):
            parts.append(f"{in_bulk} in the bulk")
        return f"{where}: {', '.join(parts)}"


def edge_modes(
    lattice: LatticeLike, k: ArrayLike | str = (), values: Mapping[str, float | str] | None = None
) -> EdgeModes:
    """The zero modes of the edges that run along all the translations but the last. It needs no build.

    These are the modes that the bulk's equations admit. How the edge is cut may add modes that move the first
    few cells alone, or take some away. For another edge, take a `supercell` first.

    Args:
        lattice: a `Lattice`, a catalogue name or a path.
        k: the reciprocal coordinate along each of those translations: 1/2 is the boundary of the zone. A rod
            has none.
        values: parameters' names, each with a number.

    Example:
        >>> compiler.edge_modes("deformed_kagome", 0.25).factors.shape
        (2,)
    """
    cell = cell_of(lattice)
    system = Compatibility(cell, checked_point(cell, values))
    modes = modes_across(system, cell.period - 1, edge_coordinates(k, cell.period))
    if modes.everywhere:
        warn(f"{cell.name} has a zero mode for every factor at this k, so none is listed")
    return modes


def edge_coordinates(k: ArrayLike | str | None, period: int) -> np.ndarray:
    if isinstance(k, str):
        k = [constant(part, "k") for part in k.split(",")]
    turns = real_array(() if k is None else k, "k").ravel()
    if period == 1 and not turns.any():
        return turns[:0]
    if len(turns) != period - 1 or not np.isfinite(turns).all():
        wanted = ("no coordinate", "one finite coordinate", "two finite coordinates")[period - 1]
        raise InputError(f"k takes {wanted} for the edge of this lattice, not {turns.tolist()}")
    return turns


def modes_across(system: Compatibility, axis: int, turns: np.ndarray) -> EdgeModes:
    if system.row_count < system.size:
        roots = None
    elif system.size * system.span(axis) > _MOST_UNKNOWNS:
        raise OutOfReach(
            f"edge modes take up to {_MOST_UNKNOWNS} unknowns, in all the cells that one member spans. "
            "Take a smaller cell."
        )
    else:
        roots = finite_roots(system.polynomial(axis, turns))
    factors = np.zeros(0, dtype=complex) if roots is None else roots
    factors = factors[np.lexsort([np.angle(factors), np.log(np.abs(factors)).round(9)])]
    coordinates = np.zeros((len(factors), system.d), dtype=complex) + np.insert(turns, axis, 0)
    coordinates[:, axis] = np.log(factors) / (2j * np.pi)
    return EdgeModes(axis, turns, factors, coordinates @ reciprocal(system.basis), roots is None)
