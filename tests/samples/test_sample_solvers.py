"""The sparse Cholesky factors, against dense LAPACK."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from compiler.samples.solvers.cholesky import Cholesky


@pytest.mark.parametrize(("d", "reach"), [(1, 0.004), (2, 0.03), (2, 0.09), (3, 0.2)])
def test_the_factors_solve_a_random_graph(d, reach):
    """The shorter reaches leave it in many pieces, so that some separators are empty."""
    rng = np.random.default_rng(d)
    places = rng.uniform(0, 1, (350, d)).repeat(2, axis=0)
    near = np.linalg.norm(places[:, None] - places, axis=-1) < reach
    matrix = np.triu(near * rng.normal(size=near.shape), 1)
    matrix += matrix.T
    matrix += np.diag(np.abs(matrix).sum(axis=1) + 0.1)
    factors, right = Cholesky(csr_array(matrix), places), rng.normal(size=len(places))
    assert factors.factor(0.5)
    np.testing.assert_allclose((matrix + 0.5 * np.eye(len(places))) @ factors.solve(right), right, atol=1e-12)
    assert not factors.factor(-1000)
