"""Equilibrium by iterative refinement, and rigid rows by the augmented Lagrangian."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from ...progress import progress
from .methods import Method, SoftMotion

ROUNDING = 1e-15  # of a strain, over the motion that it is taken from
_MOST_PASSES, _MOST_STALLS = 40, 8
_GAP = 1e-10  # of the rigid rows, over all the strains
_MOST_ROUNDS, _STEPS_IN_A_ROUND = 12, 200


class State(NamedTuple):
    """`stresses` is `rows @ motion`, plus the multipliers of the rigid rows.

    It is summed correction by correction, so it stays in balance where a large motion would round it.
    """

    motion: np.ndarray
    stresses: np.ndarray

    @property
    def noise(self) -> float:
        """The norm of the stresses that the rounding of the motion alone could cause."""
        return ROUNDING * float(np.linalg.norm(self.motion))


class StrainedRigidRow(Exception):
    """No motion keeps all the rigid rows unstrained. The rigid row number `row` misses by the most."""

    def __init__(self, row: int) -> None:
        super().__init__()
        self.row = row


def balanced(method: Method, state: State, loads: np.ndarray) -> State:
    """`state`, corrected until its stresses balance `loads`. It raises `SoftMotion` if they never do."""
    motion, stresses = state
    is_loaded, previous, stalls = loads[method.free].any(), np.inf, 0
    for _ in range(_MOST_PASSES):
        force = method.free * (loads - method.rows.T @ stresses)
        imbalance, size = float(np.linalg.norm(force)), np.linalg.norm(stresses)
        target = float(method.tolerance * size)
        if not is_loaded and size <= 10 * State(motion, stresses).noise:
            return State(motion, np.zeros_like(stresses))
        if imbalance <= target:
            return State(motion, stresses)
        stalled = bool(imbalance > previous / 10)
        stalls += stalled
        step = method.correction(force, target / 3, stalled)
        if stalls > _MOST_STALLS:
            break
        motion, stresses, previous = motion + step, stresses + method.rows @ step, imbalance
    raise SoftMotion(step, is_mechanism=False)


def constrained(method: Method, state: State, loads: np.ndarray, rigid: np.ndarray) -> State:
    """A balanced `state`, with multipliers on the stiff rows numbered `rigid` that leave them unstrained.

    Redundant rows share their force as if they were equally stiff.
    """

    def with_multipliers(start: State, multipliers: np.ndarray, loads: np.ndarray) -> State:
        stresses = start.stresses.copy()
        stresses[rigid] += multipliers
        return balanced(method, State(start.motion, stresses), loads)

    def gap_closed_by(multipliers: np.ndarray) -> np.ndarray:
        advance(1)
        at_rest = State(np.zeros(len(loads)), np.zeros(len(state.stresses)))
        return -(method.rows @ with_multipliers(at_rest, multipliers, at_rest.motion).motion)[rigid]

    closing = LinearOperator((len(rigid), len(rigid)), gap_closed_by, dtype=float)
    previous, stalls = np.inf, 0
    with progress("holding the rigid members") as advance:
        for _ in range(_MOST_ROUNDS):
            gap = (method.rows @ state.motion)[rigid]
            size = float(np.linalg.norm(gap))
            if size <= _GAP * np.linalg.norm(state.stresses) + 10 * state.noise:
                return state
            if size > previous / 2 and stalls:
                break
            # The gap itself is the multiplier that closes it, unless long chains of rigid rows are at play.
            stalls += bool(size > previous / 30)
            multipliers = minres(closing, gap, rtol=1e-8, maxiter=_STEPS_IN_A_ROUND)[0] if stalls else gap
            state, previous = with_multipliers(state, multipliers, loads), size
    raise StrainedRigidRow(int(np.abs(gap).argmax()))
