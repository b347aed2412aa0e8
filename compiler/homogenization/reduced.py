"""The reduced model at one point, in floating point, with its rounding measured and taken out.

No fixed floor can tell rounding from a modulus that is merely small. So the cell is solved a second time,
moved by as much as rounding moves it, and what changes by as much as its own size is zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..runtime.reduced_form import (
    ReducedForm,
    coordinates_of,
    on_coordinates,
    top_degree,
    with_kept_fields,
)
from ..runtime.reduction import amplitudes_of, balanced_solve
from .numeric import condition_of, shaken
from .recipe import Recipe
from .spaces import SHAKE

if TYPE_CHECKING:
    from .survey import Survey

_ROUNDING = 4 * float(np.finfo(float).eps)
_MARGIN = 16  # by which a value must exceed its change


def model_strains(recipe: Recipe, order: int, shapes: np.ndarray) -> np.ndarray:
    """The rows' strains for each coordinate of the reduced model, (rows, z), in any number system."""
    if order == 0:
        return recipe.E0[:, : shapes.shape[1]]
    return on_coordinates([recipe.strains(degree) for degree in range(top_degree(order) + 1)], shapes)


def energy_and_constraints(recipe: Recipe, strains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    matmul = recipe.algebra.matmul
    energy, constraints = (
        matmul(strains.T, recipe.H * strains),
        matmul(recipe.stresses.T, strains[recipe.rigid]),
    )
    return energy / recipe.volume, constraints / recipe.volume


@dataclass(frozen=True)
class MeasuredModel:
    form: ReducedForm
    shifts: np.ndarray  # (s, unknowns): Y0 m
    noise: float  # what is left of the rounding in the energy, relative to the roots of its diagonal


def measured_model(survey: Survey) -> MeasuredModel:
    numeric, layout, softness, order = survey.numeric, survey.layout, survey.softness, survey.grading.order
    m = survey.mechanisms[:, : layout.kinematic_count]
    shapes = with_kept_fields(m, softness.kept)

    # Far from the origin, the rounding of the positions is large beside a member.
    rounding = _ROUNDING * max(1.0, np.abs(numeric.rows.positions).max() / numeric.length)
    rows = numeric.rows
    sizes = numeric.row_norms[rows.row, None] / numeric.units[rows.columns]
    other = numeric.recipe(rows=shaken(rows, rounding * sizes, rounding * numeric.length))
    other_shapes = shapes.copy()
    if len(m):
        other_shapes[: len(m)] += (survey.natural.mechanisms[1] - m) * rounding / SHAKE
    strains, other_strains = (
        model_strains(survey.recipe, order, shapes),
        model_strains(other, order, other_shapes),
    )

    coordinates = coordinates_of(order, shapes, layout.period)
    scales = survey.field_scales[: layout.kinematic_count]
    amplitude_scales = 1 / np.abs(shapes / scales).max(axis=1)
    units = np.array(
        [
            (amplitude_scales if z.amplitude else scales)[z.position] / numeric.length ** len(z.axes)
            for z in coordinates
        ]
    )
    # Row by row, since the rounding of a stiff row may outweigh all the strain of a soft one.
    row_units = (numeric.length * numeric.row_norms)[:, None] / units
    change = np.abs((other_strains - strains) / row_units).max(axis=0)
    is_rounding = np.abs(strains / row_units) < _MARGIN * np.maximum(change, _ROUNDING)
    idle = is_rounding[numeric.active & ~numeric.network.rigid].all(axis=0)
    energy, constraints = energy_and_constraints(survey.recipe, strains)
    other_energy, other_constraints = energy_and_constraints(other, other_strains)
    energy, noise = _cleaned_energy(energy * np.outer(~idle, ~idle), other_energy)

    natural = numeric.length / survey.recipe.volume / np.outer(survey.field_scales[len(scales) :], units)
    change = np.abs((other_constraints - constraints) / natural).max(axis=1, keepdims=True)
    constraints[np.abs(constraints / natural) < _MARGIN * np.maximum(change, _ROUNDING)] = 0

    amplitudes = amplitudes_of(m, softness.pivots, layout.kinematics, balanced_solve)
    amplitudes[np.abs(amplitudes * scales) < _MARGIN * rounding * amplitude_scales[: len(m), None]] = 0
    form = ReducedForm(
        order, coordinates, energy, constraints, shapes, with_kept_fields(amplitudes, softness.kept)
    )
    return MeasuredModel(form, _mechanism_shifts(survey, amplitude_scales[: len(m)]), noise)


def _cleaned_energy(energy: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, float]:
    roots = np.sqrt(np.abs(np.diag(energy)))
    sizes = np.outer(roots, roots)
    change = np.divide(np.abs(other - energy), sizes, out=np.zeros_like(sizes), where=sizes > 0)
    # One entry may stay put by chance, but not its whole row and column.
    by_row = _MARGIN * np.maximum(change.max(axis=1), _ROUNDING)
    is_zero = np.abs(energy) < np.minimum.outer(by_row, by_row) * sizes
    np.fill_diagonal(is_zero, False)
    return np.where(is_zero, 0.0, (energy + energy.T) / 2), float(by_row.max())


def _mechanism_shifts(survey: Survey, amplitude_scales: np.ndarray) -> np.ndarray:
    if not len(survey.mechanisms):
        return np.zeros((0, survey.numeric.network.unknown_count))
    recipe, numeric = survey.even_recipe, survey.numeric
    shifts = survey.mechanisms @ recipe.Y0.T
    relative = np.abs(shifts) * amplitude_scales[:, None] / (numeric.length * numeric.units)
    noise = _ROUNDING * max(100.0, condition_of(recipe))
    return np.where(relative < noise * relative.max(axis=1, keepdims=True, initial=1), 0.0, shifts)
