"""The polarization of a lattice that is a Maxwell lattice once redundant rigid strains are not counted.

C(q) is then taller than wide, and has no determinant. But d log det C is tr(C⁺ dC), which keeps its
meaning, and whose mean over the zone takes the place of the winding. It counts each self-stress of the rigid
parts at its own centre.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

Matrix = Callable[
    [np.ndarray], np.ndarray
]  # from Cartesian wave vectors (points, p) to (points, rows, unknowns)

_GENERIC = np.array([0.2718, 0.1414, 0.3873])  # in turns
_RANK = 1e-10
_STEP = 1e-4  # in turns, of a difference quotient of the fourth order
_FINEST = 1e-12  # an interval that must be shorter holds a zero mode
_LINES = {2: 16, 3: 6}  # along each other axis


def polarization_with_rigid_parts(
    matrix: Matrix, basis: np.ndarray, is_rigid: np.ndarray, is_rotation: np.ndarray
) -> np.ndarray:
    """R_T, (p,). It is NaN unless the count is Maxwell's, and no line across the zone meets a zero mode."""
    p = len(basis)
    in_turns = _with_unit_rows(matrix, basis, is_rotation)
    generic = in_turns(_GENERIC[None, :p])[0]
    independent = np.linalg.matrix_rank(generic[is_rigid], _RANK) if is_rigid.any() else 0
    if independent + (~is_rigid).sum() != generic.shape[1]:
        return np.full(p, np.nan)
    # The other half of the zone mirrors these.
    across = (np.arange(_LINES[p]) + 0.5) / _LINES[p]
    crossings = list(product(across[across < 0.5], *[across] * (p - 2)))
    windings = np.empty(p)
    for axis in range(p):
        found = [_winding(in_turns, np.insert(crossing, axis, 0), np.eye(p)[axis]) for crossing in crossings]
        if not np.ptp(found) < 0.5:
            return np.full(p, np.nan)
        windings[axis] = np.mean(found)
    return -windings.round(10) @ basis


def _with_unit_rows(matrix: Matrix, basis: np.ndarray, is_rotation: np.ndarray) -> Matrix:
    """A function of reciprocal coordinates, without units."""
    p = len(basis)
    reciprocal = 2 * np.pi * np.linalg.inv(basis).T
    units = np.where(is_rotation, abs(np.linalg.det(basis)) ** (-1 / p), 1)
    mesh = np.array(list(product(range(4), repeat=p))) / 4 + _GENERIC[:p]
    norms = np.sqrt((np.abs(matrix(mesh @ reciprocal) * units) ** 2).sum(axis=2).mean(axis=0))
    return lambda turns: matrix(turns @ reciprocal) * units / norms[:, None]


def _winding(matrix: Matrix, start: np.ndarray, direction: np.ndarray) -> float:
    """The integral of Im tr(C⁺ dC)/2π over one turn. Each interval is halved until C changes little in it."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    total, width = 0.0, 1 / 8
    middles = (np.arange(8) + 0.5) * width
    while len(middles):
        turns = start + (middles[:, None] + nodes * width / 2).reshape(-1, 1) * direction
        left, values, right = np.linalg.svd(matrix(turns), full_matrices=False)
        if width < _FINEST or values.min() < _FINEST:
            return np.nan
        near, far = (
            matrix(turns + h * direction) - matrix(turns - h * direction) for h in (_STEP, 2 * _STEP)
        )
        # Similar to C⁺ dC.
        rates = left.conj().mT @ (8 * near - far) @ right.conj().mT / values[..., None] / (12 * _STEP)
        fastest = np.abs(np.linalg.eigvals(rates)).reshape(len(middles), -1).max(axis=1)
        settled = fastest * width < 0.5
        traces = np.trace(rates, axis1=1, axis2=2).imag.reshape(len(middles), -1)
        total += (traces[settled] @ weights).sum() * width / 2
        width /= 2
        middles = np.concatenate([middles[~settled] - width / 2, middles[~settled] + width / 2])
    return total / (2 * np.pi)
