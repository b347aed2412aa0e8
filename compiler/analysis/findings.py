"""Everything that a report says about a lattice, from a closed form or from floating point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ..homogenization import ranks
from ..homogenization.exact import Derivation
from ..homogenization.softness import Softness, Survey, is_special
from ..lattice.cell import Cell
from ..runtime.reduction import Reduction
from .configurations import SpecialValue, numeric_special_values
from .constants import numeric_constants, survey_constants
from .density import relative_density
from .reduced_model import Numbers, ReducedModel, reduced_model
from .special_values import Condition, exact_special_values


@dataclass(frozen=True)
class Mechanism:
    name: str  # such as "dilation", or the field that a periodic one is
    affine: bool
    fields: list[sympy.Expr]  # m
    shifts: list[sympy.Expr]  # Y0 m


@dataclass(frozen=True)
class Findings:
    cell: Cell
    softness: Softness
    point: dict[str, float] | None  # where the numbers hold, or None for closed forms
    K0: list[list[sympy.Expr]]
    mechanisms: list[Mechanism]
    model: ReducedModel
    special_values: list[SpecialValue] | None  # None if they were not sought
    conditions: list[Condition]
    class_at_special_defaults: str | None
    constants: dict[str, float]  # at the defaults, like the next
    relative_density: float | None


def exact_findings(derivation: Derivation, default: Survey) -> Findings:
    field = derivation.field
    numbers = Numbers(
        field.one,
        derivation.algebra.root2,
        lambda x: derivation.symbolic(field.zero + x),
        lambda x, _: (field.zero + x).vanishes(),
        np.ones(len(derivation.layout.fields)),
        1.0,
        1.0,
    )
    tensors = [derivation.tensor(name) for name in ("K0", "constraints", "Y0")]
    special = exact_special_values(derivation)
    found = _findings(
        derivation.survey, default, derivation.softness, tensors, derivation.reduction, numbers, None, special
    )
    if found.class_at_special_defaults:
        default.warn_of_doubts()
    elif default.doubts() or default.layout.fields != derivation.layout.fields:
        found = replace(found, constants=_constants_at_defaults(derivation))
    return found


def _constants_at_defaults(derivation: Derivation) -> dict[str, float]:
    """For defaults so near a special value that floating point cannot be trusted."""
    softness = derivation.softness
    constants = numeric_constants(
        derivation.at_defaults("K0"),
        softness.layout.dimension,
        derivation.at_defaults("constraints"),
        zero_energy=len(softness.pivots),
        independent=len(softness.active),
    )
    return {name: float(value) for name, value in constants.items()}


def numeric_findings(generic: Survey, default: Survey) -> Findings:
    recipe, softness = generic.recipe, generic.softness
    noise = max(1e-13, 1e-14 * generic.condition) * (1e2 if len(softness.pivots) else 1)

    def to_sympy(x: float) -> sympy.Expr:
        return (
            sympy.Integer(round(x))
            if round(x) and abs(x - round(x)) < noise
            else sympy.Float(x, 15)
            if x
            else sympy.S.Zero
        )

    sizes = generic.field_scales, generic.numeric.length, generic.modulus_scale
    numbers = Numbers(1.0, 2**0.5, to_sympy, lambda x, size: abs(x) <= noise * size, *sizes)
    free = np.linalg.qr(softness.free_gradients)[0]
    softness = replace(softness, free_gradients=ranks.in_echelon_form(free, ranks.echelon_pivots(free)))
    tensors, special = [recipe.K0, recipe.constraints, recipe.Y0], numeric_special_values(generic)
    return _findings(
        generic, default, softness, tensors, generic.reduction, numbers, generic.numeric.point, (special, [])
    )


def _findings(
    generic: Survey,
    default: Survey,
    softness: Softness,
    tensors: list[np.ndarray],
    reduction: Reduction,
    numbers: Numbers,
    point: dict[str, float] | None,
    special: tuple[list[SpecialValue] | None, list[Condition]],
) -> Findings:
    K0, G, Y0 = tensors
    cell, layout, sizes = generic.numeric.network.cell, softness.layout, numbers.field_sizes

    def shown(values: Any, natural: Any) -> list[sympy.Expr]:
        pairs = zip(values, np.broadcast_to(natural, len(values)))
        return [sympy.S.Zero if numbers.negligible(x, size) else numbers.to_sympy(x) for x, size in pairs]

    mechanisms = []
    for m, pivot in zip(reduction.mechanisms, softness.pivots):
        scale = 1 / (np.abs(pivot) @ sizes[: len(pivot)])
        fields = shown(m, scale * sizes)
        affine = any(fields[: layout.strain_count])
        normal, trace = m[: layout.dimension], m[: layout.dimension].sum()
        if not affine:
            name = layout.fields[int(np.argmax(pivot))]
        elif not any(shown([*(normal - normal[0]), *m[layout.dimension : layout.strain_count]], scale)):
            name = "dilation"
        elif numbers.negligible(trace, scale):
            name = "shear"
        else:
            moving = [i for i, x in enumerate(fields[: layout.strain_count]) if x]
            name = f"stretch along {'xyz'[moving[0]]}" if len(moving) == 1 else "mixed strain"
        mechanisms.append(
            Mechanism(
                name,
                affine,
                fields,
                shown((Y0 * m).sum(axis=1), scale * numbers.length * generic.numeric.units),
            )
        )
    return Findings(
        cell,
        replace(softness, free_gradients=softness.free_gradients.astype(float)),  # exact ones do not pickle
        point,
        [shown(row, numbers.modulus / size / sizes) for row, size in zip(K0, sizes)],
        mechanisms,
        reduced_model(K0, G, reduction, softness, numbers),
        *special,
        default.softness.kind if is_special(default, generic) else None,
        survey_constants(default),
        relative_density(cell),
    )
