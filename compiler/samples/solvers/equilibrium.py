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


class Unbalanced(SoftMotion):
    """Refinement stalled at the state `reached`, on a `motion` whose stiffness is lost in rounding."""

    def __init__(self, motion: np.ndarray, reached: State) -> None:
        super().__init__(motion, is_mechanism=False)
        self.reached = reached


def balanced(method: Method, state: State, loads: np.ndarray) -> State:
    """`state`, corrected until its stresses balance `loads`. It raises a `SoftMotion` if they never do."""
    is_loaded, previous, stalls = loads[method.free].any(), np.inf, 0
    with progress("balancing the forces", unit="passes") as advance:
        for _ in range(_MOST_PASSES):
            force = method.free * (loads - method.rows.T @ state.stresses)
            imbalance, size = float(np.linalg.norm(force)), float(np.linalg.norm(state.stresses))
            if not is_loaded and size <= 10 * state.noise:
                return State(state.motion, np.zeros_like(state.stresses))
            if imbalance <= method.tolerance * size:
                return state
            stalled = imbalance > previous / 10
            stalls += stalled
            step = method.correction(force, method.tolerance * size / 3, stalled)
            state, previous = State(state.motion + step, state.stresses + method.rows @ step), imbalance
            advance(1)
            if stalls > _MOST_STALLS:
                break
    raise Unbalanced(step, state)


def constrained(method: Method, state: State, rigid: np.ndarray) -> State:
    """A balanced `state`, with multipliers on the stiff rows numbered `rigid` that leave them unstrained.

    Redundant rows share their force as if they were equally stiff.
    """

    def response_to(multipliers: np.ndarray) -> State:
        advance(1)
        at_rest = State(np.zeros(len(state.motion)), np.zeros(len(state.stresses)))
        at_rest.stresses[rigid] = multipliers
        return balanced(method, at_rest, at_rest.motion)

    def gap_closed_by(multipliers: np.ndarray) -> np.ndarray:
        return -(method.rows @ response_to(multipliers).motion)[rigid]

    closing = LinearOperator((len(rigid), len(rigid)), gap_closed_by, dtype=float)
    previous, is_slow = np.inf, False
    with progress("holding the rigid members") as advance:
        for _ in range(_MOST_ROUNDS):
            gap = (method.rows @ state.motion)[rigid]
            size = float(np.linalg.norm(gap))
            if size <= _GAP * np.linalg.norm(state.stresses) + 10 * state.noise:
                return state
            if is_slow and size > previous / 2:
                break
            # The gap itself is the multiplier that closes it, unless long chains of rigid rows are at play.
            is_slow = is_slow or size > previous / 30
            step = response_to(
                minres(closing, gap, rtol=1e-8, maxiter=_STEPS_IN_A_ROUND)[0] if is_slow else gap
            )
            state, previous = State(state.motion + step.motion, state.stresses + step.stresses), size
    raise StrainedRigidRow(int(np.abs(gap).argmax()))
