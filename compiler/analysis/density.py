"""How much of space a frame fills."""

from collections.abc import Mapping

import numpy as np

from ..lattice.cell import Cell
from ..lattice.expression import float_evaluator
from ..lattice.sections import footprint


def relative_density(cell: Cell, point: Mapping[str, float]) -> float | None:
    """Σ A L / V in 3D, and the covered fraction of the plane in 2D. Overlaps at the nodes count twice.

    None unless there are beams, and each has a section.
    """
    beams = [member for member in cell.members if member.kind == "beam"]
    sections = [beam.section for beam in beams if beam.section]
    if not beams or len(sections) < len(beams):
        return None
    evaluate = float_evaluator(point)
    sizes = {section: evaluate(footprint(section, cell.dimension)) for section in set(sections)}
    basis, positions = cell.geometry(point)
    ends = positions[[beam.nodes for beam in beams]] + np.array([beam.cells for beam in beams]) @ basis
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return float(lengths @ [sizes[section] for section in sections] / abs(np.linalg.det(basis)))
