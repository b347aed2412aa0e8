"""The zero-energy fields m, their amplitudes, and the gradient stiffness R that is left on them.

Once the ranks are known this is plain linear algebra, so it serves exact fields and whole grids alike.
Arrays have any grid's axes first. `s` counts the zero-energy fields, and `p` the axes of a gradient.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .kinematics import Kinematics

Solve = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BALANCING_PASSES = 8  # each halves the exponent of what is out of balance


class Reduction(NamedTuple):
    mechanisms: np.ndarray  # (s, n): the fields m
    gradient_moduli: np.ndarray  # (s, p, s, p): R
    violation: np.ndarray  # (ρ, s, p): by how much ∇a breaks the constraints, even when relaxed


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right`, for matrices and stacks of them, of doubles or of objects.

    Exact elements raise once their budget is spent, and NumPy's own product then frees an object twice.
    """
    if object in (left.dtype, right.dtype):
        return (left[..., None] * right[..., None, :, :]).sum(axis=-2)
    return left @ right


def _bordered_system(K0: np.ndarray, G: np.ndarray, pivots: np.ndarray, active: Sequence[int]) -> np.ndarray:
    """For the least energy under the constraints, with the measures `pivots` prescribed."""
    s, free = pivots.shape
    size = free + len(active) + s
    system = np.zeros((*K0.shape[:-2], size, size), dtype=K0.dtype)
    system[..., :free, :free] = K0[..., :free, :free]
    system[..., free : size - s, :free] = G[..., list(active), :free]
    system[..., size - s :, :free] = pivots
    system[..., :free, free:] = system[..., free:, :free].mT
    return system


def zero_energy_fields(
    K0: np.ndarray, G: np.ndarray, pivots: np.ndarray, active: Sequence[int], solve: Solve
) -> np.ndarray:
    """The fields m, (s, strains and θ), for integer measures `pivots` of that shape, with `pivots·m = 1`.

    `active` lists independent rows of G.
    """
    system, (s, free) = _bordered_system(K0, G, pivots, active), pivots.shape
    prescribed = np.zeros((*system.shape[:-1], s), dtype=K0.dtype)
    prescribed[..., free + len(active) :, :] = np.eye(s, dtype=int)
    return solve(system, prescribed)[..., :free, :].mT


def measuring_fields(pivots: np.ndarray, body: Kinematics) -> np.ndarray:
    """For each m, a mask of the fields on which its amplitude is measured, (s, strains and θ).

    A θ is its own amplitude. The others are projections, of the curvatures or else of the strain, so that
    they turn with the lattice and do not depend on the unit of length.
    """
    groups = np.arange(pivots.shape[1])  # of fields that are measured together, by the first of them
    per_length = [field.per_length for field in body.strain_fields]
    groups[: body.strain_count] = [per_length.index(kind) for kind in per_length]
    return groups == groups[pivots.argmax(axis=1), None]


def amplitudes_of(m: np.ndarray, pivots: np.ndarray, body: Kinematics, solve: Solve) -> np.ndarray:
    """The rows that give the parts `a = amplitudes·l` of the strains and θ along each m. Shapes as `m`."""
    measures = np.where(measuring_fields(pivots, body), m, m * 0)
    return solve(matmul(measures, m.mT), measures)


def reduce_model(
    K0: np.ndarray,
    A0: np.ndarray,
    B0: np.ndarray,
    G: np.ndarray,
    pivots: np.ndarray,
    active: Sequence[int],
    solve: Solve,
) -> Reduction:
    """Lets the stiff fields relax each gradient of the fields m of `zero_energy_fields`."""
    grid, (n, p), (s, free) = A0.shape[:-3], A0.shape[-2:], pivots.shape
    m = np.zeros((*grid, s, n), dtype=K0.dtype)
    m[..., :free] = zero_energy_fields(K0, G, pivots, active, solve)

    coupling = matmul(m[..., None, :, :], A0).reshape(*grid, n, s * p)
    half = matmul(m[..., None, :, :], B0.reshape(*grid, n * p, n, p)).reshape(*grid, n, p * s * p)
    unrelaxed = matmul(m, half).reshape(*grid, s * p, s * p)
    system = _bordered_system(K0, G, pivots, active)
    loads = np.zeros((*system.shape[:-1], s * p), dtype=K0.dtype)
    loads[..., : free + len(active), :] = coupling[..., [*range(free), *(free + row for row in active)], :]
    response = -solve(system, loads)
    violation = coupling[..., free:, :] + matmul(G[..., :free], response[..., :free, :])
    R = unrelaxed + matmul(loads.mT, response)
    return Reduction(m, R.reshape(*grid, s, p, s, p), violation.reshape(*grid, n - free, s, p))


def balanced_solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`numpy.linalg.solve` for stacks of systems of mixed units. Singular or NaN systems give NaN."""
    if not matrix.shape[-1]:
        return right
    by_row = np.ones((*matrix.shape[:-1], 1))
    by_column = by_row.mT
    with np.errstate(all="ignore"):
        for _ in range(_BALANCING_PASSES):
            sizes = np.abs(matrix * by_row * by_column)
            by_row = by_row / np.sqrt(sizes.max(axis=-1, keepdims=True))
            by_column = by_column / np.sqrt(sizes.max(axis=-2, keepdims=True))
        scaled = matrix * by_row * by_column
        broken = ~np.isfinite(np.linalg.slogdet(scaled).logabsdet)[..., None, None]
        solution = np.linalg.solve(np.where(broken, np.eye(matrix.shape[-1]), scaled), right * by_row)
        return np.where(broken, np.nan, solution * by_column.mT)
