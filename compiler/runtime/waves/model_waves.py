"""The dispersion of the homogenized model."""

import numpy as np

from ..calls import Call
from ..mandel import MANDEL
from ..scales import field_scales
from .bloch import Rows, Topology, adjoint, in_chunks

_TENSORS = ("K0", "A0", "B0", "C0", "Y0", "Y1", "constraints")


def model_bands(call: Call, q: np.ndarray, order: int) -> np.ndarray:
    facts, d = call.description, call.description.kinematics.space
    topology = Topology(facts.bands)
    free = len(facts.fields) - facts.tensors["constraints"][0]
    count = d + free - len(MANDEL[d])

    def compute(rows: Rows, vectors: np.ndarray) -> list[np.ndarray]:
        tensors = {
            name: x.reshape(len(rows.defined), *facts.tensors[name])
            for name, x in call.tensors(_TENSORS).items()
        }
        rows.defined &= ~np.isnan(tensors["K0"][:, 0, 0])
        tensors = {name: np.nan_to_num(x) for name, x in tensors.items()}
        scales = np.nan_to_num(field_scales(call).reshape(len(rows.defined), -1), nan=1.0)
        return [_Waves(rows, tensors, vectors, order, scales).frequencies()]

    return in_chunks(call, q, [((count,), np.float64)], compute, topology, 2)[0]


class _Waves:
    """Plane waves of the amplitudes (u, θ), scaled so that each moves the nodes by about as much."""

    def __init__(
        self, rows: Rows, tensors: dict[str, np.ndarray], q: np.ndarray, order: int, scales: np.ndarray
    ) -> None:
        self.rows, self.tensors, self.q, self.order = rows, tensors, q, order
        self.d, self.strains = q.shape[1], len(MANDEL[q.shape[1]])
        self.free = scales.shape[1] - tensors["constraints"].shape[1]
        self.length = np.where(rows.defined, 2 * np.abs(rows.offsets).max(axis=(1, 2)), 1)[:, None, None]
        self.volume = np.abs(np.linalg.det(rows.basis))[:, None, None]
        self.rho_scales = scales[:, self.free :]
        thetas = np.arange(self.strains, self.free)
        self.fields = np.zeros((len(q), self.free, self.d + len(thetas)), dtype=complex)
        self.fields[:, thetas, thetas - self.strains + self.d] = scales[:, thetas] / self.length[:, 0]
        for row, (i, j) in enumerate(MANDEL[self.d]):
            for a, b in ((i, j), (j, i)):
                self.fields[:, row, a] += 1j * q[:, b] * (0.5 if i == j else 0.5**0.5)

    def _shapes(self, q: np.ndarray, order: int) -> np.ndarray:
        """The nodes' motion for each amplitude: u, its rotation, Y0 l and Y1 ∇l."""
        topology, d = self.rows.topology, self.d
        Y = self.tensors["Y0"][..., : self.free]
        if order:
            Y = Y + 1j * (self.tensors["Y1"][:, :, : self.free] @ q[:, None, :, None])[..., 0]
        else:
            Y = Y * (np.arange(self.free) >= self.strains)
        shapes = np.zeros((len(q), topology.size, self.fields.shape[2]), dtype=complex)
        shapes[:, : Y.shape[1]] = Y @ self.fields
        curl = (
            np.stack([-q[:, 1], q[:, 0]], axis=1)[:, None] if d == 2 else np.cross(q[:, None], np.eye(3)).mT
        )
        for first, stop in zip(topology.first, topology.first[1:]):
            shapes[:, first : first + d, :d] += np.eye(d)
            shapes[:, first + d : stop, :d] += 0.5j * curl[:, : stop - first - d]
        if (own := Y.shape[1]) < topology.size:
            shapes[:, own:] = self._inner_nodes(q, shapes[:, :own])
        return shapes

    def _inner_nodes(self, q: np.ndarray, outer: np.ndarray) -> np.ndarray:
        """The nodes that segments add follow the beams' static shapes."""
        t, own = self.rows.topology, outer.shape[1]
        weights = self.rows.stiffness[:, : t.elastic].copy()
        matrix = self.rows.matrix(q)[:, : t.elastic] * np.sqrt(weights)[..., None]
        rigid = self.rows.matrix(q)[:, t.rigid]
        normal = adjoint(matrix) @ matrix
        touched = np.abs(rigid[..., own:]).any(axis=(0, 2))
        system = _bordered(normal[:, own:, own:], rigid[:, touched, own:])
        loads = np.concatenate([normal[:, own:, :own], rigid[:, touched, :own]], axis=1) @ outer
        return -(_pseudo_inverse(system) @ loads)[:, : t.size - own]

    def _stiffness(self) -> tuple[np.ndarray, np.ndarray]:
        """The energy's matrix on all the fields, and its part of first order in q."""
        t, q = self.tensors, self.q
        leading = np.zeros((len(q), *t["K0"].shape[1:]), dtype=complex) + t["K0"]
        leading[:, self.free :] += t["constraints"]
        leading[:, :, self.free :] += t["constraints"].mT
        if not self.order:
            return leading, leading
        A = np.einsum("...abi,...i->...ab", t["A0"], q)
        C = np.einsum("...abij,...i,...j->...ab", t["C0"], q, q)
        leading += 1j * (A - A.mT)
        return leading + np.einsum("...aibj,...i,...j->...ab", t["B0"], q, q) - C - C.mT, leading

    def frequencies(self) -> np.ndarray:
        q, free, fields = self.q, self.free, self.fields
        carried = q if self.order else 0 * q
        moving = self.rows.roots(carried)[1] @ self._shapes(carried, self.order)
        weights, axes = np.linalg.eigh(adjoint(moving) @ moving / self.volume)
        mass_root = axes * np.sqrt(weights.clip(0))[:, None]
        whole, leading = self._stiffness()
        stiffness = adjoint(fields) @ whole[:, :free, :free] @ fields

        # Of the constraints, keep those that bind at this wave vector. Each removes one branch.
        to_rho = self.rho_scales[..., None] * self.volume / self.length
        left, values, _ = np.linalg.svd(to_rho * leading[:, free:, :free] @ fields, full_matrices=False)
        binding = values > 1e-9 * np.linalg.norm(q, axis=1, keepdims=True).clip(1e-6 / self.length[:, 0])
        rho = to_rho * left * (binding / np.where(binding, values, 1))[:, None]

        # Shift and invert, so that constraints and missing masses give zeros and not infinities.
        size = np.abs(stiffness).max(axis=(1, 2), keepdims=True)
        size = np.where(size > 0, size, 1)
        shift = 3.7 * size / np.where(weights[:, -1] > 0, weights[:, -1], 1)[:, None, None]
        system = _bordered(
            (stiffness + shift * mass_root @ adjoint(mass_root)) / size,
            adjoint(rho) @ whole[:, free:, :free] @ fields,
        )
        count = fields.shape[2]
        system[:, count:, count:] = adjoint(rho) @ whole[:, free:, free:] @ rho * size
        compliance = _pseudo_inverse(system)[:, :count, :count] / size
        inverse, vectors = np.linalg.eigh(adjoint(mass_root) @ compliance @ mass_root)
        place = np.argsort(np.argsort(np.abs(inverse), axis=1), axis=1)
        kept = (place >= binding.sum(axis=1, keepdims=True)) & (np.abs(inverse * shift[:, 0]) > 1e-13)
        inverse = np.where(kept, inverse, 1 / shift[:, 0])
        squares = 1 / inverse - shift[:, 0]
        squares[np.abs(squares) < 1e-14 * shift[:, 0]] = 0
        if self.order:
            squares = self._with_loaded_shifts(squares, compliance @ mass_root @ vectors / inverse[:, None])
        return _roots_with_removed(squares, count - kept.sum(axis=1))

    def _with_loaded_shifts(self, squares: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """Unequal inertial forces strain the cell, which acts as an added mass in proportion to ω²."""
        rows, d = self.rows, self.d
        at_rest = np.zeros((len(rows.defined), d))
        stiff, heavy, rigid = rows.roots(at_rest)
        own = self.tensors["Y0"].shape[1]
        # The shifts have zero mean over the file's nodes, and no part along any θ.
        held = np.zeros((len(at_rest), self.fields.shape[2], rows.topology.size))
        held[:, range(d), [range(first, first + d) for first in rows.topology.first[:-1] if first < own]] = 1
        held[:, d:, :own] = self.tensors["Y0"][..., self.strains : self.free].mT
        size = rows.topology.size
        cell = _pseudo_inverse(_bordered(adjoint(stiff) @ stiff, np.concatenate([rigid, held], axis=1)))[
            :, :size, :size
        ]
        forces = (
            adjoint(heavy)
            @ heavy
            @ self._shapes(0 * self.q, 0)
            @ amplitudes
            * np.sqrt(squares.clip(0))[:, None]
        )
        mass = np.eye(squares.shape[1]) + adjoint(forces) @ cell @ forces / self.volume
        inverse_root = np.linalg.inv(np.linalg.cholesky(mass))
        loaded = np.linalg.eigvalsh(inverse_root * squares[:, None] @ adjoint(inverse_root))
        return np.where(np.sort(squares, axis=1) == 0, 0, loaded)


def _bordered(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    corner = np.zeros((len(matrix), rows.shape[1], rows.shape[1]))
    return np.block([[matrix, adjoint(rows)], [rows, corner]])


def _pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """A generalized inverse of Hermitian matrices whose rows have mixed units."""
    scale = np.ones((*matrix.shape[:-1], 1))
    for _ in range(8):
        largest = np.abs(matrix * scale * scale.mT).max(axis=-1, keepdims=True)
        scale = scale / np.sqrt(np.where(largest > 1e-28 * largest.max(axis=1, keepdims=True), largest, 1))
    return np.linalg.pinv(matrix * scale * scale.mT, hermitian=True, rtol=1e-14) * scale * scale.mT


def _roots_with_removed(squares: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Ascending frequencies, in which `removed` of the zeros stand for branches that are infinite."""
    zero = squares == 0
    squares = np.sort(np.where(zero & (np.cumsum(zero, axis=1) <= removed[:, None]), np.inf, squares), axis=1)
    return np.sqrt(np.where(squares < 0, np.nan, squares))
