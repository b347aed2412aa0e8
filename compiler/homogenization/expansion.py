"""Each strain expanded about its member's centre: the operators of Audoly et al. (2.10)."""

from typing import Any

import numpy as np

from ..mechanics.rows import Rows
from ..runtime.mandel import MANDEL


def strain_names(dimension: int) -> list[str]:
    return [f"e{i + 1}{j + 1}" for i, j in MANDEL[dimension]]


def strain_operator(rows: Rows, order: int, root2: Any) -> np.ndarray:
    """El, El′ or El″, for `order` 0, 1 or 2: shape (rows, strains) and then `order` axes of length d.

    With rigid motion removed, u_i,jk = ε_ij,k + ε_ik,j − ε_jk,i gives a node's displacement and
    rotation at the offset r from the strain and its gradients at the centre.
    """
    d = len(rows.basis)
    r, w, turn = rows.offsets, rows.weights[:, :d], rows.weights[:, d:]
    columns = []
    for i, j in MANDEL[d]:
        moved = r * 0  # ε·r, for the strain whose ij and ji components are 1
        moved[:, i], moved[:, j] = r[:, j], r[:, i]
        term = (w * moved).sum(axis=1)
        if order:
            stretched = (r * moved).sum(axis=1)
            term = term[:, None] * r - stretched[:, None] * w / 2
            term = term if order == 1 else term / 3
            if turn.shape[1]:
                term = term + _cross(moved, turn) / order
        if order == 2:
            term = term[:, :, None] * r[:, None, :]
            term = (term + term.transpose(0, 2, 1)) / 2
        total = _sums(term, np.flatnonzero(np.diff(rows.row, prepend=-1)))
        columns.append(total if i == j else total / root2)
    return np.stack(columns, axis=1)


def _sums(terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
    if terms.dtype == object:  # `reduceat` would run on after an exception, such as a spent budget
        return np.concatenate([part.sum(axis=0, keepdims=True) for part in np.split(terms, starts[1:])])
    return np.add.reduceat(terms, starts)


def _cross(vector: np.ndarray, turn: np.ndarray) -> np.ndarray:
    if vector.shape[1] == 2:
        return np.stack([vector[:, 1], -vector[:, 0]], axis=1) * turn
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return vector[:, ahead] * turn[:, behind] - vector[:, behind] * turn[:, ahead]
