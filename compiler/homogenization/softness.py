"""Which fields cost no energy, what gradients do about it, and so the class of the continuum."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..lattice.placement import generic_point
from ..mechanics.network import Network
from ..runtime.errors import warn
from ..runtime.reduction import Reduction, balanced_solve, reduce_model
from . import ranks
from .numeric import FloatAlgebra, NumericCell
from .recipe import Layout, Recipe

_MAX_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class Softness:
    """The ranks that settle the class. Gradients ∇a of the s zero-energy fields are flattened to s·d."""

    layout: Layout
    pivots: np.ndarray  # (s, strains and θ), as `reduce_model` takes them
    active: list[int]  # independent rows of G
    affine: int  # how many independent strains the zero-energy fields have
    coupled: bool
    free_gradients: np.ndarray  # (s·d, ·): a basis of the gradients that cost nothing
    locked: np.ndarray  # (s·d): the gradients that break a constraint

    @property
    def periodic(self) -> int:
        return len(self.pivots) - self.affine

    @property
    def regularized(self) -> bool:
        return self.free_gradients.shape[1] < len(self.locked)

    @property
    def kind(self) -> str:
        if self.layout.kinematic_count > self.layout.strain_count:
            return "enriched-coupled" if self.coupled else "enriched-uncoupled"
        if self.affine:
            return "strain-gradient" if self.regularized else "persistent-mechanism"
        return "constrained" if self.active else "classical"


def amplitude_candidates(layout: Layout) -> np.ndarray:
    """Measures that may scale a zero-energy field, the preferred first: each θ, tr ε, each strain."""
    identity = np.eye(layout.kinematic_count, dtype=int)
    trace = identity[: layout.period].sum(axis=0)
    return np.vstack([identity[layout.strain_count :], trace, identity[: layout.strain_count]])


class Survey:
    """The tensors and the class at one point, in floating point."""

    def __init__(self, numeric: NumericCell) -> None:
        self.numeric, self.layout = numeric, numeric.layout

    @cached_property
    def recipe(self) -> Recipe:
        return self.numeric.recipe()

    @cached_property
    def field_scales(self) -> np.ndarray:
        """For each field, a value that moves the nodes by about the members' length."""
        layout, numeric = self.layout, self.numeric
        scales = np.ones(len(layout.fields))
        scales[: layout.strain_count] = layout.kinematics.strain_scales(numeric.length)
        thetas = slice(layout.strain_count, layout.kinematic_count)
        scales[thetas] = numeric.length / np.abs(self.recipe.Y0[:, thetas] / numeric.units[:, None]).max(
            axis=0
        )
        stresses = self.recipe.stresses * numeric.row_norms[numeric.network.rigid, None]
        scales[layout.kinematic_count :] = 1 / np.abs(stresses).max(axis=0, initial=0)
        return scales

    @property
    def condition(self) -> float:
        """An estimate of the cell problem's condition number."""
        _ = self.recipe.Y0
        return cast(FloatAlgebra, self.recipe.algebra).condition

    @cached_property
    def modulus_scale(self) -> float:
        return self.numeric.typical_stiffness(self.numeric.rows) * self.numeric.length**2 / self.recipe.volume

    @cached_property
    def softness(self) -> Softness:
        layout, numeric, d = self.layout, self.numeric, self.layout.period
        free, strains = layout.kinematic_count, layout.strain_count
        scales = self.field_scales
        G = self.recipe.constraints[:, :free] * scales[free:, None] * scales[:free]
        G *= self.recipe.volume / numeric.length
        row_space = np.linalg.svd(G)[0][:, : free - numeric.null_space(G).shape[1]]
        active = list(ranks.strongest_pivots(row_space))
        stiff = np.linalg.eigvalsh(self.recipe.K0[:free, :free] * scales[:free, None] * scales[:free])[0]
        if free == strains and stiff > 1e-11 * self.modulus_scale:
            return Softness(
                layout, np.zeros((0, free), int), active, 0, False, np.zeros((0, 0)), np.zeros(0, bool)
            )

        # Strains, and not energies, since squaring would halve the digits that tell zero from small.
        uniform = numeric.recipe(uniform=True)
        unit = (numeric.active / numeric.row_norms / numeric.length)[:, None]
        E0 = uniform.E0[:, :free] * scales[:free] * unit
        basis = numeric.null_space(E0)
        candidates = amplitude_candidates(layout)
        pivots = candidates[list(ranks.echelon_pivots(candidates @ basis, 1e-4))]
        m = basis @ np.linalg.inv(pivots @ basis)
        m = m / np.abs(m).max(axis=0) * scales[:free, None]
        # Near a singular value the shifts are large, and their rounding must not pass for a stiffness.
        shifts = uniform.Y0[:, :free] @ m / numeric.units[:, None] / numeric.length
        m = m / np.abs(shifts).max(axis=0, initial=1)
        E1 = np.einsum("rai,as->rsi", uniform.E1[:, :free], m).reshape(len(E0), -1) * unit / numeric.length
        rigid = numeric.network.rigid
        violation = _beyond(E1[rigid], E0[rigid])
        return Softness(
            layout,
            pivots,
            active,
            basis.shape[1] - numeric.null_space(basis[:strains]).shape[1],
            free > strains and self.coupling > 1e-13 * max(self.condition, 1e2),
            numeric.null_space(_beyond(E1, E0)) * np.diag(pivots @ m).repeat(d)[:, None],
            (np.abs(violation) > ranks.CUT).any(axis=0),
        )

    @property
    def coupling(self) -> float:
        """The largest of K0[ε,θ] and A0[ε,θ,:] − A0[θ,ε,:], without units."""
        strains, thetas = (
            slice(self.layout.strain_count),
            slice(self.layout.strain_count, self.layout.kinematic_count),
        )
        scales, A0 = self.field_scales[thetas], self.recipe.A0
        skew = (A0[strains, thetas] - A0[thetas, strains].transpose(1, 0, 2)) / self.numeric.length
        scales = self.field_scales[strains, None, None] * scales[:, None]
        largest = np.abs(np.dstack([self.recipe.K0[strains, thetas], skew]) * scales).max(initial=0)
        return float(largest / self.modulus_scale)

    @cached_property
    def reduction(self) -> Reduction:
        recipe, softness = self.recipe, self.softness
        tensors = recipe.K0, recipe.A0, recipe.B0, recipe.constraints
        return reduce_model(
            *tensors, softness.pivots, softness.active, balanced_solve, self.layout.strain_count
        )

    @property
    def signature(self) -> tuple[int, int, int, int]:
        """Counts that are least at a generic point."""
        soft = self.softness
        return self.layout.rank_deficiency, len(soft.pivots), -len(soft.active), soft.free_gradients.shape[1]

    def doubts(self) -> list[str]:
        """What makes these numbers unsafe, if anything."""
        _ = self.softness
        found = []
        if self.numeric.doubt:
            found.append(
                "there is no clear gap between zero and non-zero: "
                f"a singular value is {self.numeric.doubt:.1e}, "
                "so the count of mechanisms may be wrong. Give rounded coordinates exactly."
            )
        if (condition := self.condition) > _MAX_CONDITION:
            found.append(
                f"the cell problem is nearly singular (condition {condition:.0e}), so few digits are left."
            )
        return found

    def warn_of_doubts(self) -> None:
        for doubt in self.doubts():
            warn(f"{self.numeric.network.cell.name}: {doubt}")


def _beyond(columns: np.ndarray, span: np.ndarray) -> np.ndarray:
    """What is left of `columns` outside the range of `span`."""
    left, values, _ = np.linalg.svd(span, full_matrices=False)
    basis = left[:, values >= ranks.CUT]
    return columns - basis @ (basis.T @ columns)


def is_special(survey: Survey, generic: Survey) -> bool:
    """Whether the point of `survey` differs in a rank, a mode or its class from generic ones."""
    return (
        survey.signature != generic.signature
        or survey.softness.kind != generic.softness.kind
        or survey.layout.modes != generic.layout.modes
    )


def survey_at(network: Network, point: dict[str, float]) -> Survey:
    return Survey(NumericCell(network, point))


def generic_survey(network: Network) -> tuple[Survey, Survey]:
    """The survey that holds for generic parameters, and the one at the defaults.

    They are the same one unless the defaults are special, or nearly so.
    """
    default = survey_at(network, network.cell.defaults)
    plain = default.signature == (0, 0, 0, 0) and default.softness.kind == "classical"
    if not network.cell.parameters or plain and not default.doubts():
        return default, default
    nearby = survey_at(network, generic_point(network.cell))
    return (nearby if is_special(default, nearby) or default.doubts() else default), default
