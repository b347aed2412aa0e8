"""What the bands over the whole zone add up to: gaps, and the density of states."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from ..lattice.cell import Cell
from ..runtime.bloch import Topology, in_chunks
from ..runtime.calls import Call
from ..runtime.errors import CriticalValueWarning, warn
from ..runtime.kernels import Kernels
from .band_edges import EdgeSearch
from .zone import Mesh, checked_mesh, reciprocal, reduction

_CHUNK_ENTRIES = 1 << 20


def gap_table(
    kernels: Kernels, cell: Cell, values: Mapping[str, np.ndarray], mesh: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The top of band b and the bottom of band b + 1, each of the shape broadcast(values) + (bands - 1,).

    There is a gap exactly where bottom > top, and only there are the two refined beyond the mesh. Both are
    NaN where the lattice is not defined, and where band b + 1 is infinite.
    """
    d = cell.dimension
    zone = Mesh((checked_mesh(mesh, d, 24 if d == 2 else 12),) * d)
    bases = _bases(kernels, cell, values)
    grid, count = bases.shape[:-2], kernels._description["bands"]["first_unknown"][-1]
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


def _bases(kernels: Kernels, cell: Cell, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The basis over the grid, (…, d, d). It is NaN, with a warning, where the lattice is not defined."""
    d = cell.dimension
    with Call(kernels._library, values) as call:
        (bases,) = in_chunks(
            call,
            np.zeros(d),
            [((d, d), np.float64)],
            lambda rows, q: [rows.basis + 0 * q[..., None]],
            Topology(kernels._description["bands"]),
        )
    size = np.abs(bases).max(axis=(-2, -1))
    reference = np.abs(cell.geometry(cell.defaults)[0]).max()
    flat = np.linalg.svd(np.nan_to_num(bases), compute_uv=False)[..., -1] <= 1e-12 * size
    flat |= size <= 1e-15 * reference
    if count := np.count_nonzero(flat):
        warn(
            f"{cell.name}: NaN at {count} point{'s' * (count > 1)}, where the cell collapses",
            CriticalValueWarning,
        )
    return np.where(flat[..., None, None], np.nan, bases)
