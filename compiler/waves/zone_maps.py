"""The lowest frequency over the first zone, in slices, with the zero modes that lie in each."""

from typing import NamedTuple

import numpy as np

from ..api import LatticeLike, cell_of, load
from .compatibility import Compatibility
from .zero_modes import Scan
from .zero_set import zeros_in_plane
from .zone import into_first_zone, neighbours, reciprocal, reduction, wigner_seitz

_MOST_MARKS = 2500
_PIXELS = ((24, 161), (96, 61), (np.inf, 31))  # along each axis, by the number of unknowns


class Slice(NamedTuple):
    """Everything is Cartesian."""

    height: float | None  # q_z, in 3D
    x: np.ndarray
    y: np.ndarray
    lowest: np.ndarray  # (y, x)
    outline: np.ndarray  # (corners, 2), of the zone
    points: np.ndarray  # (count, 2), the isolated zero modes
    traces: np.ndarray  # (count, 2), on the lines and planes of them
    is_flat: bool  # whether the whole slice consists of zero modes


class Axis(NamedTuple):
    """The zone of a rod."""

    q: np.ndarray
    lowest: np.ndarray
    points: np.ndarray  # the q of its zero modes


def lowest_along_axis(lattice: LatticeLike, result: Scan) -> Axis:
    cell = cell_of(lattice)
    width = 2 * np.pi / cell.geometry(result.values)[0][0, 0]
    q = np.linspace(-width / 2, width / 2, 401)
    lowest = load(lattice).bands(q[:, None], accurate=True, **result.values)[:, 0]
    return Axis(q, 0 * q if result.zero_modes == "everywhere" else lowest, result.points[:, 0] * width)


def zone_slices(lattice: LatticeLike, result: Scan) -> list[Slice]:
    """One slice in 2D. In 3D three, of constant q_z, which pass through isolated zero modes if they can."""
    cell, kernels = cell_of(lattice), load(lattice)
    system, d = Compatibility(cell, result.values), cell.period
    rows = reciprocal(system.basis)
    centres, corners, _ = wigner_seitz(rows)
    shifts = np.vstack([np.zeros(d), neighbours(d)]) @ reduction(rows) @ rows
    points = (into_first_zone(result.points @ rows, rows)[:, None] + shifts).reshape(-1, d)
    points = points[_inside(points, centres)]
    top = np.abs(corners).max(axis=0)
    heights = [0.0] if d == 2 else _heights(np.abs(points[:, 2]) / top[2], centres, top[2])
    count = next(points for most, points in _PIXELS if system.size <= most) // (d - 1) | 1
    x, y = (np.linspace(-reach, reach, count) for reach in top[:2])
    to_turns = np.linalg.inv(system.reciprocal)
    slices = []
    for height in heights:
        q = np.stack([*np.meshgrid(x, y), np.full((count, count), height)][:d], axis=-1)
        lowest = kernels.bands(q, accurate=True, **result.values)[..., 0]
        traces, is_flat = np.zeros((0, d)), result.zero_modes == "everywhere"
        if result.zero_modes in ("lines", "planes"):
            spacing = 1.5 * float(np.linalg.norm(np.diag(2 * top / count)[:2] @ to_turns, axis=1).max())
            turns = q[_inside(q, centres, 0.05)] @ to_turns
            softness = system.lowest(turns)
            is_flat = bool(len(turns) and softness.max() < 1e-11)
            near = np.flatnonzero(softness <= 2 * spacing * max(system.reach, 1))
            starts = turns[np.random.default_rng(0).permutation(near)[:_MOST_MARKS]]
            traces = zeros_in_plane(system, starts, to_turns[:2], spacing) @ system.reciprocal
            traces = traces[_inside(traces, centres)]
        here = points if d == 2 else points[np.abs(points[:, 2] - height) < 1e-6 * top[2]]
        outline = _outline(centres, height, top)
        level = height if d == 3 else None
        slices.append(Slice(level, x, y, lowest, outline, here[:, :2], traces[:, :2], is_flat))
    return slices


def _inside(q: np.ndarray, centres: np.ndarray, margin: float = 1e-8) -> np.ndarray:
    return (q @ centres.T <= (centres**2).sum(axis=1) * (1 + margin)).all(axis=-1)


def _heights(wanted: np.ndarray, centres: np.ndarray, top: float) -> list[float]:
    """`wanted` is in parts of the zone's height. Its top is a slice only where that is a face."""
    has_lid = (np.abs(centres[:, :2]).max(axis=1) < 1e-9 * top).any()
    parts = [0.0]
    for part in (*wanted, *((1, 0.5) if has_lid else (1 / 3, 2 / 3))):
        if np.abs(np.subtract(parts, part)).min() > 1e-6:
            parts.append(float(part))
    return [part * top for part in sorted(parts[:3])]


def _outline(centres: np.ndarray, height: float, top: np.ndarray) -> np.ndarray:
    """A rectangle about the slice, cut by each face of the zone in turn."""
    polygon = top[:2] * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    for centre in centres:
        excess = polygon @ centre[:2] + height * centre[2:].sum() - centre @ centre * (1 + 1e-9)
        kept = []
        for a, b, over_a, over_b in zip(polygon, np.roll(polygon, -1, axis=0), excess, np.roll(excess, -1)):
            if over_a <= 0:
                kept.append(a)
            if (over_a <= 0) != (over_b <= 0):
                kept.append(a + (b - a) * over_a / (over_a - over_b))
        polygon = np.reshape(kept, (-1, 2))
    return polygon
