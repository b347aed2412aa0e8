"""The standard tests: a box of whole cells, a clamped base, and a grip that is moved."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from ..mechanics.network import member_network
from ..runtime.errors import InputError, suggestion
from .box import FACES, Box, checked_box
from .conditions import Conditions, FacePart, Fixed, Key, read_conditions
from .cutting import Cut
from .discrete import DrivenMechanism
from .grading import Grading
from .solution import Solution
from .solving import solve

TESTS = ("tension", "compression", "shear", "bending", "indentation")
USUAL_CELLS = {1: (24,), 2: (16, 8), 3: (8, 4, 4)}
_TRAVEL = 0.01  # of the grip, over its distance from the base
_PUNCH = 1 / 3  # its width, over the sample's
_MOST_PLANES = 200


class Experiment(NamedTuple):
    """A grip that moves by `travel`; or, where that is None, a unit force."""

    conditions: Conditions
    travel: float | None
    description: str

    def stiffness(self, solution: Solution) -> float:
        """The force over the displacement on which it works."""
        if self.travel is not None:
            return 2 * solution.energy / self.travel**2
        return 1 / (2 * solution.energy) if solution.energy else math.inf


def run_experiment(cut: Cut, test: str) -> tuple[Experiment, Solution]:
    """One of `TESTS`, on the lattice. All but bending impose a displacement, which loads no loose end."""
    if test not in TESTS:
        raise InputError(f"there is no test {test[:60]!r}. {suggestion(test, TESTS)}")
    d, period = cut.cell.dimension, cut.cell.period
    if d == 1 and test not in ("tension", "compression"):
        raise InputError(f"a chain in one dimension has tension and compression, and no {test}")
    base, face = _ends(cut, test)
    if np.isin(cut.faces[base], cut.faces[face]).any():
        raise InputError(f"some nodes belong to both {base} and {face}. Take a larger box.")
    if test == "bending":
        # A force leaves the tip free to turn, even where its face has two rows of nodes.
        conditions = read_conditions(cut, {"xmin": "clamp"}, {"xmax": -np.eye(d)[-1]})
        plan = Experiment(
            conditions, None, f"xmin is clamped; xmax carries a unit force along −{'xyz'[d - 1]}"
        )
        with suppress(DrivenMechanism):
            return plan, solve(cut, conditions, "lattice")
    plan = _pressed_in_the_middle(cut) if test == "indentation" and period < d else _gripped(cut, test)
    return plan, solve(cut, plan.conditions, "lattice")


def _ends(cut: Cut, test: str) -> tuple[str, ...]:
    """The base, and the face opposite it."""
    along = 0 if test in ("tension", "bending") else cut.cell.period - 1
    return FACES[2 * along : 2 * along + 2]


def _gripped(cut: Cut, test: str) -> Experiment:
    d, (base, face) = cut.cell.dimension, _ends(cut, test)
    along = cut.box.plane(base)[0]
    axis = {"shear": 0 if along else 1, "bending": d - 1}.get(test, along)
    sign = 1 if test in ("tension", "shear") else -1
    travel = sign * _TRAVEL * float((cut.box.high - cut.box.low)[along])
    pushed = tuple(travel if other == axis else None for other in range(d))
    fix: dict[Key, Fixed] = {base: "clamp"}
    if test == "indentation":
        fix[FacePart(face, _middle(cut.box, along))], grip = (
            pushed,
            f"a smooth punch on the middle third of {face}",
        )
    elif test == "bending":
        fix[face], grip = pushed, f"{face}, on which a force would drive a mechanism,"
    else:
        fix[face], grip = ("clamp", travel * np.eye(d)[axis]), f"a clamp on {face}"
    description = f"{base} is clamped; {grip} moves along {'' if sign > 0 else '−'}{'xyz'[axis]}"
    return Experiment(read_conditions(cut, fix, None), travel, description)


def _middle(box: Box, axes: int) -> Box:
    """The box, narrowed to the punch along its first `axes`."""
    margin = (box.high - box.low) * (1 - _PUNCH) / 2 * (np.arange(len(box.low)) < axes)
    return Box(box.low + margin, box.high - margin, box.tolerance)


def _pressed_in_the_middle(cut: Cut) -> Experiment:
    d, period = cut.cell.dimension, cut.cell.period
    seat, travel = _middle(cut.box, period), -_TRAVEL * float((cut.box.high - cut.box.low)[:period].min())

    def punch(positions: np.ndarray) -> np.ndarray:
        return seat.holds(positions)

    fix: dict[Key, Fixed] = dict.fromkeys(FACES[: 2 * period], "clamp")
    fix[punch] = (*[None] * (d - 1), travel)
    description = (
        f"the {'ends' if period == 1 else 'edges'} are clamped; the middle third moves along −{'xyz'[d - 1]}"
    )
    return Experiment(read_conditions(cut, fix, None), travel, description)


def box_of_cells(grading: Grading, counts: Sequence[float]) -> Box:
    """So many periods along each periodic axis, from planes of nodes that cut few members.

    Along an axis that no short translation follows, the period is the side of a cube as large as the cell.
    """
    basis, positions = grading.cell.geometry(grading.point)
    period = len(basis)
    if len(counts) not in (1, period) or not all(count > 0 for count in counts):
        raise InputError(f"the number of cells is one positive number, or {period} of them")
    translations = np.array(list(product(range(-4, 5), repeat=period))) @ basis[:, :period]
    size = float(grading.cell.kinematics.measure(basis)) ** (1 / period)
    low, steps = np.zeros(period), np.full(period, size)
    for axis in range(period):
        lengths = translations[:, axis]
        astray = np.abs(np.delete(translations, axis, axis=1)).max(axis=1, initial=0)
        if (along := (lengths > 1e-9 * size) & (astray < 1e-9 * size)).any():
            steps[axis] = lengths[along].min()
            low[axis] = _cleanest_plane(grading, axis, lengths[lengths > 1e-9 * size].min())
    return checked_box(low, low + steps * counts, basis, positions)


def _cleanest_plane(grading: Grading, axis: int, spacing: float) -> float:
    """The coordinate of a node that fewest members reach across. Copies of each lie `spacing` apart."""
    basis, positions = grading.cell.geometry(grading.point)
    planes = positions[np.argsort(positions[:, axis], kind="stable")[:_MOST_PLANES], axis]
    crossings = np.zeros(len(planes))
    for group in member_network(grading.cell).groups:
        ends = (positions[group.nodes] + group.cells @ basis)[..., axis]
        first, last = ((x[:, None] - planes) / spacing for x in (ends.min(axis=1), ends.max(axis=1)))
        crossings += np.maximum(np.ceil(last - 1e-9) - np.floor(first + 1e-9) - 1, 0).sum(axis=0)
    return float(planes[crossings.argmin()])


def enlarged(grading: Grading, box: Box, factor: float) -> Box:
    """The box, `factor` times as long from its low corner along each periodic axis."""
    if not factor > 0:
        raise InputError(f"a size is a positive factor, not {factor:g}")
    periodic, opened = np.arange(len(box.low)) < grading.cell.period, box.opened()
    high = np.where(periodic, box.low + factor * (box.high - box.low), opened.high)
    return checked_box(opened.low, high, *grading.cell.geometry(grading.point))
