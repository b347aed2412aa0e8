"""The uniform state of a lattice under a stress or a temperature, and its members' forces then."""

from typing import NamedTuple

import numpy as np

from ..calls import Call
from ..scales import field_scales
from .members import MemberRows, member_quantities
from .slabs import Remarks

_TOO_SOFT = 1e-13  # of the largest stiffness; a softer strain would keep fewer than three digits
_DEPENDENT = 1e-10  # a singular value of the constraints, whose natural size is 1
_NO_WORK = 1e-7  # the cosine between a load and a mechanism
_ROUNDING = 1e-15

WORKS_ON_A_MECHANISM = (
    "The stress does work on a mechanism (or on a strain too soft to tell from one), so the lattice cannot "
    "carry it. `mechanisms` lists them."
)
_INDETERMINATE = (
    "statics does not decide the forces in its rigid members, so they share the load as if they were equally "
    "stiff. Give them their stiffnesses to be sure."
)


class State(NamedTuple):
    """The fields, and what they leave unbalanced. Each has the grid's axes first."""

    fields: np.ndarray  # (n): with no part along a mechanism
    moves_mechanism: np.ndarray  # whether the load does work on one
    strains_rigid: np.ndarray  # whether the constraints cannot be met


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, vector)


def _exceeds(part: np.ndarray, size: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    return np.abs(part).max(axis=-1, initial=0) > share * size


class Statics:
    """Solves K0 l + Gᵀ ρ = load and G l = gap, over the grid of a call's parameters.

    Ranks are decided among scaled fields, so no unit matters. They are never above the generic ones.
    """

    def __init__(self, call: Call) -> None:
        facts = call.description
        tensors = call.tensors(["K0", "constraints", "S0"])
        self.rows, self.S0 = MemberRows(facts), tensors["S0"]
        self.measure, self.lengths, _ = member_quantities(call)
        self.reach = self.lengths.max(axis=-1, keepdims=True)
        self.is_regular = np.isfinite(tensors["K0"]).all(axis=(-2, -1))
        self._free = free = len(facts.fields) - facts.tensors["constraints"][0]
        strains_alone = (
            facts.kinematics.body == "solid" and len(facts.fields) == facts.kinematics.strain_count
        )
        self._scales = np.ones(free) if strains_alone else field_scales(call)
        # An entry of G is the work of a self-stress on a field, for each unit of the cell's measure.
        self._gap_scales = self._scales[..., free:] * self.measure[..., None] / self.reach

        columns, regular = self._scales[..., None, :free], self.is_regular[..., None, None]
        self._stiffness = np.where(regular, tensors["K0"][..., :free, :free] * columns * columns.mT, 0)
        G = np.where(regular, tensors["constraints"][..., :free] * columns * self._gap_scales[..., None], 0)
        admissible, rank = self._split_constraints(G, len(facts.active_constraints))
        self._split_stiffness(admissible, free - rank - len(facts.amplitude_pivots))

    def _split_constraints(self, G: np.ndarray, generic_rank: int) -> tuple[np.ndarray, np.ndarray | int]:
        """Returns the projector on the fields that G admits, and its rank."""
        self._release, self._idle_stresses = G.mT, G @ G.mT
        if not G.shape[-2]:
            return np.eye(self._free), 0
        left, values, right = np.linalg.svd(G, full_matrices=False)
        kept = (values > _DEPENDENT) & (np.arange(values.shape[-1]) < generic_rank)
        self._release = right.mT * np.where(kept, 1 / values, 0)[..., None, :] @ left.mT  # G's pseudo-inverse
        self._idle_stresses = np.eye(G.shape[-2]) - G @ self._release  # the projector on ρ that do no work
        return np.eye(self._free) - self._release @ G, kept.sum(axis=-1)

    def _split_stiffness(self, admissible: np.ndarray, most: np.ndarray | int) -> None:
        values, vectors = np.linalg.eigh(admissible @ self._stiffness @ admissible)
        largest = np.abs(self._stiffness).max(axis=(-2, -1))[..., None]
        kept = (values > _TOO_SOFT * largest) & (np.arange(self._free, 0, -1) <= np.asarray(most)[..., None])
        flexibilities = np.where(kept, 1 / values, 0)
        self._compliance = vectors * flexibilities[..., None, :] @ vectors.mT
        self._mechanisms = admissible - vectors * kept[..., None, :] @ vectors.mT  # the projector on them
        self._tolerance = _NO_WORK + _ROUNDING * (largest * flexibilities).max(axis=-1)

    def solve(self, right: np.ndarray, uncancelled: np.ndarray | None = None) -> State:
        """`right` (…, n) holds the load on each strain and θ, and then the gap of each ρ.

        If its entries are sums, `uncancelled` has those of their terms' sizes.
        """
        free, scales = self._free, self._scales[..., : self._free]
        sizes = np.abs(right) if uncancelled is None else uncancelled
        load, gap = right[..., :free] * scales, right[..., free:] * self._gap_scales
        forced = _times(self._release, gap)
        l = forced + _times(self._compliance, load - _times(self._stiffness, forced))
        rho = _times(self._release.mT, load - _times(self._stiffness, l))
        fields = np.concatenate([l * scales, rho * self._gap_scales], axis=-1)
        load_size = (sizes[..., :free] * scales).max(axis=-1)
        gap_size = (sizes[..., free:] * self._gap_scales).max(axis=-1, initial=0)
        return State(
            np.where(self.is_regular[..., None], fields, np.nan),
            _exceeds(_times(self._mechanisms, load), load_size, self._tolerance),
            _exceeds(_times(self._idle_stresses, gap), gap_size, _NO_WORK) & self.is_regular,
        )

    def undetermined(self) -> np.ndarray:
        """Whether each field, (…, n), takes part in a mechanism or in a self-stress that does no work."""
        projectors = (self._mechanisms, self._idle_stresses)
        parts = np.concatenate([np.abs(x).max(axis=-1, initial=0) for x in projectors], axis=-1)
        return (parts > self._tolerance[..., None]) & self.is_regular[..., None]

    def forces(self, stress: np.ndarray, remarks: Remarks, needs_moments: bool = True) -> np.ndarray:
        """The `member_forces` (…, rows) under `stress`, or NaN. Those that are mere rounding are zero.

        Without `needs_moments`, it passes over beams' moments that statics leaves open.
        """
        right = np.zeros((*stress.shape[:-1], self.S0.shape[-1]))
        right[..., : stress.shape[-1]] = stress
        state = self.solve(right)
        forces = _times(self.S0, state.fields)
        if self.undetermined()[..., self._free :].any():
            forces, is_open = self._evenly_shared(forces)
            is_needed = needs_moments | self.rows.is_force | ~self.rows.is_strut[self.rows.member]
            if (is_open & is_needed).any():
                remarks.note(_INDETERMINATE)
        arms = np.where(self.rows.is_force, 1, self.reach)
        largest = (np.abs(forces) / arms).max(axis=-1, keepdims=True)
        noise = _DEPENDENT * largest * arms + 4 * _ROUNDING * _times(np.abs(self.S0), np.abs(state.fields))
        failed = state.moves_mechanism & self.is_regular
        remarks.fail(failed, WORKS_ON_A_MECHANISM)
        return np.where(failed[..., None], np.nan, np.where(np.abs(forces) <= noise, 0, forces))

    def _evenly_shared(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The forces that would have the least energy in equal members; and which of them were open."""
        lengths = self.lengths[..., self.rows.member] / self.reach
        weights = np.sqrt(lengths) / np.where(self.rows.is_force, 1, self.reach)
        unit_stresses = self.S0[..., self._free :] * self._scales[..., None, self._free :]
        idle = np.nan_to_num(weights[..., None] * unit_stresses @ self._idle_stresses)
        shapes, values, _ = np.linalg.svd(idle, full_matrices=False)
        shapes = shapes * (values > _NO_WORK)[..., None, :]
        is_open = np.abs(shapes).max(axis=-1) > _NO_WORK
        return forces - _times(shapes, _times(shapes.mT, weights * forces)) / weights, is_open


def without_loaded_joints(forces: np.ndarray, rows: MemberRows, remarks: Remarks, lacks: str) -> np.ndarray:
    """`forces`, but NaN at the points where a member that is no strut is loaded, since it `lacks` a law."""
    loaded = (np.abs(forces[..., ~rows.is_strut[rows.member]]) > 0).any(axis=-1)
    remarks.fail(loaded, f"A joint or a hinge carries a moment there, and its {lacks} is not covered.")
    return np.where(loaded[..., None], np.nan, forces)
