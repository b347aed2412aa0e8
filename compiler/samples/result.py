"""The solved state of a sample."""

from __future__ import annotations

import os
from functools import cached_property

import numpy as np

from .conditions import Conditions, Key
from .cutting import Cut
from .parts import export, frozen, member_spans
from .solution import Solution


class SampleResult:
    """What `Sample.solve` gives. Arrays run over the nodes in the order of `positions`, and are read-only."""

    def __init__(self, cut: Cut, conditions: Conditions, model: str, solution: Solution) -> None:
        self._cut, self._conditions, self._model, self._solution = cut, conditions, model, solution

    def __repr__(self) -> str:
        remark = "" if self.converged else ", not converged"
        return f"<SampleResult of {self._cut.cell.name} ({self.model}{remark}): energy {self.energy:.6g}>"

    @property
    def model(self) -> str:
        """What was solved: "lattice", "classical" or "reduced"."""
        return self._model

    @property
    def positions(self) -> np.ndarray:
        """Where the nodes lie at rest, (nodes, d)."""
        return frozen(self._cut.positions)

    @property
    def displacements(self) -> np.ndarray:
        """(nodes, d). A continuum gives them through Y0 and Y1."""
        return frozen(self._solution.motion[:, : self._cut.cell.dimension])

    @property
    def rotations(self) -> np.ndarray:
        """In radians: (nodes, 1) in 2D, (nodes, 3) in 3D; zero where no beam ends; (nodes, 0) if none."""
        return frozen(self._solution.motion[:, self._cut.cell.dimension :])

    @property
    def energy(self) -> float:
        """The strain energy. Under loads alone, it is half their work."""
        return self._solution.energy

    @property
    def reactions(self) -> dict[Key, np.ndarray]:
        """For each key of `fix`, its force on the sample, (d,)."""
        return {key: force.copy() for key, force in self._solution.reactions.items()}

    @property
    def converged(self) -> bool:
        """False, with a warning, for a continuum that was still changing, or a nearly free lattice."""
        return self._solution.converged

    @cached_property
    def member_forces(self) -> dict[str, np.ndarray]:
        """For each strain of each member, such as "beam 2 (A-B): stretch", its force or moment, (copies,).

        The copies are those of `sample.members`. Tension is positive. A beam's end moments are
        `bending ∓ sway/2`. A continuum gives NaN where a member is rigid.
        """
        forces, cut = self._solution.forces(), self._cut
        return {
            f"{cut.cell.label(member)}: {strain.name}": frozen(forces[batch][span, column])
            for member, batch, span in member_spans(cut)
            for column, strain in enumerate(cut.batches[batch].group.sample)
        }

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        unit: str = "mm",
        radius: float | None = None,
        solver: str = "calculix",
    ) -> None:
        """As `Sample.export`. A .vtu file also holds the results, and an .inp the supports and the loads."""
        export(self._cut, self._conditions, self._solution, path, unit, radius, solver)
