"""Frequencies and mode shapes through LAPACK: for large cells, rigid members and massless nodes."""

import numpy as np

from ..calls import Call
from .bloch import Rows, Topology, adjoint, in_chunks

_RANK = 1e-10  # singular values below this, relative to unit rows or to the largest, are zero


def lapack_bands(call: Call, q: np.ndarray, accurate: bool) -> np.ndarray:
    topology = Topology(call.description.bands)

    def compute(rows: Rows, vectors: np.ndarray) -> list[np.ndarray]:
        return [_solve(rows, vectors, accurate, shapes=False)[0]]

    return in_chunks(call, q, [((topology.size,), np.float64)], compute, topology)[0]


def eigenmodes(call: Call, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    topology = Topology(call.description.bands)
    results = [((topology.size,), np.float64), ((topology.size,) * 2, np.complex128)]
    frequencies, shapes = in_chunks(
        call, q, results, lambda rows, vectors: _solve(rows, vectors, True, True), topology
    )
    return frequencies, shapes


def _solve(rows: Rows, q: np.ndarray, accurate: bool, shapes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Branches without mass, or that rigid members remove, have infinite frequencies and zero shapes."""
    stiff, heavy, rigid = rows.roots(q)
    points, _, size = stiff.shape
    frequencies = np.full((points, size), np.inf)
    modes = np.zeros((points, size, size if shapes else 0), dtype=complex)
    for chosen, basis in _unit_mass_bases(rows, stiff, heavy, rigid):
        count = basis.shape[-1]
        reduced = stiff[chosen] @ basis if basis.ndim == 3 else stiff[chosen] * basis[:, None, :]
        missing = max(count - reduced.shape[1], 0)
        if shapes:
            _, values, right = np.linalg.svd(reduced, full_matrices=missing > 0)
            vectors = adjoint(right)[..., ::-1]
            modes[chosen, :, :count] = basis @ vectors if basis.ndim == 3 else basis[..., None] * vectors
        elif accurate:
            values = np.linalg.svd(reduced, compute_uv=False)
        else:
            values, missing = np.sqrt(np.linalg.eigvalsh(adjoint(reduced) @ reduced).clip(0))[:, ::-1], 0
        frequencies[chosen, :count] = np.pad(values[:, ::-1], ((0, 0), (missing, 0)))
    return frequencies, modes


def _unit_mass_bases(
    rows: Rows, stiff: np.ndarray, heavy: np.ndarray, rigid: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each group of points with the same ranks, a basis of the motions in which the mass is the identity.

    A basis with no axis of its own is a diagonal one.
    """
    points, _, size = stiff.shape
    everywhere = np.arange(points)
    if not rigid.shape[1] and (np.count_nonzero(heavy, axis=2) <= 1).all():
        masses = (np.abs(heavy) ** 2).sum(axis=1)
        if masses.all():
            return [(everywhere, masses**-0.5)]
    units = np.broadcast_to(rows.units(), (points, size))[..., None]
    allowed = [(everywhere, units * np.eye(size))]
    if rigid.shape[1]:
        t = rows.topology
        sizes = ((rows.weights * np.pad(rows.units(), ((0, 0), (0, 1)))[:, t.columns]) ** 2).sum(axis=2)
        norms = np.sqrt(np.add.reduceat(sizes, np.flatnonzero(t.slot == 0), axis=1))[:, t.rigid, None]
        _, values, right = np.linalg.svd(rigid * units.mT / np.where(norms > 0, norms, 1))
        ranks = (values > _RANK).sum(axis=1)
        allowed = [
            (everywhere[ranks == r], (units * adjoint(right))[ranks == r, :, r:]) for r in np.unique(ranks)
        ]
    found = []
    for group, basis in allowed:
        if not basis.shape[-1]:
            continue
        _, values, right = np.linalg.svd(heavy[group] @ basis, full_matrices=heavy.shape[1] < basis.shape[-1])
        ranks = (values > _RANK * np.abs(heavy[group] * units[group].mT).max(axis=(1, 2))[:, None]).sum(
            axis=1
        )
        for rank in np.unique(ranks[ranks > 0]):
            chosen = ranks == rank
            turned = basis[chosen] @ adjoint(right[chosen])
            massive, massless = turned[..., :rank] / values[chosen, None, :rank], turned[..., rank:]
            if massless.shape[-1]:  # what has no mass follows statically
                own = stiff[group[chosen]]
                massive = massive - massless @ np.linalg.pinv(own @ massless, rtol=_RANK) @ own @ massive
            found.append((group[chosen], massive))
    return found
