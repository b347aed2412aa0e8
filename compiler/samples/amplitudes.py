"""The amplitudes of the mechanisms in a solved lattice, measured from the motion around each node."""

import math

import numpy as np
from scipy.spatial import KDTree

from ..runtime.kinematics import Kinematics
from .conditions import rigid_motions
from .continuum.material import Homogenized

_FEWEST_NEIGHBOURS = 10


def measured_amplitudes(lattice: Homogenized, motion: np.ndarray) -> np.ndarray:
    """(nodes, amplitudes), from the rigid motion and the uniform fields that best fit the nodes nearby."""
    cut, body = lattice.cut, lattice.body
    joined = np.flatnonzero(cut.present[:, 0])
    count = min(max(_FEWEST_NEIGHBOURS, 3 * lattice.field_count), len(joined))
    near = joined[KDTree(cut.positions[joined]).query(cut.positions, range(1, count + 1))[1]]
    weights = cut.present * np.where(np.arange(cut.width) < body.space, 1 / cut.length, 1)
    fields = np.empty((len(near), lattice.field_count))
    numbers = max(count * cut.width, cut.network.unknown_count) * (lattice.field_count + 6)
    for run, values in lattice.in_runs(cut.positions, numbers):
        nodes = near[run]
        Y0 = lattice.kernels.Y0(**values)[..., : lattice.field_count]
        Y0 = np.broadcast_to(Y0, (len(nodes), *Y0.shape[-2:]))
        shapes = Y0[np.arange(len(nodes))[:, None, None], cut.cell_unknowns[nodes]]
        offsets = cut.positions[nodes] - cut.positions[run, None]
        shapes[..., : body.strain_count] += _strained(body, offsets, cut.positions[nodes])[:, :, : cut.width]
        rigid = rigid_motions(body, offsets.reshape(-1, body.space))[:, : cut.width]
        rigid[..., : body.space] *= cut.length
        shapes = np.concatenate([shapes * lattice.field_sizes, rigid.reshape(*shapes.shape[:3], -1)], axis=-1)
        design = (shapes * weights[nodes, :, None]).reshape(len(nodes), count * cut.width, -1)
        fitted = np.linalg.pinv(design, 1e-8) @ (motion * weights)[nodes].reshape(len(nodes), -1, 1)
        fields[run] = fitted[:, : lattice.field_count, 0] * lattice.field_sizes
    return lattice.amplitudes(cut.positions, fields)


def _strained(body: Kinematics, offsets: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How unit strains move nodes at `offsets` (…, d) from a fixed point: (…, d + rotations, strains)."""
    shapes = np.zeros((*offsets.shape[:-1], body.space + body.rotation_count, body.strain_count))
    for term in body.motions(0):
        value = float(term.coefficient) * offsets[..., list(term.offsets)].prod(axis=-1)
        if term.height is not None:
            value = value * positions[..., term.height]
        if body.strain_fields[term.field].is_shear:
            value = value / math.sqrt(2)
        shapes[..., term.unknown, term.field] += value
    return shapes
