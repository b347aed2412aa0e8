"""What the bands over the whole zone add up to: gaps, and the density of states."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ..api import LatticeLike, cell_of, load
from ..lattice.cell import Cell
from ..lattice.settings import checked_point, checked_values
from ..runtime.calls import Call
from ..runtime.errors import CriticalValueWarning, InputError, warn
from ..runtime.kernels import Kernels, description_of, library_of
from ..runtime.waves.bloch import Topology, in_chunks
from .band_edges import EdgeSearch
from .zone import Mesh, checked_mesh, reciprocal, reduction

_CHUNK_ENTRIES = 1 << 20


class BandGaps(NamedTuple):
    """Entry b lies between the bands b and b + 1, counted from 0. Each array is (…, bands - 1)."""

    lower: np.ndarray  # the frequency at which the gap starts; NaN where there is none
    upper: np.ndarray  # and at which it ends
    width: np.ndarray  # 0 where the bands touch or overlap; NaN where they are undefined or infinite


class DensityOfStates(NamedTuple):
    frequencies: np.ndarray  # (bins,), the centres of equal bins that start at 0
    density: np.ndarray  # (bins,), each bin's mean, in states per cell and per unit of ω


def band_gaps(
    lattice: LatticeLike, values: Mapping[str, Any] | None = None, *, mesh: int | None = None
) -> BandGaps:
    """The complete band gaps, over the whole zone. `values` may hold arrays, which broadcast as in NumPy.

    The search starts from `mesh` wave vectors along each axis (24 in 2D, 12 in 3D), and then refines.
    """
    cell = cell_of(lattice)
    arrays = checked_values(cell, values)
    if all(array.ndim == 0 for array in arrays.values()):
        checked_point(cell, arrays)
    top, bottom = gap_table(load(lattice), cell, arrays, mesh)
    is_open = bottom > top
    return BandGaps(np.where(is_open, top, np.nan), np.where(is_open, bottom, np.nan), (bottom - top).clip(0))


def density_of_states(
    lattice: LatticeLike, values: Mapping[str, Any] | None = None, *, bins: int = 200, mesh: int | None = None
) -> DensityOfStates:
    """The density of states, whose integral is the number of finite bands. A flat band fills one bin.

    The bands are taken as linear on the triangles or tetrahedra of a mesh with `mesh` points along each axis.
    """
    cell = cell_of(lattice)
    d, point = cell.dimension, checked_point(cell, values)
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= 10_000:
        raise InputError(f"bins must be a whole number from 1 to 10,000, not {bins!r}")
    kernels = load(lattice)
    is_small = description_of(kernels).bands.unknowns <= 48
    zone = Mesh((checked_mesh(mesh, d, (120 if d == 2 else 24) // (1 if is_small else 2)),) * d)
    rows = reciprocal(cell.geometry(point)[0])
    # Slightly off the special points, at which rigid members release a branch.
    q = (zone.turns + 1e-6 * np.sqrt([2, 3, 5][:d])) @ reduction(rows) @ rows
    options: dict[str, Any] = {"accurate": True, **point}
    omega = kernels.bands(q, **options)
    omega = omega[:, np.isfinite(omega).all(axis=0)]
    if not omega.any():
        raise InputError(
            f"{cell.name} has no band of finite, positive frequencies, so it has no density of states"
        )
    edges = np.linspace(0, 1.0001 * omega.max(), bins + 1)
    states = sum(_states_below(edges, _simplices(zone.unfolded(band))) for band in omega.T)
    return DensityOfStates((edges[1:] + edges[:-1]) / 2, np.diff(states).clip(0) / edges[1])


def _simplices(band: np.ndarray) -> np.ndarray:
    """The sorted values at the corners of each simplex. Those left out mirror these through q = 0."""
    found = []
    for axes in permutations(range(band.ndim)):
        if axes[0] < axes[-1]:
            corners = [band]
            for axis in axes:
                corners.append(np.roll(corners[-1], -1, axis))
            found.append(np.stack(corners, axis=-1).reshape(-1, band.ndim + 1))
    return np.sort(np.concatenate(found), axis=1)


def _states_below(edges: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The part of the simplices' volume in which the band lies below each edge."""
    first, stop = np.searchsorted(edges, corners[:, [0, -1]].T, side="right")
    total = np.bincount(stop, minlength=len(edges)).cumsum().astype(float)
    crossed = np.arange(len(corners))
    while len(crossed := crossed[first[crossed] < stop[crossed]]):
        edge = first[crossed]
        total += np.bincount(edge, _part_below(edges[edge], corners[crossed]), len(edges))
        first[crossed] += 1
    return total / len(corners)


def _part_below(level: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The integral of a B-spline, by a recurrence that stays stable where corners are equal."""
    heights = corners.T - level
    parts = (heights < 0).astype(float)
    for span in range(1, len(heights)):
        low, high = heights[:-span], heights[span:]
        weight = (high / np.where(high > low, high - low, 1)).clip(0, 1)
        parts = (1 - weight) * parts[:-1] + weight * parts[1:]
    return parts[0]


def gap_table(
    kernels: Kernels, cell: Cell, values: Mapping[str, np.ndarray], mesh: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The top of band b and the bottom of band b + 1, each of the shape broadcast(values) + (bands - 1,).

    There is a gap exactly where bottom > top, and only there are the two refined beyond the mesh. Both are
    NaN where the lattice is not defined, and where band b + 1 is infinite.
    """
    d = cell.dimension
    zone = Mesh((checked_mesh(mesh, d, 24 if d == 2 else 12),) * d)
    bases = bases_over(kernels, cell, values)
    grid, count = bases.shape[:-2], description_of(kernels).bands.unknowns
    bases = reduction(cell.geometry(cell.defaults)[0]) @ bases.reshape(-1, d, d)
    top, bottom = np.full((2, math.prod(grid), count - 1), np.nan)
    defined = np.flatnonzero(~np.isnan(bases[:, 0, 0]))
    step = max(1, _CHUNK_ENTRIES // (count * max(len(zone.turns), 50 * count)))
    for start in range(0, len(defined), step):
        chunk = defined[start : start + step]
        own = {name: np.broadcast_to(x, grid).flat[chunk] for name, x in values.items()}
        frequencies = partial(_frequencies, kernels, reciprocal(bases[chunk]), own)
        top[chunk], bottom[chunk] = EdgeSearch(frequencies, len(chunk), zone).edges()
    return top.reshape(*grid, count - 1), bottom.reshape(*grid, count - 1)


def _frequencies(
    kernels: Kernels,
    rows: np.ndarray,
    values: Mapping[str, np.ndarray],
    owners: np.ndarray,
    turns: np.ndarray,
) -> np.ndarray:
    own = {name: x[owners, None] for name, x in values.items()}
    return kernels.bands(turns @ rows[owners], accurate=True, **own)


def bases_over(kernels: Kernels, cell: Cell, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The basis over the grid, (…, d, d). It is NaN, with a warning, where the lattice is not defined."""
    d = cell.dimension
    with Call(library_of(kernels), values) as call:
        (bases,) = in_chunks(
            call,
            np.zeros(d),
            [((d, d), np.float64)],
            lambda rows, q: [rows.basis + 0 * q[..., None]],
            Topology(description_of(kernels).bands),
        )
    size = np.abs(bases).max(axis=(-2, -1))
    reference = np.abs(cell.geometry(cell.defaults)[0]).max()
    flat = np.linalg.svd(np.nan_to_num(bases), compute_uv=False)[..., -1] <= 1e-12 * size
    flat |= size <= 1e-15 * reference
    if count := int(flat.sum()):
        warn(
            f"{cell.name}: NaN at {count} point{'s' * (count > 1)}, where the cell collapses",
            CriticalValueWarning,
        )
    return np.where(flat[..., None, None], np.nan, bases)
