"""A picture of the pattern in which a lattice buckles."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..api import LatticeLike, cell_of, lattice_of, load
from ..extras import require
from ..figures.motions import Motion, plain_to_see
from ..figures.patch import Patch, make_patch, patch_of
from ..figures.shapes import checked_view, scene_at
from ..lattice.cell import Cell
from ..lattice.settings import checked_point
from ..lattice.transforms import refine, segmented
from ..present.canvas import check_picture_path
from ..runtime.calls import Call
from ..runtime.errors import InputError, OutOfReach
from ..runtime.kernels import Kernels, description_of, library_of
from ..runtime.strength.buckling import weakest_waves
from ..runtime.strength.members import MemberRows
from .failure import Mode, mode_text
from .segmented import SegmentedProblem
from .stresses import StressLike, stress_text, stress_vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEGMENTS = 4  # enough to show a beam that buckles between clamped ends
_MOST_UNKNOWNS = 3000
_STRUTS = 100  # about how many a picture in 3D shows


def draw_buckling(
    lattice: LatticeLike,
    stress: StressLike,
    values: Mapping[str, float | str] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    cells: int | Sequence[int] | None = None,
    view: Sequence[float] | None = None,
) -> Figure:
    """A picture of the first mode in which the infinite lattice buckles. It needs the extra `plot`.

    A long wave is drawn as long as the picture. The amplitude means nothing.

    Args:
        lattice: a Lattice, a catalogue name or a path.
        stress: a Mandel vector, positive in tension, or its components by name, as in {"s22": -1}.
        values: one number, or an expression, for any of the parameters.
        path: a file to save to, whose suffix picks the format.
        cells: how many cells to show: one count, or one for each translation.
        view: the elevation and the azimuth of a 3D picture, in degrees.

    Example:
        >>> compiler.draw_buckling("square_frame", {"s22": -1}).axes[0].get_title()[:12]
        'square_frame'
    """
    require("matplotlib", "plot", "a picture")
    from ..figures.rendering import Frame, render

    if path is not None:
        check_picture_path(path)
    cell = cell_of(lattice)
    point, vector = checked_point(cell, values), stress_vector(cell.kinematics, stress)
    angles, fine = checked_view(cell, view), segmented(refine(cell, _SEGMENTS))
    if sum(fine.freedoms) > _MOST_UNKNOWNS:
        raise OutOfReach(f"{cell.name} is too large for a picture of its buckling. Take its smallest cell.")
    kernels = load(lattice_of(cell))
    mode = _finite_mode(cell, kernels, vector, point)

    whole = make_patch(cell, point, _usual_cells(cell) if cells is None else cells)
    rest = scene_at(fine, _cut(whole, cell), point)
    q = mode.q
    if mode.direction.any():
        q = mode.direction * 2 * np.pi / np.ptp(rest.places @ mode.direction)
    tensions = MemberRows(description_of(kernels)).take(kernels.forces_under(vector, **point), "stretch")
    shifts = SegmentedProblem(refine(cell, _SEGMENTS), point).mode(q, tensions, float(mode.factor))
    when = f"buckles at {mode.factor:.4g} times that" if mode.factor else "buckles at once"
    caption = f"{when}, {mode_text(cell, point, mode).partition(', or ')[0]}"
    moved = plain_to_see(rest, Motion(fine, "the mode", shifts, q=q)).real
    title = f"{cell.name} under {stress_text(cell.kinematics, vector)}: {caption}"
    return render([Frame(replace(rest, moved=moved), title)], angles, (), path, False)


def _finite_mode(cell: Cell, kernels: Kernels, stress: np.ndarray, point: Mapping[str, float]) -> Mode:
    with Call(library_of(kernels), point) as call:
        mode = Mode(*weakest_waves(call, stress))
    if not np.isfinite(mode.factor):
        reason = "never buckles" if mode.factor > 0 else "has no buckling load"
        raise InputError(f"{cell.name} {reason} under this stress, so there is no pattern to draw")
    return mode


def _usual_cells(cell: Cell) -> list[int] | None:
    """In 2D, the usual window. In 3D, two cells or more along each translation, so that a pattern shows."""
    if cell.dimension < 3:
        return None
    return [int(np.clip(round((_STRUTS / len(cell.members)) ** (1 / 3)), 2, 3))] * 3


def _cut(patch: Patch, cell: Cell) -> Patch:
    """The same piece of the lattice, with its beams cut as `segmented` cuts them."""
    counts = np.array([_SEGMENTS if member.record.has_section else 1 for member in cell.members])
    first, fine = np.cumsum(counts) - counts, segmented(refine(cell, _SEGMENTS))
    copies = []
    for index, (start, _) in zip(patch.members.tolist(), patch.bars):
        shift = patch.cells[start] - cell.members[index].cells[0]
        for number in range(first[index], first[index] + counts[index]):
            segment = fine.members[number]
            ends = zip(segment.nodes, (shift + segment.cells).tolist())
            copies.append((number, tuple((node, *offset) for node, offset in ends)))
    return patch_of(fine, copies, patch.box)
