"""The compatibility matrix C(q), and a search for the wave vectors at which it is singular.

Zero modes depend on neither the masses nor the values of the stiffnesses, so these are left out, and every
row has unit size. A slender beam or a weak spring then cannot pass for a mechanism, in any units.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from ..lattice.cell import Cell
from ..mechanics.network import member_network
from ..mechanics.rows import float_rows
from ..runtime.errors import InputError
from .zone import reciprocal, reduction, wrapped

_CHUNK_ENTRIES = 1 << 20
_STEPS = 60
AT_GAMMA = 1e-5  # turns


class Compatibility:
    """Wave vectors are (points, d), in turns of the shortest basis, `change @ basis`. d is the period."""

    def __init__(self, cell: Cell, point: Mapping[str, float]) -> None:
        network = member_network(cell)
        rows, self.d = float_rows(network, point), cell.period
        if not np.isfinite(rows.weights).all():
            raise InputError(
                f"{cell.name} is not defined at these values: a joint has straightened, or a beam has turned "
                "along its `up`. Set them exactly, with `fix` or `--set`."
            )
        self.basis = rows.basis[:, : self.d]
        self.change = reduction(self.basis)
        self.reciprocal = reciprocal(self.change @ self.basis)
        self.size = network.unknown_count
        acting = (rows.stiffness > 0) | network.rigid
        self.all_rows_act, self.row_count = bool(acting.all()), int(acting.sum())
        self.rigid = network.rigid[acting]
        self.is_rotation = network.translations.sum(axis=0) == 0
        kept = acting[rows.row]
        row, weights = (np.cumsum(acting) - 1)[rows.row[kept]], rows.weights[kept]
        weights[:, cell.dimension :] /= 2 * np.linalg.norm(rows.offsets, axis=1).mean()
        weights /= np.sqrt(np.bincount(row, (weights**2).sum(axis=1)))[row, None]
        self._angles = rows.periodic_offsets[kept] @ self.reciprocal.T
        self.reach = float(np.abs(self._angles).max(initial=0) / np.pi)  # of the longest member, in cells
        # The cell of each term's node, counted from that of its row's first.
        homes = (rows.periodic_offsets - rows.positions[rows.node, : self.d])[kept]
        self._cells = np.rint((homes - homes[np.searchsorted(row, row)]) @ np.linalg.inv(self.basis)).astype(
            int
        )
        self._row = row
        entries = row[:, None] * self.size + rows.columns[kept]
        terms = np.broadcast_to(np.arange(len(row))[:, None], entries.shape)
        self._assembly = sparse.csr_array(
            (weights.ravel(), (entries.ravel(), terms.ravel())), (self.row_count * self.size, len(row))
        )

    def matrix(self, turns: np.ndarray, slope: int | None = None) -> np.ndarray:
        """C, (points, rows, unknowns), or its derivative along the axis `slope`."""
        phases = np.exp(1j * (self._angles @ turns.T))
        if slope is not None:
            phases *= 1j * self._angles[:, slope, None]
        return (self._assembly @ phases).T.reshape(len(turns), self.row_count, self.size)

    def _powers(self, axis: int) -> np.ndarray:
        """For each term, by how many cells along that translation it follows the first of its row."""
        lowest = np.zeros(self.row_count, dtype=int)
        np.minimum.at(lowest, self._row, self._cells[:, axis])
        return self._cells[:, axis] - lowest[self._row]

    def span(self, axis: int) -> int:
        """The degree of `polynomial`."""
        return int(self._powers(axis).max(initial=1))

    def polynomial(self, axis: int, turns: np.ndarray) -> np.ndarray:
        """C as a polynomial, (powers, rows, unknowns), in the factor along that translation of the file.

        `turns` are the reciprocal coordinates along the other translations.
        """
        powers = self._powers(axis)
        phases = np.exp(2j * np.pi * np.delete(self._cells, axis, axis=1) @ turns)
        by_power = phases[:, None] * (powers[:, None] == np.arange(self.span(axis) + 1))
        return (self._assembly @ by_power).T.reshape(-1, self.row_count, self.size)

    def cartesian(self, q: np.ndarray) -> np.ndarray:
        """C at the Cartesian wave vectors `q`."""
        return self.matrix(q @ np.linalg.inv(self.reciprocal))

    def _chunks(self, turns: np.ndarray) -> Iterator[np.ndarray]:
        step = max(1, _CHUNK_ENTRIES // (self.row_count * self.size))
        return (turns[start : start + step] for start in range(0, max(len(turns), 1), step))

    def lowest(self, turns: np.ndarray) -> np.ndarray:
        """The smallest singular value."""
        return np.concatenate(
            [np.linalg.svd(self.matrix(part), compute_uv=False)[:, -1] for part in self._chunks(turns)]
        )

    def vanishes(self, turns: np.ndarray, lowest: np.ndarray) -> np.ndarray:
        """Whether these are zero modes. The test is stricter near Γ, where every lattice is soft."""
        distance = distance_to_gamma(turns)
        return (distance > AT_GAMMA) & (lowest < 1e-11 * np.clip((4 * distance) ** 2, 3e-3, 1))

    def _linearized(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The softest mode's strains, and their slopes in q once the mode has adapted; as real vectors."""
        strains, slopes = [], []
        for part in self._chunks(turns):
            left, values, right = np.linalg.svd(self.matrix(part), full_matrices=False)
            mode, others = right[:, -1, :, None].conj(), left[..., :-1]
            slope = np.concatenate([self.matrix(part, axis) @ mode for axis in range(self.d)], axis=2)
            slopes.append(slope - others @ (others.conj().mT @ slope))
            strains.append(left[..., -1] * values[:, -1:])
        strain, slope = np.concatenate(strains), np.concatenate(slopes)
        return np.hstack([strain.real, strain.imag]), np.hstack([slope.real, slope.imag])

    def descend(
        self, turns: np.ndarray, radius: float | np.ndarray, within: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Levenberg-Marquardt steps to the nearest zero mode, or to a minimum of the smallest singular value.

        `within` (points, d, d) projects onto the directions allowed. Gives the points reached, the values
        there, and which of them had not settled.
        """
        turns, radius = turns.copy(), np.full(len(turns), radius)
        within = np.broadcast_to(np.eye(self.d) if within is None else within, (len(turns), self.d, self.d))
        strain, slope = self._linearized(turns)
        lowest, going = np.linalg.norm(strain, axis=1), np.arange(len(turns))
        for _ in range(_STEPS):
            going = going[(lowest[going] > 1e-15) & (distance_to_gamma(turns[going]) > AT_GAMMA)]
            left, values, right = np.linalg.svd(slope[going] @ within[going], full_matrices=False)
            along = (strain[going, None] @ left)[:, 0]
            # Either damping keeps the step within the radius.
            steepness = np.linalg.norm(values * along, axis=1)
            damping = np.minimum(steepness / radius[going], (lowest[going] / radius[going] / 2) ** 2)
            share = values / (values**2 + damping[:, None] + 1e-300)
            step = -((share * along)[:, None] @ right @ within[going])[:, 0]
            gain = (along**2 * (1 - (1 - share * values) ** 2)).sum(axis=1)
            worthwhile = gain > 1e-3 * lowest[going] ** 2
            going, step = going[worthwhile], step[worthwhile]
            if not len(going):
                break
            new_strain, new_slope = self._linearized(turns[going] + step)
            new_lowest, length = np.linalg.norm(new_strain, axis=1), np.linalg.norm(step, axis=1)
            better = new_lowest < lowest[going]
            moved = going[better]
            turns[moved] += step[better]
            strain[moved], slope[moved], lowest[moved] = (
                new_strain[better],
                new_slope[better],
                new_lowest[better],
            )
            radius[going] = np.where(better, np.maximum(radius[going], 3 * length).clip(max=0.1), length / 3)
            going = going[better | (lowest[going] > 1e-14)]
        return turns, lowest, np.isin(np.arange(len(turns)), going)


def distance_to_gamma(turns: np.ndarray) -> np.ndarray:
    return np.linalg.norm(wrapped(turns), axis=-1)
