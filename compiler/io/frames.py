"""K0 alone, for a welded frame of round struts that holds together.

Such a frame has no mechanism, so it needs none of the general recipe's ranks or exact expressions. They would
take most of the time that a catalogue's record has.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..runtime.mandel import MANDEL
from .structure import Structure

MAX_UNKNOWNS = 1500
_LEAST_PIVOT = 1e-9  # of its diagonal entry. Below it, the general recipe must judge the digits.


def _unit_strains(d: int) -> np.ndarray:
    strains = np.zeros((len(MANDEL[d]), 3, 3))
    for strain, (i, j) in zip(strains, MANDEL[d]):
        strain[i, j] = strain[j, i] = 1 if i == j else math.sqrt(0.5)
    return strains


_STRAINS = {d: _unit_strains(d) for d in (2, 3)}
# A 2D frame is a 3D one that stays in its plane.
_FREEDOMS = {2: np.array([0, 1, 5]), 3: np.arange(6)}
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def frame_stiffness(structure: Structure) -> np.ndarray | None:
    """K0, or None where this short way is not safe."""
    basis, beams = structure.geometry.float_basis, structure.beams
    d = len(basis)
    width = len(_FREEDOMS[d])
    size = len(structure.labels) * width
    if beams is None or not structure.whole or size > MAX_UNKNOWNS:
        return None
    chords = np.zeros((len(beams.radii), 3))
    chords[:, :d] = structure.geometry.chords(structure.ends, structure.cells)
    rows = _weighted_rows(chords, beams.radii, *beams.material)
    imposed = rows[:, :, 1, :3] @ (_STRAINS[d] @ chords.T).T
    rows = rows[..., _FREEDOMS[d]].reshape(len(rows), 6, 2 * width)
    ends = structure.ends
    unknowns = (ends[:, :, None] * width + np.arange(width)).reshape(len(ends), -1)
    places = (unknowns[:, :, None] * size + unknowns[:, None]).ravel()
    stiffness = np.bincount(places, (rows.mT @ rows).ravel(), size * size).reshape(size, size)
    loads = np.zeros((size, imposed.shape[2]))
    np.add.at(loads, unknowns, rows.mT @ imposed)
    # The first node is held, against translation only.
    factor, shifts, failed = lapack.dposv(stiffness[d:, d:].T, -loads[d:], lower=True)
    if failed or (factor.diagonal() ** 2 < _LEAST_PIVOT * stiffness.diagonal()[d:]).any():
        return None
    shifts = np.vstack([np.zeros((d, shifts.shape[1])), shifts])
    strains = (imposed + rows @ shifts[unknowns]).reshape(-1, shifts.shape[1])
    K0 = strains.T @ strains / abs(np.linalg.det(basis))
    values = np.linalg.eigvalsh(K0)
    return K0 if values[0] > _LEAST_PIVOT * values[-1] else None


def _weighted_rows(chords: np.ndarray, radii: np.ndarray, E: float, nu: float) -> np.ndarray:
    """(struts, 6 strains, 2 ends, 6 freedoms), so that a strut's energy is half the sum of their squares.

    Stretch and sway are at right angles, so they share three rows; and so do twist and bending.
    """
    lengths = np.linalg.norm(chords, axis=1)[:, None, None]
    tangents = chords / lengths[:, 0]
    along = tangents[:, :, None] * tangents[:, None]
    across = np.eye(3) - along
    stretch = np.sqrt(E * math.pi * radii[:, None, None] ** 2 / lengths)
    bend = stretch * radii[:, None, None] / 2
    sway = math.sqrt(12) * bend
    rows = np.zeros((len(chords), 6, 2, 6))
    rows[:, :3, 1, :3] = stretch * along + sway / lengths * across
    rows[:, 3:, 1, 3:] = bend * (across + along / math.sqrt(1 + nu))
    rows[:, :, 0] = -rows[:, :, 1]
    rows[:, :3, :, 3:] = (sway / 2 * (tangents @ _CROSS).reshape(-1, 3, 3))[:, :, None]
    return rows
