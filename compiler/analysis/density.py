"""How much of space a frame fills."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..lattice.cell import Cell
from ..lattice.expression import array_evaluator
from ..lattice.sections import footprint

_COLLAPSED = 1e-13  # a cell's measure, over that of a cube as long as its largest component


def has_density(cell: Cell) -> bool:
    """Whether the lattice fills space, has beams, and gives each a section."""
    beams = [member for member in cell.members if member.record.has_section]
    return cell.period == cell.dimension and bool(beams) and all(beam.section for beam in beams)


def relative_densities(cell: Cell, values: Mapping[str, ArrayLike]) -> np.ndarray:
    """Σ A L / V in 3D, and the covered fraction of the plane in 2D, over arrays of the parameters.

    Overlaps at the nodes count twice. It is NaN where the cell has collapsed.
    """
    evaluate, d = array_evaluator(values), cell.dimension
    with np.errstate(all="ignore"):
        rows = [np.stack(np.broadcast_arrays(*map(evaluate, row)), -1) for row in cell.basis + cell.positions]
        basis, filled = np.stack(np.broadcast_arrays(*rows[:d]), axis=-2), np.zeros(())
        sections = {member.section for member in cell.members}
        sizes = {section: evaluate(footprint(section, d)) for section in sections if section}
        for beam in cell.members:
            if beam.section:
                start, end = (rows[d + node] for node in beam.nodes)
                chord = end - start + np.subtract(beam.cells[1], beam.cells[0]) @ basis
                filled = filled + np.linalg.norm(chord, axis=-1) * sizes[beam.section]
        volume = np.abs(np.linalg.det(basis))
        return np.where(volume > _COLLAPSED * np.abs(basis).max(axis=(-2, -1)) ** d, filled / volume, np.nan)


def relative_density(cell: Cell) -> float | None:
    """At the defaults, if the cell has one."""
    return float(relative_densities(cell, cell.defaults)) if has_density(cell) else None
