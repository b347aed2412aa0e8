"""A rod in 3D can spin about its axis at no cost. Its gauge keeps that spin out of the shifts."""

import numpy as np

from ..lattice.cell import Cell, Vector
from ..lattice.expression import ONE, ZERO, total
from ..lattice.placement import Placement

_ON_THE_AXIS = 1e-12  # of the period


def are_on_one_line(basis: np.ndarray, positions: np.ndarray) -> bool:
    return bool(np.ptp(positions[:, 1:], axis=0).max() <= _ON_THE_AXIS * abs(basis[0, 0]))


def spin_gauge(cell: Cell) -> tuple[Vector, ...] | None:
    """For each node, the weights on its unknowns of a sum that is held at zero; or None if none is.

    The sum is the mean twist, Σ (y ξz − z ξy), about the nodes' centroid. Where all nodes lie on one line,
    it is that of their own rotations about it.
    """
    if not cell.kinematics.spins:
        return None
    basis, positions = Placement(cell).at_generic_point
    if are_on_one_line(basis, positions):
        if max(cell.freedoms) == 3:
            return None
        return tuple((ZERO, ZERO, ZERO, ONE, ZERO, ZERO)[:count] for count in cell.freedoms)
    mean_y, mean_z = (total([x[axis] for x in cell.positions]) / len(cell.positions) for axis in (1, 2))
    return tuple((ZERO, mean_z - z, y - mean_y) for _, y, z in cell.positions)
