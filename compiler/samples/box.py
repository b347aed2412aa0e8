"""The box of a sample, its faces, and the cells of a lattice that may reach into it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.grids import real_array

FACES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_ON_A_FACE = 1e-9  # of the cell's size
_FARTHEST = 1e9  # cells from the origin; beyond, doubles no longer tell where a node lies


@dataclass(frozen=True, eq=False)
class Box:
    """The closed box from `low` to `high`. A place within `tolerance` of a face lies on it."""

    low: np.ndarray
    high: np.ndarray
    tolerance: float
    open_faces: tuple[str, ...] = ()  # those across a rod or a plate that lie wherever its section ends

    def opened(self) -> "Box":
        """With its open faces at infinity."""
        return self.reaching(np.array([[-np.inf], [np.inf]]))

    def reaching(self, places: np.ndarray) -> "Box":
        """With its open faces on the outermost of `places` (m, d)."""
        is_open = np.isin(self.faces, self.open_faces)
        low = np.where(is_open[0::2], places.min(axis=0), self.low)
        return replace(self, low=low, high=np.where(is_open[1::2], places.max(axis=0), self.high))

    @property
    def faces(self) -> tuple[str, ...]:
        return FACES[: 2 * len(self.low)]

    def plane(self, face: str) -> tuple[int, float]:
        """The axis across `face`, and its coordinate along that axis."""
        axis, side = divmod(FACES.index(face), 2)
        return axis, float((self.low, self.high)[side][axis])

    def holds(self, places: np.ndarray) -> np.ndarray:
        """For `places` (…, d)."""
        return ((places >= self.low - self.tolerance) & (places <= self.high + self.tolerance)).all(axis=-1)

    def on(self, face: str, places: np.ndarray) -> np.ndarray:
        """Which of `places` (…, d), all in the box, lie on `face`."""
        axis, level = self.plane(face)
        return np.abs(places[..., axis] - level) <= self.tolerance

    def cuts(self, face: str, inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        """Which of the lines from `inner` (m, d), in the box, to `outer` leave through `face` or its rim."""
        axis, level = self.plane(face)
        outward = 1 if face.endswith("max") else -1
        beyond = outward * (outer[:, axis] - level) > self.tolerance
        share = (level - inner[:, axis]) / np.where(beyond, outer[:, axis] - inner[:, axis], 1)
        return beyond & self.holds(inner + share.clip(0, 1)[:, None] * (outer - inner))


def checked_box(low: ArrayLike, high: ArrayLike, basis: np.ndarray, positions: np.ndarray) -> Box:
    """Corners that omit the axes across a rod or a plate, or are infinite there, take its whole section."""
    period, d = basis.shape
    corners = []
    open_faces: list[str] = []
    for name, given, widest, faces in (
        ("low", low, positions.min(axis=0), FACES[0::2]),
        ("high", high, positions.max(axis=0), FACES[1::2]),
    ):
        corner = np.atleast_1d(real_array(given, name))
        if corner.shape not in ((d,), (period,)):
            raise InputError(f"{name} is a corner of the box, with {d} coordinates; not {given!r:.60}")
        corner = np.concatenate([corner, np.full(d - len(corner), np.inf)])
        open_faces += [faces[axis] for axis in range(period, d) if np.isinf(corner[axis])]
        corner[period:] = np.where(np.isinf(corner), widest, corner)[period:]
        if not np.isfinite(corner).all():
            raise InputError(f"{name} must be finite; not {given!r:.60}")
        corners.append(corner)
    sides = corners[1] - corners[0]
    if (sides[:period] <= 0).any() or (sides < 0).any():
        raise InputError(f"high must exceed low along each axis; not from {low!r:.60} to {high!r:.60}")
    size, distance = np.linalg.norm(basis, axis=1).min(), np.abs(corners)[:, :period].max()
    if distance > _FARTHEST * size:
        raise InputError(
            f"the box reaches {distance / size:.2g} cells from the origin. Are its units the file's?"
        )
    return Box(corners[0], corners[1], float(_ON_A_FACE * size + 8 * np.spacing(distance)), tuple(open_faces))


def cells_within(basis: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The integer rows `c`, in lexicographic order, with `low ≤ c @ basis ≤ high`; `basis` is square.

    Each coordinate runs only over the range that the earlier ones leave (Fourier and Motzkin), so a long,
    thin box on a skew basis costs no more than it holds.
    """
    # Each row (a, b) says that a·c ≤ b.
    bounds = [np.column_stack([np.vstack([basis.T, -basis.T]), np.concatenate([high, -low])])]
    for _ in basis[1:]:
        upper, lower, neither = _by_last_coordinate(bounds[0])
        pairs = (upper[:, None] + lower).reshape(-1, upper.shape[1])
        bounds.insert(0, np.delete(np.vstack([pairs, neither]), -2, axis=1))
    cells = np.zeros((1, 0), dtype=np.int64)
    for rows in bounds:
        upper, lower, _ = _by_last_coordinate(rows)
        last = np.floor((upper[:, -1] - cells @ upper[:, :-2].T).min(axis=1)).astype(np.int64)
        first = np.ceil((cells @ lower[:, :-2].T - lower[:, -1]).max(axis=1)).astype(np.int64)
        counts = np.maximum(last - first + 1, 0)
        running = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - first, counts)
        cells = np.column_stack([np.repeat(cells, counts, axis=0), running])
    return cells


def _by_last_coordinate(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The upper and the lower bounds on it, scaled to the coefficients 1 and −1; and the other rows."""
    last = rows[:, -2]
    present = np.abs(last) > 1e-13 * np.abs(rows[:, :-1]).max(axis=1)
    scaled = rows[present] / np.abs(last[present, None])
    return scaled[scaled[:, -2] > 0], scaled[scaled[:, -2] < 0], rows[~present]
