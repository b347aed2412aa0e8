"""The topological polarization of Maxwell lattices (Kane and Lubensky, arXiv 1308.0554).

Along a line in the zone, det C(q) is a polynomial in exp(i q·a), and its winding number counts the
roots inside the unit circle. Counting roots stays right however close to the circle they come.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from ..calls import Call
from .bloch import Rows, Topology, in_chunks

# Where the lines cross the other axes, in turns. The other half of the zone mirrors these.
_ONE_AXIS = (0.0019, 0.0113, 0.0571, 0.127, 0.203, 0.281, 0.357, 0.431, 0.5)
_CROSSINGS: dict[int, Sequence[tuple[float, ...]]] = {
    2: [(x,) for x in (*_ONE_AXIS, 0.031, 0.091, 0.163, 0.241, 0.319, 0.394, 0.467)],
    3: list(product(_ONE_AXIS, (-0.389, -0.211, -0.043, 0.097, 0.263, 0.5))),
}
_ON_THE_CIRCLE = 1e-13
_NEGLIGIBLE = 1e-12


def polarization(call: Call) -> np.ndarray:
    d, facts = call.description.kinematics.space, call.description.bands
    t = Topology(facts)
    maxwell = facts.springs_only and t.elastic == t.size

    def compute(rows: Rows, q: np.ndarray) -> list[np.ndarray]:
        if not maxwell:
            return [np.full(q.shape, np.nan)]
        ends = t.first_end[: t.elastic] + np.array([[0], [1]])
        acts = rows.stiffness[:, : t.elastic] > 0
        acts[:, t.rigid] = True
        vector = polarization_of(
            lambda vectors: rows.matrix(vectors)[..., : t.elastic, :] * acts[..., None],
            rows.basis,
            rows.positions,
            t.end_nodes[ends],
            t.end_cells[ends],
            _CROSSINGS[d],
        )
        return [vector + 0 * q]

    return in_chunks(call, np.zeros(d), [((d,), np.float64)], compute, t, 16)[0]


def polarization_of(
    matrix: Callable[[np.ndarray], np.ndarray],
    basis: np.ndarray,
    positions: np.ndarray,
    nodes: np.ndarray,
    cells: np.ndarray,
    crossings: Sequence[tuple[float, ...]],
) -> np.ndarray:
    """R_T, (lattices, d), or NaN where the lines at `crossings` disagree or meet a zero mode.

    `matrix` maps wave vectors (…, lattices, d) to C(q). The springs' ends are `nodes` (2, springs) in
    `cells` (2, springs, d).
    """
    d, inverse = basis.shape[-1], np.linalg.pinv(basis)
    # With phases at the nodes and the springs' midpoints, the determinant has a further factor.
    fractional = positions @ inverse
    dipole = d * fractional.sum(axis=1) - (fractional[:, nodes] + cells).sum(axis=(1, 2)) / 2
    lowest_power = cells.min(axis=0).sum(axis=0) + dipole
    windings = np.empty((len(basis), d))
    for axis, degree in enumerate(np.abs(cells[0] - cells[1]).sum(axis=0)):
        turns = (np.arange(degree + 1) + 0.37) / (degree + 1)
        counts = []
        for crossing in crossings:
            line = np.insert(np.tile(crossing, (degree + 1, 1)), axis, turns, axis=1)
            samples = matrix(2 * np.pi * np.einsum("pij,sj->spi", inverse, line))
            phase, size = np.linalg.slogdet(samples)
            singular = np.linalg.svd(samples[degree // 2], compute_uv=False)[:, -1] < _NEGLIGIBLE
            size = np.where(singular, 0, size)
            values = phase * np.exp(
                size - size.max(axis=0) - 2j * np.pi * turns[:, None] * lowest_power[:, axis]
            )
            counts.append(np.full(len(basis), np.nan))
            counts[-1][~singular] = _roots_inside(np.fft.fft(values, axis=0).T[~singular])
        windings[:, axis] = np.where(np.ptp(counts, axis=0) == 0, counts[0], np.nan)
    return -((windings + lowest_power)[:, None] @ basis)[:, 0]


def _roots_inside(coefficients: np.ndarray) -> np.ndarray:
    """For rising coefficients. NaN where a root lies on the circle: that is a zero mode."""
    sizes = np.abs(coefficients)
    present = sizes > _NEGLIGIBLE * sizes.max(axis=1, keepdims=True)
    first, last = present.argmax(axis=1), present.shape[1] - 1 - present[:, ::-1].argmax(axis=1)
    counts = first.astype(float)
    for low, high in {(a, b) for a, b in zip(first.tolist(), last.tolist()) if a < b}:
        chosen = (first == low) & (last == high)
        own = coefficients[chosen, low : high + 1]
        companion = np.zeros((len(own), high - low, high - low), dtype=complex) + np.eye(high - low, k=-1)
        companion[:, 0] = -own[:, -2::-1] / own[:, -1:]
        roots = np.linalg.eigvals(companion)
        # The value on the circle, and not the distance from it, also finds a double root that rounding split.
        nearest, value = np.exp(1j * np.angle(roots)), np.zeros_like(roots)
        for coefficient in own.T[::-1]:
            value = value * nearest + coefficient[:, None]
        on_circle = np.abs(value).min(axis=1) < _ON_THE_CIRCLE * np.abs(own).max(axis=1)
        counts[chosen] += np.where(on_circle, np.nan, (np.abs(roots) < 1).sum(axis=1))
    return counts
