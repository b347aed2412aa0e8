"""The zero-energy fields m, and the gradient stiffness R that is left on them.

Once the ranks are known this is plain linear algebra, so it serves exact fields and whole grids alike.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Reduction(NamedTuple):
    """Arrays have any grid's axes first. `s` counts the zero-energy fields."""

    mechanisms: np.ndarray  # (s, n): the fields m
    amplitudes: np.ndarray  # (s, n): a = amplitudes·l is the part of l along m
    coupling: np.ndarray  # (n, s, d): A0[:, m, :]
    gradient: np.ndarray  # (s, d, s, d): B0[m, :, m, :]
    relaxation: np.ndarray  # (n, s, d): the fields that relax a gradient ∇a
    gradient_moduli: np.ndarray  # (s, d, s, d): R
    violation: np.ndarray  # (ρ, s, d): by how much ∇a breaks the constraints, even when relaxed


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right`, for matrices and stacks of them, of doubles or of objects.

    Exact elements raise once their budget is spent, and NumPy's own product then frees an object twice.
    """
    if object in (left.dtype, right.dtype):
        return (left[..., None] * right[..., None, :, :]).sum(axis=-2)
    return left @ right


def reduce_model(
    K0: np.ndarray,
    A0: np.ndarray,
    B0: np.ndarray,
    G: np.ndarray,
    pivots: np.ndarray,
    active: list[int],
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray],
    strains: int,
) -> Reduction:
    """`pivots` (s, strains and θ) are integer measures with `pivots·m = 1`, those of a θ first.

    `active` lists independent rows of G, and the first `strains` fields are the strain.
    """
    grid, (n, d) = A0.shape[:-3], A0.shape[-2:]
    s, free = pivots.shape
    size = free + len(active) + s

    def zeros(*shape: int) -> np.ndarray:
        return np.zeros(grid + shape, dtype=K0.dtype)

    # Minimize the energy under the constraints, with the amplitudes of the mechanisms prescribed.
    system = zeros(size, size)
    system[..., :free, :free] = K0[..., :free, :free]
    system[..., free : size - s, :free] = G[..., active, :free]
    system[..., size - s :, :free] = pivots
    system[..., :free, free:] = system[..., free:, :free].mT
    m = zeros(s, n)
    m[..., :free] = solve(system, zeros(size, s) + np.eye(size, s, s - size, dtype=int))[..., :free, :].mT

    coupling = matmul(m[..., None, :, :], A0).reshape(*grid, n, s * d)
    half = matmul(m[..., None, :, :], B0.reshape(*grid, n * d, n, d)).reshape(*grid, n, d * s * d)
    gradient = matmul(m, half).reshape(*grid, s * d, s * d)
    loads = zeros(size, s * d)
    loads[..., : size - s, :] = coupling[..., [*range(free), *(free + row for row in active)], :]
    response = -solve(system, loads)
    relaxation = zeros(n, s * d)
    relaxation[..., :free, :] = response[..., :free, :]

    # A θ is its own amplitude. The other amplitudes project the remaining strain, so they turn with it.
    by_theta = int(pivots[:, strains:].any(axis=1).sum())
    amplitudes = zeros(s, n)
    amplitudes[..., :by_theta, :free] = pivots[:by_theta]
    rest = np.eye(strains, n, dtype=int) - matmul(
        m[..., :by_theta, :strains].mT, amplitudes[..., :by_theta, :]
    )
    shapes = m[..., by_theta:, :strains]
    amplitudes[..., by_theta:, :] = solve(matmul(shapes, shapes.mT), matmul(shapes, rest))
    return Reduction(
        m,
        amplitudes,
        coupling.reshape(*grid, n, s, d),
        gradient.reshape(*grid, s, d, s, d),
        relaxation.reshape(*grid, n, s, d),
        (gradient + matmul(loads.mT, response)).reshape(*grid, s, d, s, d),
        (coupling[..., free:, :] + matmul(G, relaxation)).reshape(*grid, n - free, s, d),
    )


def balanced_solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`numpy.linalg.solve` for symmetric stacks of mixed units. Singular or NaN systems give NaN."""
    if not matrix.shape[-1]:
        return right
    scale = np.ones((*matrix.shape[:-1], 1))
    with np.errstate(all="ignore"):
        for _ in range(8):
            scale = scale / np.sqrt(np.abs(matrix * scale * scale.mT).max(axis=-1, keepdims=True))
        scaled = matrix * scale * scale.mT
        broken = ~(np.abs(np.linalg.det(scaled)) > 0)[..., None, None]
        solution = np.linalg.solve(np.where(broken, np.eye(matrix.shape[-1]), scaled), right * scale)
        return np.where(broken, np.nan, solution * scale)
