"""The cell problems and the effective tensors, to second order (Audoly et al., sections 2 and 3)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..mechanics.network import Network
from ..mechanics.rows import Rows
from ..mechanics.strains import cross, dot
from ..runtime.mandel import MANDEL
from .expansion import strain_names, strain_operator


class Algebra(Protocol):
    """The number system that the recipe runs in."""

    root2: Any

    @property
    def refinements(self) -> int:
        """How many more passes the last solve calls for."""

    def zeros(self, *shape: int) -> np.ndarray: ...

    def abs(self, value: Any) -> Any: ...

    def matmul(self, left: Any, right: Any) -> Any: ...

    def scatter(
        self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
    ) -> Any:
        """A matrix, perhaps sparse, that holds the sums of `values` at those places."""

    def solve(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray: ...

    def saddle_solver(self, stiffness: Any, constraints: Any, kept: np.ndarray) -> Callable:
        """A solver for the rows and columns `kept` of [[stiffness, constraintsᵀ], [constraints, 0]]."""


@dataclass(frozen=True)
class Layout:
    """What each field means. It is chosen once, so that all points and both methods agree."""

    fields: tuple[str, ...]
    modes: tuple[int, ...]  # the declared modes that are fields, enriched or not
    mechanism_pivots: tuple[int, ...]  # echelon pivots, in y, of the other mechanisms
    stress_pivots: tuple[int, ...]  # echelon pivots, among the rigid rows, of the constraint stresses
    grounded: tuple[int, ...]  # unknowns whose removal leaves no translation and no mechanism
    redundant: tuple[int, ...]  # rigid rows whose removal leaves the rest independent
    dimension: int

    @property
    def strain_count(self) -> int:
        return len(MANDEL[self.dimension])

    @property
    def kinematic_count(self) -> int:
        """The strains and the θ."""
        return len(self.fields) - len(self.stress_pivots)

    @property
    def mechanism_count(self) -> int:
        return len(self.grounded) - self.dimension

    @property
    def rank_deficiency(self) -> int:
        return self.mechanism_count + len(self.stress_pivots)


def field_names(network: Network, modes: tuple[int, ...], mechanisms: int, stresses: int) -> tuple[str, ...]:
    declared = [network.cell.modes[index].name for index in modes]
    numbered = (f"theta{count}" for count in range(1, mechanisms + len(declared) + 1))
    others = [name for name in numbered if name not in declared][:mechanisms]
    rho = [f"rho{count + 1}" for count in range(stresses)]
    return (*strain_names(network.cell.dimension), *declared, *others, *rho)


def shift_operator(rows: Rows, algebra: Algebra, factor: np.ndarray | None = None) -> Any:
    """Ey, with each term weighted by `factor`."""
    weights = rows.weights if factor is None else rows.weights * factor[:, None]
    shape = (rows.network.row_count, rows.network.unknown_count)
    return algebra.scatter(np.broadcast_to(rows.row[:, None], weights.shape), rows.columns, weights, shape)


class Recipe:
    """The tensors of (2.20), each computed when it is first asked for.

    `mechanisms` (unknowns, ·) are those that no declared mode names, and `stresses` (rigid rows, ·)
    the constraint stresses, both in the layout's echelon form.
    """

    def __init__(
        self, rows: Rows, layout: Layout, algebra: Algebra, mechanisms: np.ndarray, stresses: np.ndarray
    ) -> None:
        self.rows, self.layout, self.algebra, self.stresses = rows, layout, algebra, stresses
        network = rows.network
        self.d, self.n = layout.dimension, len(layout.fields)
        self.rigid = np.flatnonzero(network.rigid)
        self.H = (rows.stiffness / rows.norm2)[:, None]
        self.Ey = shift_operator(rows, algebra)

        # Each θ is either imposed through its row's El, or is a null vector that joins Y0 (3.10).
        self.El = self._strain_operator(0)
        self.free_shifts = algebra.zeros(network.unknown_count, self.n)
        null_columns = list(range(layout.strain_count, layout.kinematic_count))
        imposed_rows = iter(range(network.member_rows, network.row_count))
        for column, mode in enumerate(layout.modes, layout.strain_count):
            if network.cell.modes[mode].enriched:
                self.El[next(imposed_rows), column] = -dot(rows.modes[mode], rows.modes[mode])
                null_columns.remove(column)
            else:
                self.free_shifts[:, column] = rows.modes[mode]
        self.free_shifts[:, layout.strain_count + len(layout.modes) : layout.kinematic_count] = mechanisms
        translations = algebra.zeros(network.unknown_count, self.d) + network.translations.T
        self.null_shifts = np.hstack([translations, self.free_shifts[:, null_columns]])

    def _strain_operator(self, order: int) -> np.ndarray:
        operator = self.algebra.zeros(self.rows.network.row_count, self.n, *[self.d] * order)
        operator[:, : self.layout.strain_count] = strain_operator(self.rows, order, self.algebra.root2)
        return operator

    def _times(self, matrix: Any, tensor: np.ndarray) -> np.ndarray:
        """`matrix` applied to the first axis of `tensor`."""
        flat = tensor.reshape(len(tensor), int(np.prod(tensor.shape[1:])))
        return self.algebra.matmul(matrix, flat).reshape(matrix.shape[0], *tensor.shape[1:])

    def _without(self, x: np.ndarray, along: np.ndarray, measured_by: np.ndarray) -> np.ndarray:
        """`x` less a combination of the columns `along`, so that `measured_byᵀ x = 0`."""
        if not along.shape[1]:
            return x
        matmul = self.algebra.matmul
        return x - matmul(along, self.algebra.solve(matmul(measured_by.T, along), matmul(measured_by.T, x)))

    @cached_property
    def kept(self) -> np.ndarray:
        unknowns = self.rows.network.unknown_count
        removed = [*self.layout.grounded, *(unknowns + row for row in self.layout.redundant)]
        return np.delete(np.arange(unknowns + len(self.rigid)), removed)

    @cached_property
    def solver(self) -> Callable[[np.ndarray], np.ndarray]:
        weighted = shift_operator(self.rows, self.algebra, self.H[self.rows.row, 0])
        return self.algebra.saddle_solver(
            self.algebra.matmul(self.Ey.T, weighted), self.Ey[self.rigid], self.kept
        )

    def _relax(self, strains: np.ndarray, loads: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Shifts, strains and stresses, from −P⁺ (Eyᵀ H strains − loads, Q strains).

        P⁺ is the Moore-Penrose inverse: project, solve with the null space grounded, project again.
        Rows are stored times √norm2, so orthogonality among the stresses carries that weight.
        """
        shifts, strains, stresses = self._correct(strains, self.H * strains, loads)
        # P squares the condition of the rows. Residuals taken through the rows win those digits back.
        for _ in range(self.algebra.refinements):
            correction, strains, stresses = self._correct(strains, stresses, loads)
            shifts = shifts + correction
        return shifts, strains, stresses

    def _correct(
        self, strains: np.ndarray, stresses: np.ndarray, loads: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shifts that bring this state to equilibrium, and its strains and stresses then."""
        weighted_stresses = self.stresses * self.rows.norm2[self.rigid, None]
        forces = loads - self._times(self.Ey.T, stresses)
        forces = self._without(forces, self.null_shifts, self.null_shifts)
        gaps = self._without(-strains[self.rigid], weighted_stresses, self.stresses)
        solution = self.algebra.zeros(len(forces) + len(gaps), strains.shape[1])
        solution[self.kept] = self.solver(np.vstack([forces, gaps])[self.kept])
        shifts = self._without(solution[: len(forces)], self.null_shifts, self.null_shifts)
        strains = strains + self._times(self.Ey, shifts)
        multipliers = stresses[self.rigid] + solution[len(forces) :]
        stresses = self.H * strains
        stresses[self.rigid] = self._without(multipliers, self.stresses, weighted_stresses)
        return shifts, strains, stresses

    @cached_property
    def signed_volume(self) -> Any:
        a = self.rows.basis
        return cross(a[0], a[1])[0] if self.d == 2 else dot(cross(a[0], a[1]), a[2])

    @cached_property
    def volume(self) -> Any:
        return self.algebra.abs(self.signed_volume)

    @cached_property
    def _order0(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shifts, strains, stresses = self._relax(self.El, 0)
        stresses[self.rigid, self.layout.kinematic_count :] = self.stresses
        return shifts + self.free_shifts, strains, stresses

    @cached_property
    def _Ey1(self) -> list[Any]:
        return [shift_operator(self.rows, self.algebra, r) for r in self.rows.offsets.T]

    @cached_property
    def _order1(self) -> tuple[np.ndarray, ...]:
        G1 = self._strain_operator(1) + np.stack([self._times(E, self.Y0) for E in self._Ey1], axis=2)
        loads = np.stack([self._times(E.T, self.S0) for E in self._Ey1], axis=2)
        width = self.n * self.d
        relaxed = self._relax(G1.reshape(-1, width), loads.reshape(-1, width))
        return tuple(part.reshape(-1, self.n, self.d) for part in relaxed)

    Y0 = property(lambda self: self._order0[0])
    E0 = property(lambda self: self._order0[1])
    S0 = property(lambda self: self._order0[2])
    Y1 = property(lambda self: self._order1[0])
    E1 = property(lambda self: self._order1[1])
    S1 = property(lambda self: self._order1[2])

    @cached_property
    def K0(self) -> np.ndarray:
        return self._times(self.E0.T, self.H * self.E0) / self.volume

    @cached_property
    def A0(self) -> np.ndarray:
        return self._times(self.S0.T, self.E1) / self.volume

    @cached_property
    def B0(self) -> np.ndarray:
        E1 = self.E1.reshape(len(self.E1), -1)
        return (self._times(E1.T, self.H * E1) / self.volume).reshape(self.n, self.d, self.n, self.d)

    @cached_property
    def C0(self) -> np.ndarray:
        E2, r = self._strain_operator(2), self.rows.offsets
        for i, j in zip(*np.triu_indices(self.d)):
            twice = self._times(shift_operator(self.rows, self.algebra, r[:, i] * r[:, j]), self.Y0)
            twice += self._times(self._Ey1[i], self.Y1[:, :, j]) + self._times(self._Ey1[j], self.Y1[:, :, i])
            E2[:, :, i, j] = E2[:, :, j, i] = E2[:, :, i, j] + twice / 2
        return self._times(self.S0.T, E2) / self.volume

    @cached_property
    def constraints(self) -> np.ndarray:
        return self._times(self.stresses.T, self.El[self.rigid]) / self.volume
