"""The strains of all a sample's members, from the lattice's own laws on arrays."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..progress import progress
from ..runtime.errors import InputError
from .cutting import Batch, Cut
from .grading import evaluated, place_text

_AT_A_TIME = 8192  # members, whose arrays then stay in the cache


class Strains(NamedTuple):
    """Rows run over the batches, their copies and the strains of each; columns over (nodes, width)."""

    matrix: csr_array
    stiffness: np.ndarray  # (rows,), zero where rigid
    rigid: np.ndarray  # (rows,)


def assemble(cut: Cut) -> Strains:
    """The energy is half the sum of `stiffness * (matrix @ motion)**2`."""
    matrices, stiffnesses, rigid = [], [], []
    with progress("assembling", sum(len(batch.ends) for batch in cut.batches), "members") as advance:
        for batch in cut.batches:
            rigid.append(
                np.tile([strain.stiffness is None for strain in batch.group.sample], len(batch.ends))
            )
            for start in range(0, len(batch.ends), _AT_A_TIME):
                span = slice(start, start + _AT_A_TIME)
                part = Batch(batch.group, batch.member[span], batch.ends[span])
                weights, stiffness = _laws(cut, part)
                matrices.append(_matrix(cut, part, weights))
                stiffnesses.append(stiffness.ravel())
                advance(len(part.ends))
    return Strains(vstack(matrices, format="csr"), np.concatenate(stiffnesses), np.concatenate(rigid))


def _laws(cut: Cut, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The weights (copies, strains, ends, unknowns of an end), and the stiffnesses (copies, strains)."""
    group, middles = batch.group, batch.middles(cut.positions)
    places = cut.in_cell[batch.ends] + (group.cells @ cut.basis)[batch.member]
    offsets = np.einsum("ab,mbi->aim", group.centring / 2, places, order="C")
    values = cut.grading.at(middles)
    properties = {
        name: None if choices is None else evaluated(choices, batch.member, values)
        for name, choices in group.properties.items()
    }
    weights = np.zeros((len(group.sample), batch.ends.shape[1], group.width, len(middles)))
    stiffness = np.zeros((len(group.sample), len(middles)))
    with np.errstate(all="ignore"):
        for row, strain in enumerate(group.law([list(end) for end in offsets], properties, np.sqrt)):
            if strain.stiffness is not None:
                stiffness[row] = strain.stiffness
            for end, components in enumerate(strain.weights):
                for column, component in enumerate(components):
                    weights[row, end, column] = component
            weights[row] /= np.sqrt(strain.norm2)
    sound = np.isfinite(weights).all(axis=(0, 1, 2)) & (np.isfinite(stiffness) & (stiffness >= 0)).all(axis=0)
    for copy in np.flatnonzero(~sound)[:1]:
        raise InputError(
            f"{cut.cell.label(group.members[batch.member[copy]])} at {place_text(middles[copy])} "
            "has no length, or a stiffness that is negative or not finite"
        )
    return weights.transpose(3, 0, 1, 2), stiffness.T


def _matrix(cut: Cut, batch: Batch, weights: np.ndarray) -> csr_array:
    copies, strains, ends, width = weights.shape
    columns = (batch.ends[:, None, :, None] * cut.width + np.arange(width)).astype(np.int32)
    starts = np.arange(copies * strains + 1, dtype=np.int32) * (ends * width)
    parts = (weights.ravel(), np.broadcast_to(columns, weights.shape).flatten(), starts)
    matrix = csr_array(parts, shape=(copies * strains, cut.present.size))
    matrix.eliminate_zeros()
    return matrix.copy()  # which lets go of the room that the zeros took
