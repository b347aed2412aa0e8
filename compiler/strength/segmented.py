"""Buckling as a plain eigenproblem of beams in segments, which gives a mode's shape along the beams too."""

from collections.abc import Mapping

import numpy as np

from ..lattice.cell import Cell
from ..lattice.transforms import segmented
from ..mechanics.network import geometric_network, member_network
from ..mechanics.rows import float_rows

_CONTRAST = 1e6  # a row that is so much stiffer than the tensions counts as rigid
_FIRMING = 1e-13  # of the stiffest row, on the diagonal, for mechanisms


class SegmentedProblem:
    """The elastic and the geometric stiffness of a cell, with its beams cut into their `segments`."""

    def __init__(self, cell: Cell, point: Mapping[str, float]) -> None:
        fine = segmented(cell)
        self.elastic = float_rows(member_network(fine), point)
        self.geometric = float_rows(geometric_network(fine), point)
        owners = np.repeat(np.arange(len(cell.members)), [member.segments for member in cell.members])
        counts = [len(names) for names in self.geometric.network.strain_names]
        self._owner_of_row = np.repeat(owners, counts)
        length = 2 * np.linalg.norm(self.elastic.offsets, axis=1).max()
        is_rotation = np.concatenate([np.arange(count) >= fine.dimension for count in fine.freedoms])
        self._units = np.where(is_rotation, 1 / length, 1)

    def geometric_stiffness(self, q: np.ndarray, tensions: np.ndarray) -> np.ndarray:
        """K_G(q), for the tension of each of the file's members."""
        return _gram(self.geometric.bloch_matrix(q), self.geometric.stiffness * tensions[self._owner_of_row])

    def mode(self, q: np.ndarray, tensions: np.ndarray, factor: float) -> np.ndarray:
        """The shifts of the first mode at `q`, in a lattice that buckles at about that `factor`."""
        import scipy.linalg

        rows, units = self.elastic, self._units
        geometric = self.geometric_stiffness(q, tensions) * np.outer(units, units)
        stiffest = _CONTRAST * np.abs(geometric).max()
        sizes = np.bincount(rows.row, ((rows.weights * units[rows.columns]) ** 2).sum(axis=1))
        with np.errstate(all="ignore"):
            own = np.where(rows.network.rigid, np.inf, np.nan_to_num(rows.stiffness / factor, posinf=np.inf))
        elastic = _gram(rows.bloch_matrix(q) * units, np.minimum(own, stiffest / sizes))
        elastic += _FIRMING * stiffest * np.eye(len(units))
        return units * scipy.linalg.eigh(geometric, elastic, subset_by_index=[0, 0])[1][:, 0]


def _gram(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return matrix.conj().T @ (weights[:, None] * matrix)
