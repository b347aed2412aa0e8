"""A standard test on the lattice and on its models, side by side, at one size or at several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from .box import Box
from .cutting import Cut, cut_box
from .experiments import Experiment, run_experiment
from .grading import Grading
from .solution import Solution
from .solving import check_model, solve


@dataclass(frozen=True, eq=False)
class Comparison:
    """`solutions` starts with the lattice's. `refusals` says why a model has none."""

    test: str
    cut: Cut
    experiment: Experiment
    solutions: dict[str, Solution]
    refusals: dict[str, str]

    def stiffness(self, model: str) -> float:
        """The force over the displacement."""
        return self.experiment.stiffness(self.solutions[model])

    @property
    def has_stiffness(self) -> bool:
        """Whether the lattice's is finite and not zero, so that a model's error means something."""
        return 0 < self.stiffness("lattice") < np.inf and self.solutions["lattice"].converged

    def motion_error(self, model: str) -> float:
        """The root mean square of the error in the nodes' displacements, over that of the lattice's."""
        d, joined = self.cut.cell.dimension, self.cut.present[:, 0]
        found, exact = (self.solutions[name].motion[joined, :d] for name in (model, "lattice"))
        return float(np.linalg.norm(found - exact) / (np.linalg.norm(exact) or 1))

    @property
    def size_text(self) -> str:
        """The box's sides along the periodic axes."""
        sides = (self.cut.box.high - self.cut.box.low)[: self.cut.cell.period]
        return " × ".join(f"{side:.4g}" for side in sides)


def compare(grading: Grading, box: Box, test: str, models: Sequence[str] | None = None) -> Comparison:
    """By default, the classical model, and the reduced one if that is another."""
    for model in models or ():
        check_model(model)
    cut = cut_box(grading, box)
    plan, exact = run_experiment(cut, test)
    solutions, refusals = {"lattice": exact}, {}
    for model in _distinct_models(cut) if models is None else models:
        try:
            if model not in solutions:
                solutions[model] = solve(cut, plan.conditions, model)
        except InputError as refusal:
            refusals[model] = str(refusal)
    return Comparison(test, cut, plan, solutions, refusals)


def _distinct_models(cut: Cut) -> list[str]:
    from .continuum.material import Homogenized

    try:
        return ["classical", "reduced"] if Homogenized(cut).amplitude_count else ["classical"]
    except InputError:  # which solving meets again, and reports
        return ["classical"]


def comparison_text(comparisons: Sequence[Comparison]) -> str:
    """A table with a row for each size and model, and below it the models that were refused."""
    first = comparisons[0]
    table = [("box", "nodes", "model", "stiffness", "error", "error in u", "")]
    for found in comparisons:
        exact = found.stiffness("lattice")
        remark = "" if found.solutions["lattice"].converged else "at most"
        table.append(
            (found.size_text, f"{len(found.cut.positions):,}", "lattice", f"{exact:.5g}", "", "", remark)
        )
        for model, solution in list(found.solutions.items())[1:]:
            stiffness = found.stiffness(model)
            error = f"{stiffness / exact - 1:+.1%}" if found.has_stiffness else ""
            remark = "" if solution.converged else "not converged"
            table.append(
                ("", "", model, f"{stiffness:.4g}", error, f"{found.motion_error(model):.1%}", remark)
            )
    widths = [max(map(len, column)) for column in zip(*table)]
    rows = [
        "  ".join(f"{x:{side}{width}}" for x, side, width in zip(row, "<><>>><", widths)) for row in table
    ]
    notes = ["The stiffness is force over displacement. The error in u is a root mean square over the nodes."]
    if any(not found.stiffness("lattice") for found in comparisons):
        notes.append("A stiffness of 0 means that a mechanism of the sample follows the grip.")
    refusals = {model: reason for found in comparisons for model, reason in found.refusals.items()}
    notes += [f"No {model} model: {reason}" for model, reason in refusals.items()]
    descriptions = dict.fromkeys(found.experiment.description for found in comparisons)
    heading = f"{first.cut.cell.name} in {first.test}: {'. At some sizes, '.join(descriptions)}."
    return "\n".join([heading, "", *(row.rstrip() for row in rows), "", *notes])
