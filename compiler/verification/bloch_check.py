"""The exact Bloch problem: a check on the homogenized tensors that uses none of the recipe's expansions."""

from collections.abc import Mapping

import numpy as np

from ..homogenization.numeric import NumericCell
from ..homogenization.recipe import Layout
from ..mechanics.rows import Rows
from ..runtime.mandel import MANDEL

Tensors = Mapping[str, np.ndarray]
MAX_UNKNOWNS = 800


def bloch_matrix(rows: Rows, q: np.ndarray) -> np.ndarray:
    """C(q), with phases at the nodes and the members' centres."""
    matrix = np.zeros((rows.network.row_count, rows.network.unknown_count), dtype=complex)
    np.add.at(
        matrix, (rows.row[:, None], rows.columns), rows.weights * np.exp(1j * (rows.offsets @ q))[:, None]
    )
    return matrix


def bloch_error(
    numeric: NumericCell, layout: Layout, tensors: Tensors, direction: np.ndarray
) -> tuple[float, float]:
    """How far `tensors` are from the exact long-wave stiffness along `direction`, and the noise in that.

    The exact stiffness, condensed onto the mean displacement, the θ and the ρ, is analytic in the wave
    number. Cauchy's formula on a small complex circle gives its terms of order 0, 1 and 2, each of which is
    compared with the model's. Both figures are relative to the largest term.
    """
    direction = direction / np.linalg.norm(direction)
    count, length = 16, numeric.length
    problem = _CondensedProblem(numeric, layout, tensors)
    best = (np.inf, np.inf)
    # Soft modes put poles near the origin, so shrink the circle until the series has died out.
    for radius in 0.2 * 0.3 ** np.arange(10):
        numbers = radius * np.exp(2j * np.pi * np.arange(count) / count) / length
        exact = np.fft.fft([problem.exact(direction, k) for k in numbers], axis=0) / count
        model = np.fft.fft([problem.model(direction, k) for k in numbers], axis=0) / count
        growth = radius ** -np.arange(3.0)[:, None, None]
        size = max(np.abs(exact[:3] * growth).max(), 1e-6)
        noise = float(np.abs(exact[-3:]).max() / radius**2 / size)
        if noise < best[1]:
            best = float(np.abs((exact - model)[:3] * growth).max() / size), noise
        if noise < 1e-10 or noise > 1e3 * best[1] and best[1] < 1e-4:
            break
    return best


class _CondensedProblem:
    """Both stiffnesses on (i k u, θ, ρ), in units that make their entries of order 1."""

    def __init__(self, numeric: NumericCell, layout: Layout, tensors: Tensors) -> None:
        self.numeric, self.tensors = numeric, tensors
        network, rows = numeric.network, numeric.rows
        self.d, self.strains = len(rows.basis), len(MANDEL[len(rows.basis)])
        self.volume = abs(np.linalg.det(rows.basis))
        self.stiffness = numeric.typical_stiffness(rows)
        self.layout, recipe = layout, numeric.recipe(layout)
        free = layout.kinematic_count
        # The meaning of each θ and ρ, in the basis that the tensors under test have chosen.
        self.imposed = -recipe.El[network.member_rows :, self.strains : free]
        self.shapes = tensors["Y0"][:, self.strains : free] * ~self.imposed.any(axis=0)
        self.stresses = recipe.stresses
        theta = numeric.length / np.abs(tensors["Y0"][:, self.strains : free] / numeric.units[:, None]).max(
            axis=0
        )
        rho = np.abs(self.stresses * numeric.row_norms[network.rigid, None]).max(axis=0, initial=0)
        scales = np.concatenate([np.ones(self.d), theta, self.stiffness * numeric.length / rho])
        self.scales = np.outer(scales, scales) * self.volume / (self.stiffness * numeric.length**2)
        kept = np.hstack([network.translations.T, self.shapes[:, self.shapes.any(axis=0)]])
        self.inner_shifts = _complement(kept, numeric.units)
        self.inner_stresses = _complement(self.stresses, self.stiffness / numeric.row_norms[network.rigid])

    def _strains(self, q: np.ndarray, k: complex) -> np.ndarray:
        """The rows on (i k u, θ, inner shifts), for the wave exp(i k q·x)."""
        rows, network, d = self.numeric.rows, self.numeric.network, self.d
        C = bloch_matrix(rows, k * q)
        carried = network.translations.T / (1j * k)
        # The nodes turn with the mean displacement, by half its curl.
        curl = np.array([[-q[1], q[0]]]) if d == 2 else np.cross(q, np.eye(3)).T
        for first, count in zip(network.first_unknown, network.cell.freedoms):
            carried[first + d : first + count] = curl[: count - d] / 2
        macroscopic = C @ np.hstack([carried, self.shapes])
        macroscopic[network.member_rows :] = np.hstack([np.zeros((len(self.imposed), d)), -self.imposed])
        return np.hstack([macroscopic, C @ self.inner_shifts])

    def exact(self, q: np.ndarray, k: complex) -> np.ndarray:
        forward, backward = self._strains(q, k), self._strains(q, -k).T
        rigid, H = self.numeric.network.rigid, self.numeric.rows.stiffness
        multipliers = np.hstack([self.stresses, self.inner_stresses])
        whole = np.block(
            [
                [backward * H @ forward, backward[:, rigid] @ multipliers],
                [multipliers.T @ forward[rigid], np.zeros((len(multipliers),) * 2)],
            ]
        )
        kept = np.r_[: self.d + self.shapes.shape[1], len(backward) : len(backward) + self.stresses.shape[1]]
        rest = np.delete(np.arange(len(whole)), kept)
        relaxed = np.linalg.solve(whole[np.ix_(rest, rest)], whole[np.ix_(rest, kept)])
        return (whole[np.ix_(kept, kept)] - whole[np.ix_(kept, rest)] @ relaxed) / self.volume * self.scales

    def model(self, q: np.ndarray, k: complex) -> np.ndarray:
        t, free = self.tensors, self.layout.kinematic_count
        A, C = t["A0"] @ q, t["C0"] @ q @ q
        matrix = t["K0"] + 1j * k * (A - A.T) + k**2 * (np.einsum("aibj,i,j->ab", t["B0"], q, q) - C - C.T)
        matrix[free:] += t["constraints"]
        matrix[:, free:] += t["constraints"].T
        fields = np.eye(len(matrix))[:, self.strains - self.d :].copy()
        fields[: self.strains] = 0
        for row, (i, j) in enumerate(MANDEL[self.d]):
            fields[row, i] += q[j] * (0.5 if i == j else 0.5**0.5)
            fields[row, j] += q[i] * (0.5 if i == j else 0.5**0.5)
        return fields.T @ matrix @ fields * self.scales


def _complement(columns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """A basis of all that is orthogonal to `columns`, orthonormal once divided by `scales`."""
    complete = np.linalg.qr(columns * scales[:, None], mode="complete")[0]
    return complete[:, columns.shape[1] :] * scales[:, None]
