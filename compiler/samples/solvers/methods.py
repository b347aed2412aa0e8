"""Two ways to find the motion that a force calls for: by factors, and by conjugate gradients.

Both work on `rows`, an operator A with the energy ½|A x|², scaled so that AᵀA has a diagonal near 1. They
apply AᵀA through the rows, and never as one matrix, whose rounding would hide the softest motions.
"""

from typing import Protocol, TypeAlias

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, cg, gmres, splu

from ...progress import progress
from .cholesky import Cholesky

Operator: TypeAlias = csr_array | LinearOperator

MOST_ENTRIES = 320_000_000  # of the factors: 2.6 GB
_SHIFTS = (1e-14, 1e-12, 1e-10)  # on the diagonal, so that a mechanism does not stop the factoring
_COARSE_SHIFT = 1e-9
_KRYLOV_STEPS = 25


class SoftMotion(Exception):
    """The forces drive `motion`, which strains nothing if it `is_mechanism`, or too little to resolve."""

    def __init__(self, motion: np.ndarray, is_mechanism: bool) -> None:
        super().__init__()
        self.motion, self.is_mechanism = motion, is_mechanism


class TooLargeToFactor(Exception):
    """The factors would have more than `MOST_ENTRIES`."""


class OutOfSteps(Exception):
    """Conjugate gradients have not converged within their budget."""


class Method(Protocol):
    """Motions and forces have an entry for every unknown, which is zero where that is not `free`."""

    rows: Operator
    free: np.ndarray
    tolerance: float  # of the force out of balance, over the strains

    def correction(self, force: np.ndarray, target: float, stalled: bool) -> np.ndarray:
        """A motion that takes up `force`, to the norm `target` at best. The last may have `stalled`."""


class Factored:
    """Factors of `matrix`, which is AᵀA among the free unknowns, plus at most a slight regularization."""

    tolerance = 1e-12

    def __init__(self, rows: Operator, free: np.ndarray, matrix: csr_array, places: np.ndarray) -> None:
        self.rows, self.free = rows, free
        matrix = csr_array(matrix + _SHIFTS[0] * eye_array(matrix.shape[0]))
        self._factors = Cholesky(matrix, places[free])
        del matrix
        if self._factors.entries > MOST_ENTRIES:
            raise TooLargeToFactor
        if not any(self._factors.factor(shift - _SHIFTS[0]) for shift in _SHIFTS):
            raise np.linalg.LinAlgError("a sum of squares is not positive")

    def inverse(self, force: np.ndarray) -> np.ndarray:
        """One solve with the factors."""
        motion = np.zeros(len(force))
        motion[self.free] = self._factors.solve(force[self.free])
        return motion

    def mechanism_in(self, motion: np.ndarray, passes: int = 2) -> np.ndarray:
        """`motion`, less the parts that are stiffer than the regularization."""
        for _ in range(passes):
            motion = motion - self.inverse(self.rows.T @ (self.rows @ motion))
        return motion

    def strains_nothing(self, motion: np.ndarray) -> bool:
        """To within rounding."""
        return bool(np.linalg.norm(self.rows @ motion) < 10 * self.tolerance * np.linalg.norm(motion))

    def correction(self, force: np.ndarray, target: float, stalled: bool) -> np.ndarray:
        """One solve; or after a stall GMRES, which finds the motions softer than the regularization."""
        if not stalled:
            return self.inverse(force)
        soft = self.mechanism_in(self.inverse(force), passes=4)
        if self.strains_nothing(soft) and abs(force @ soft) > target * np.linalg.norm(soft):
            raise SoftMotion(soft, is_mechanism=True)

        def response(trial: np.ndarray) -> np.ndarray:
            return self.free * (self.rows.T @ (self.rows @ self.inverse(trial)))

        operator = LinearOperator((len(force), len(force)), response, dtype=float)
        return self.inverse(
            gmres(operator, force, rtol=1e-4, atol=target, restart=_KRYLOV_STEPS, maxiter=1)[0]
        )


class Iterated:
    """Conjugate gradients, sped up by an exact solve among the few motions `coarse` (unknowns, motions)."""

    tolerance = 1e-11

    def __init__(self, rows: csr_array, free: np.ndarray, coarse: csr_array, most_steps: int) -> None:
        self.rows, self.free, self._coarse, self._most_steps = rows, free, coarse, most_steps
        strains = rows @ coarse
        matrix = strains.T @ strains + _COARSE_SHIFT * eye_array(coarse.shape[1])
        symmetric = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 0,
            "options": {"SymmetricMode": True},
        }
        self._coarse_factors = splu(matrix.tocsc(), **symmetric)

    def _force_of(self, motion: np.ndarray) -> np.ndarray:
        strains = self.rows @ motion
        # A load that drives a mechanism turns the search directions towards it.
        if np.linalg.norm(strains) < 100 * self.tolerance * np.linalg.norm(motion):
            raise SoftMotion(motion, is_mechanism=True)
        return self.free * (self.rows.T @ strains)

    def _estimate(self, force: np.ndarray) -> np.ndarray:
        return force + self._coarse @ self._coarse_factors.solve(self._coarse.T @ force)

    def correction(self, force: np.ndarray, target: float, stalled: bool) -> np.ndarray:
        """A whole run of conjugate gradients."""
        shape = (len(force), len(force))
        with progress("solving", unit="iterations") as advance:
            motion, unfinished = cg(
                LinearOperator(shape, self._force_of, dtype=float),
                force,
                rtol=self.tolerance,
                atol=target,
                maxiter=self._most_steps,
                M=LinearOperator(shape, self._estimate, dtype=float),
                callback=lambda _: advance(1),
            )
        if unfinished:
            raise OutOfSteps
        return motion
