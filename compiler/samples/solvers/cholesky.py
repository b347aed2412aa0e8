"""Sparse Cholesky factors, by nested dissection in space and LAPACK on dense fronts.

SciPy has only a sparse LU, which stores both triangles, cannot foretell its memory, and is slow in 3D.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array, triu

from ...progress import progress

_LEAF = 96  # unknowns; a smaller part costs more in Python than it saves in arithmetic
_RESOLUTION = 2**20  # places are rounded to so many steps, so that rounding does not split a plane of nodes


class _Front(NamedTuple):
    """The unknowns from `start` to `stop` are eliminated together, after the last `children` fronts."""

    start: int
    stop: int
    children: int


class Cholesky:
    """The factors of a symmetric matrix with a full diagonal, whose unknowns lie at `places` (unknowns, d).

    Creating it finds the order and the count of `entries`. Then call `factor`, and then `solve`.
    """

    def __init__(self, matrix: csr_array, places: np.ndarray) -> None:
        self._order, self._fronts = _dissect(matrix, places)
        self._upper = csr_array(triu(matrix[self._order][:, self._order], format="csr"))
        self._borders = self._find_borders()
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        sizes = np.array([front.stop - front.start for front in self._fronts])
        borders = np.array([len(border) for border in self._borders])
        self.entries = int((sizes * (sizes + 1) // 2 + sizes * borders).sum())
        self.entries += 3 * int((sizes + borders).max()) ** 2  # the largest front, while it is worked on

    def _find_borders(self) -> list[np.ndarray]:
        """For each front, the later unknowns that its elimination couples."""
        borders: list[np.ndarray] = []
        waiting: list[np.ndarray] = []
        for start, stop, children in self._fronts:
            own = self._upper.indices[self._upper.indptr[start] : self._upper.indptr[stop]]
            touched = np.concatenate([own, *(waiting.pop() for _ in range(children))])
            borders.append(np.unique(touched[touched >= stop]))
            waiting.append(borders[-1])
        return borders

    def factor(self, shift: float = 0.0) -> bool:
        """Factors the matrix plus `shift` on its diagonal. False means that this is not positive definite."""
        self._blocks = []
        updates: list[tuple[np.ndarray, np.ndarray]] = []
        with progress("factoring", len(self._order), "unknowns") as advance:
            for (start, stop, children), border in zip(self._fronts, self._borders):
                size, unknowns = stop - start, np.concatenate([np.arange(start, stop), border])
                front = self._own_entries(start, stop, unknowns)
                front[range(size), range(size)] += shift
                for _ in range(children):
                    coupled, update = updates.pop()
                    _add_lower(front, np.searchsorted(unknowns, coupled), update)
                corner, side, rest = front[:size, :size], front[size:, :size].T, front[size:, size:]
                if size:
                    corner, failed = lapack.dpotrf(corner, lower=1)
                    if failed:
                        return False
                if size and len(border):
                    side = blas.dtrsm(1.0, corner, side, lower=1)
                    rest = blas.dsyrk(-1.0, side, 1.0, rest.T, trans=1).T
                else:
                    side = np.zeros(side.shape)  # a view would keep the whole front alive
                self._blocks.append((lapack.dtrttp(corner, uplo="L")[0] if size else np.empty(0), side))
                updates.append((border, rest))
                advance(size)
        return True

    def _own_entries(self, start: int, stop: int, unknowns: np.ndarray) -> np.ndarray:
        """A dense lower triangle over `unknowns`, with the matrix's columns from `start` to `stop`."""
        starts = self._upper.indptr[start : stop + 1]
        span = slice(starts[0], starts[-1])
        front = np.zeros((len(unknowns), len(unknowns)))
        columns = np.repeat(np.arange(stop - start), np.diff(starts))
        front[np.searchsorted(unknowns, self._upper.indices[span]), columns] = self._upper.data[span]
        return front

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The solution for one right side, (unknowns,)."""
        x = right[self._order]
        steps = [step for step in zip(self._fronts, self._borders, self._blocks) if len(step[2][0])]
        for (start, stop, _), border, (corner, side) in steps:
            x[start:stop] = blas.dtpsv(stop - start, corner, x[start:stop], lower=1)
            x[border] -= x[start:stop] @ side
        for (start, stop, _), border, (corner, side) in reversed(steps):
            x[start:stop] = blas.dtpsv(
                stop - start, corner, x[start:stop] - side @ x[border], lower=1, trans=1
            )
        solution = np.empty_like(x)
        solution[self._order] = x
        return solution


def _add_lower(front: np.ndarray, where: np.ndarray, update: np.ndarray) -> None:
    """Adds the lower triangle of `update` at the ascending indices `where`, one unbroken run at a time."""
    if not len(where):
        return
    breaks = (np.flatnonzero(np.diff(where) > 1) + 1).tolist()
    for first, last in zip([0, *breaks], [*breaks, len(where)]):
        column = where[first]
        front[where[first:], column : column + last - first] += update[first:, first:last]


def _dissect(matrix: csr_array, places: np.ndarray) -> tuple[np.ndarray, list[_Front]]:
    """The order of elimination: both halves of a part come before the unknowns that separate them."""
    spans = np.ptp(places, axis=0)
    levels = np.rint((places - places.min(axis=0)) * _RESOLUTION / (spans.max() or 1)).astype(np.int32).T
    reaches = [np.maximum.reduceat(level[matrix.indices], matrix.indptr[:-1]) for level in levels]
    order: list[np.ndarray] = []
    fronts: list[_Front] = []

    def split(part: np.ndarray) -> list[np.ndarray] | None:
        """The lower half, the upper half and the separator, across the axis that has the smallest one."""
        best, least = None, np.inf
        for level, reach in zip(levels, reaches):
            own = level[part]
            cut = min(np.partition(own, len(own) // 2)[len(own) // 2], own.max() - 1)
            above = own > cut
            between = ~above & (reach[part] > cut)
            balance = min(above.sum(), (~above).sum())
            if balance and (cost := between.sum() / balance) < least:
                best, least = [~above & ~between, above, between], cost
        return None if best is None else [part[mask] for mask in best]

    def visit(part: np.ndarray) -> None:
        *halves, last = (len(part) > _LEAF and split(part)) or [part]
        halves = [half for half in halves if len(half)]
        for half in halves:
            visit(half)
        start = fronts[-1].stop if fronts else 0
        fronts.append(_Front(start, start + len(last), len(halves)))
        order.append(last)
        advance(len(last))

    with progress("ordering", len(places), "unknowns") as advance:
        visit(np.arange(len(places)))
    return np.concatenate(order), fronts
