"""`sample`, and the `Sample` that it gives."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..api import LatticeLike, cell_of
from .box import checked_box
from .conditions import Fixed, Key, read_conditions
from .cutting import Cut, cut_box
from .grading import Values, grading_of
from .parts import export, frozen, member_spans
from .result import SampleResult
from .solving import TOLERANCE, solve


def sample(lattice: LatticeLike, low: ArrayLike, high: ArrayLike, values: Values | None = None) -> Sample:
    """The nodes of a lattice in the closed box from `low` to `high`, with the members among them.

    The corners have d coordinates, in the file's units. For a rod or a plate they may leave out the axes
    across it, which takes its whole section. `values` sets parameters. A value may be a function from
    positions (…, d) to numbers, which grades the sample: a member takes the value at its middle, and a node
    at its place for the defaults. A parameter that moves the basis cannot be graded.

    >>> values = {"EI": lambda x: 0.01 + 0.001 * x[..., 0]}
    >>> beam = compiler.sample("square_frame", (0, 0), (20, 4), values)
    >>> beam.solve(fix={"xmin": "clamp"}, load={"xmax": (0, 1)}).displacements.shape
    (105, 2)
    """
    grading = grading_of(cell_of(lattice), values)
    return Sample(cut_box(grading, checked_box(low, high, *grading.cell.geometry(grading.point))))


class Sample:
    """A finite piece of a lattice, as `compiler.sample` cuts it. Its arrays are read-only."""

    def __init__(self, cut: Cut) -> None:
        self._cut = cut

    def __repr__(self) -> str:
        members = sum(len(batch.ends) for batch in self._cut.batches)
        return f"<Sample of {self._cut.cell.name}: {len(self.positions):,} nodes, {members:,} members>"

    @property
    def low(self) -> np.ndarray:
        """The box's lowest corner, (d,)."""
        return frozen(self._cut.box.low)

    @property
    def high(self) -> np.ndarray:
        """The box's highest corner, (d,)."""
        return frozen(self._cut.box.high)

    @property
    def positions(self) -> np.ndarray:
        """Where the nodes lie at rest, (nodes, d)."""
        return frozen(self._cut.positions)

    @property
    def node_names(self) -> np.ndarray:
        """The name, in the lattice file, of the node that each one is a copy of, (nodes,)."""
        return np.array(self._cut.cell.node_names)[self._cut.kinds]

    @property
    def faces(self) -> dict[str, np.ndarray]:
        """For "xmin" … "zmax", the nodes on it and the inner ends of the members it cuts, by index."""
        return {face: frozen(nodes) for face, nodes in self._cut.faces.items()}

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """For each member of the file, such as "beam 2 (A-B)", its copies' nodes, (copies, ends)."""
        cut = self._cut
        return {
            cut.cell.label(x.member): frozen(cut.batches[x.batch].ends[x.span]) for x in member_spans(cut)
        }

    def solve(
        self,
        fix: Mapping[Key, Fixed] | None = None,
        load: Mapping[Key, ArrayLike] | None = None,
        model: str = "lattice",
        *,
        tolerance: float = TOLERANCE,
    ) -> SampleResult:
        """The sample's linear equilibrium.

        A key of `fix` or `load` is a face, from "xmin" to "zmax", or a function from positions (…, d) to a
        mask. `fix` takes "clamp", which holds rotations too; a displacement, with None for a free
        component; a function from positions to displacements; or `("clamp", displacement)`, a clamp that
        moves. `load` takes a total force, shared equally.

        `model` is "lattice", "classical" (the continuum with K0 alone) or "reduced". A continuum is refined
        until its energy changes by less than `tolerance`, and warns if it never does.

        >>> block = compiler.sample("triangular", (0, 0), (10, 5))
        >>> result = block.solve(fix={"xmin": "clamp", "xmax": (0.1, None)}, model="classical")
        >>> result.reactions["xmax"].shape
        (2,)
        """
        conditions = read_conditions(self._cut, fix, load)
        return SampleResult(self._cut, conditions, model, solve(self._cut, conditions, model, tolerance))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        unit: str = "mm",
        radius: float | None = None,
        solver: str = "calculix",
    ) -> None:
        """Writes a .vtu, .inp, .3mf or .stl file, as in `sample.export("part.3mf")`.

        `unit` is that of the file's lengths, for 3MF. `radius` gives a thickness to members with no section.
        `solver`, "calculix" or "abaqus", is the program that will read an .inp.
        """
        export(self._cut, None, None, path, unit, radius, solver)
