"""Null spaces in floating point, with a stated gap between zero and not zero."""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.errors import OutOfReach

# For singular values of matrices whose rows have unit length.
SURELY_ZERO, CUT, SURELY_NOT_ZERO = 1e-11, 1e-9, 1e-7
MAX_NULLITY = 256


class NullSpace(NamedTuple):
    basis: np.ndarray  # orthonormal columns
    doubt: float  # a singular value inside the gap, or 0 if the rank is clear


def null_space(matrix: Any, count: int | None = None, known: np.ndarray | None = None) -> NullSpace:
    """The null space of a dense or sparse matrix, less the orthonormal columns `known`.

    With `count`, it is the span of that many smallest singular vectors.
    """
    size = matrix.shape[1]
    known = np.zeros((size, 0)) if known is None else known
    if count == 0 or size == known.shape[1]:
        return NullSpace(np.zeros((size, 0)), 0.0)
    if isinstance(matrix, np.ndarray):
        stacked = np.vstack([matrix, known.T])
        if count is None and size > 24 and _clearly_full_rank(stacked):
            return NullSpace(np.zeros((size, 0)), 0.0)
        values, vectors = _ascending_svd(stacked)
    else:
        values, vectors = _smallest_singular(matrix, known)
    unclear = values[(values > SURELY_ZERO) & (values < SURELY_NOT_ZERO)]
    count = int((values < CUT).sum()) if count is None else count
    return NullSpace(vectors[:, :count], float(unclear[0]) if len(unclear) else 0.0)


def _clearly_full_rank(matrix: np.ndarray) -> bool:
    """A test that is ten times quicker than the SVD, and settles most cells."""
    try:
        np.linalg.cholesky(matrix.T @ matrix - 1e-9 * np.eye(matrix.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True


def _ascending_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = matrix.shape
    _, values, right = np.linalg.svd(matrix, full_matrices=rows < columns)
    return np.concatenate([values, np.zeros(columns - len(values))])[::-1], right[::-1].T


def _smallest_singular(matrix: Any, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Inverse iteration on a block that grows until it reaches beyond the null space."""
    from scipy.sparse import identity
    from scipy.sparse.linalg import splu

    size = matrix.shape[1]
    normal = (matrix.T @ matrix + 1e-12 * identity(size)).tocsc()
    factors = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    for width in (8, 48, MAX_NULLITY + 8):
        width = min(width, size - known.shape[1])
        block = np.random.default_rng(0).standard_normal((size, width))
        for _ in range(4):
            # In this form the rounding of the normal equations does not stay in the result.
            block = block - factors.solve(matrix.T @ (matrix @ block)) if _ else factors.solve(block)
            block = np.linalg.qr(np.hstack([known, block]))[0][:, known.shape[1] :]
        values, vectors = _ascending_svd(matrix @ block)
        if values[-1] > 1e-5 or width == size - known.shape[1]:
            return values, block @ vectors
    raise too_many_fields()


def too_many_fields() -> OutOfReach:
    return OutOfReach(
        f"the cell has more than {MAX_NULLITY} periodic mechanisms or redundant rigid strains, which is the "
        "limit, since each one is a field. Brace it, use beams, or take a smaller cell."
    )


def echelon_pivots(basis: np.ndarray, threshold: float = 1e-7) -> tuple[int, ...]:
    """The first rows of `basis` that are independent. Its columns must be about orthonormal."""
    rest, pivots = basis.copy(), []
    for _ in range(basis.shape[1]):
        norms = np.linalg.norm(rest, axis=1)
        pivots.append(int(np.argmax(norms > min(threshold, norms.max() / 2))))
        _deflate(rest, pivots[-1])
    return tuple(pivots)


def strongest_pivots(basis: np.ndarray) -> tuple[int, ...]:
    """Rows of `basis` that are as independent as they can be. Near ties go to the first."""
    rest, pivots = basis.copy(), []
    for _ in range(basis.shape[1]):
        norms = np.linalg.norm(rest, axis=1)
        pivots.append(int(np.argmax(norms > 0.9137 * norms.max())))
        _deflate(rest, pivots[-1])
    return tuple(pivots)


def _deflate(rows: np.ndarray, pivot: int) -> None:
    direction = rows[pivot] / np.linalg.norm(rows[pivot])
    rows -= np.outer(rows @ direction, direction)


def in_echelon_form(basis: np.ndarray, pivots: tuple[int, ...]) -> np.ndarray:
    return np.linalg.solve(basis[list(pivots)].T, basis.T).T
