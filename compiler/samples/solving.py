"""One problem on one sample, by any of the models."""

import numpy as np

from ..runtime.errors import InputError, suggestion
from .conditions import Conditions, unheld_motions
from .cutting import Cut
from .discrete import solve_lattice
from .solution import Solution

MODELS = ("lattice", "classical", "reduced")
TOLERANCE = 2e-3


def check_model(model: str) -> None:
    """Raise unless it is one of `MODELS`."""
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"there is no model {model!r:.60}. {suggestion(str(model), MODELS)}")


def solve(cut: Cut, conditions: Conditions, model: str, tolerance: float = TOLERANCE) -> Solution:
    """A sample that is free to move rigidly gets the solution with no mean motion of that kind."""
    check_model(model)
    if not (isinstance(tolerance, float | np.floating) and 0 < tolerance < 1):
        raise InputError(f"tolerance is a number between 0 and 1, not {tolerance!r:.60}")
    unheld = unheld_motions(cut, conditions)
    if model == "lattice":
        solution = solve_lattice(cut, conditions)
    else:
        from .continuum.refinement import solve_continuum

        solution = solve_continuum(cut, conditions, model, tolerance)
    if not unheld.shape[2]:
        return solution
    d = cut.cell.dimension
    amounts = np.linalg.lstsq(unheld[:, :d].reshape(-1, unheld.shape[2]), solution.motion[:, :d].ravel())[0]
    return solution._replace(motion=solution.motion - unheld @ amounts)
