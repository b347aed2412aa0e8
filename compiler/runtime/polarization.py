"""The topological polarization of Maxwell lattices (Kane and Lubensky, arXiv 1308.0554).

Along a line in the zone, det C(q) is a polynomial in exp(i q·a), and its winding number counts the
roots inside the unit circle. Counting roots stays right however close to the circle they come.
"""

from itertools import product

import numpy as np

from .bloch import Rows, Topology, in_chunks
from .calls import Call

# Where the lines cross the other axes, in turns. The other half of the zone mirrors these.
_CROSSINGS = (0.0113, 0.0571, 0.127, 0.203, 0.281, 0.357, 0.431, 0.5)
_ON_THE_CIRCLE = 1e-9
_CENTRE = 0.23 + 0.17j  # of a map of the disc onto itself, after which no root lies at infinity


def polarization(call: Call) -> np.ndarray:
    d, facts = call.description["dimension"], call.description["bands"]
    topology = Topology(facts)
    maxwell = facts["springs_only"] and topology.elastic == topology.size

    def compute(rows: Rows, q: np.ndarray) -> list[np.ndarray]:
        if not maxwell:
            return [np.full(q.shape, np.nan)]
        windings = np.stack([_winding(rows, axis) for axis in range(d)], axis=1)
        return [-(windings[:, None] @ rows.basis)[:, 0] + 0 * q]

    return in_chunks(call, np.zeros(d), [((d,), np.float64)], compute, topology, 16)[0]


def _winding(rows: Rows, axis: int) -> np.ndarray:
    t, d = rows.topology, rows.basis.shape[-1]
    first = t.first_end[: t.elastic]
    cells = np.stack([t.end_cells[first], t.end_cells[first + 1]])[..., axis]
    lowest, degree = cells.min(axis=0).sum(), np.abs(cells[0] - cells[1]).sum()
    inverse = np.linalg.inv(rows.basis)
    # With phases at the nodes and the springs' midpoints, the determinant has this further factor.
    midpoints = (
        rows.positions[:, t.end_nodes[first]] + t.end_cells[first] @ rows.basis - rows.offsets[:, first]
    )
    dipole = ((d * rows.positions.sum(axis=1) - midpoints.sum(axis=1))[:, None] @ inverse)[:, 0, axis]

    # Samples on the unit circle, evenly spaced once it is mapped.
    w = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    turns = np.angle((w + _CENTRE) / (1 + np.conj(_CENTRE) * w)) / (2 * np.pi)
    counts = []
    others = (
        [(x,) for x in _CROSSINGS]
        if d == 2
        else product(_CROSSINGS, (-0.389, -0.211, -0.043, 0.097, 0.263, 0.467))
    )
    for crossing in others:
        reduced = np.insert(np.tile(crossing, (degree + 1, 1)), axis, turns, axis=1)
        matrix = rows.matrix(2 * np.pi * np.einsum("pij,sj->spi", inverse, reduced))[..., : t.elastic, :]
        phase, size = np.linalg.slogdet(matrix)
        singular = np.linalg.svd(matrix[degree // 2], compute_uv=False)[:, -1] < 1e-12
        size = np.where(singular, 0, size)
        values = phase * np.exp(size - size.max(axis=0) - 2j * np.pi * turns[:, None] * (lowest + dipole))
        coefficients = np.fft.fft(values * ((1 + np.conj(_CENTRE) * w) ** degree)[:, None], axis=0).T
        counts.append(np.where(singular, np.nan, _roots_inside(coefficients, singular)))
    agreed = np.where(np.ptp(counts, axis=0) == 0, counts[0], np.nan)
    return agreed + lowest + dipole


def _roots_inside(coefficients: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """For rising coefficients. NaN where a root lies on the circle: that is a zero mode."""
    degree = coefficients.shape[1] - 1
    companion = np.zeros((len(coefficients), degree, degree), dtype=complex) + np.eye(degree, k=-1)
    companion[~skipped, :, -1] = -coefficients[~skipped, :-1] / coefficients[~skipped, -1:]
    sizes = np.abs(np.linalg.eigvals(companion))
    return np.where((np.abs(sizes - 1) < _ON_THE_CIRCLE).any(axis=1), np.nan, (sizes < 1).sum(axis=1))
