"""Enrichment by the mechanisms that appear at the nearest singular value (Audoly et al., section 5)."""

from dataclasses import replace

import numpy as np

from ..algebra.field import TooLarge
from ..homogenization.exact import promising_derivation
from ..homogenization.survey import Survey, generic_survey, survey_at
from ..lattice import transforms
from ..lattice.cell import Cell, Mode
from ..lattice.expression import ZERO, Expr
from ..lattice.parser import parse, to_expression
from ..mechanics.network import elastic_network
from ..runtime.errors import InputError
from .configurations import SpecialValue, window
from .search import numeric_special_values
from .special_values import special_values_of_each


def enrich_automatically(cell: Cell) -> Cell:
    generic, default = generic_survey(elastic_network(cell))
    known = generic.layout.mechanism_count
    if default.layout.mechanism_count > known:
        singular = transforms.fix(cell, {parameter.name: parameter.default for parameter in cell.parameters})
        return _with_mechanisms(cell, survey_at(elastic_network(singular), {}), exactly=True)

    def distance(value: SpecialValue) -> float:
        low, high = window(parameter := cell.parameter(value.parameter))
        return abs(value.number - parameter.value) / (high - low)

    try:
        found = [
            v for v in special_values_of_each(promising_derivation(generic)) if v.verdict.mechanisms > known
        ]
    except TooLarge:
        found = []
    # With the others at their defaults, a condition on several parameters becomes a value of one.
    found = found or [v for v in numeric_special_values(generic) or () if v.verdict.mechanisms > known]
    if not found:
        if cell.modes:
            return transforms.enrich(cell, [mode.name for mode in cell.modes])
        raise InputError(
            f"no periodic mechanism appears in {cell.name} within its parameters' ranges, "
            "so there is nothing to "
            "enrich it with. Widen a range, or declare a mode under [modes]."
        )
    nearest = min(found, key=distance)
    singular = transforms.fix(cell, {nearest.parameter: parse(nearest.text)})
    return _with_mechanisms(cell, survey_at(elastic_network(singular), singular.defaults), nearest.exact)


def _with_mechanisms(cell: Cell, survey: Survey, exactly: bool) -> Cell:
    """`cell`, enriched by the mechanisms of `survey`. Those that a declared mode names keep that mode."""
    layout = survey.layout
    columns = range(layout.strain_count + len(layout.modes), layout.kinematic_count)
    shapes = (_exact_shapes(survey, columns) if exactly else None) or [
        _decimal_shape(survey, c) for c in columns
    ]
    declared = [mode.name for mode in cell.modes]
    candidates = ["theta"] * (len(shapes) == 1) + [
        f"theta{i + 1}" for i in range(len(shapes) + len(declared))
    ]
    starts = survey.numeric.network.first_unknown
    modes = [
        Mode(name, tuple(tuple(shape[start:stop]) for start, stop in zip(starts, starts[1:])), enriched=True)
        for name, shape in zip((name for name in candidates if name not in declared), shapes)
    ]
    enriched = transforms.enrich(cell, [declared[index] for index in layout.modes])
    return replace(enriched, modes=(*enriched.modes, *modes))


def _exact_shapes(survey: Survey, columns: range) -> list[list[Expr]] | None:
    try:
        derivation = promising_derivation(survey)
        if derivation.layout.fields != survey.layout.fields:
            return None
        shifts = derivation.recipe.free_shifts
        return [
            [to_expression(derivation.symbolic(x), derivation.symbols) for x in shifts[:, c]] for c in columns
        ]
    except TooLarge:
        return None


def _decimal_shape(survey: Survey, column: int) -> list[Expr]:
    values = survey.recipe.free_shifts[:, column]
    shape = [to_expression(float(x)) for x in np.round(values / np.abs(values).max(), 13)]
    for translation in survey.numeric.network.translations:  # the mean must be exactly zero
        *others, last = np.flatnonzero(translation)
        shape[last] = -sum((shape[index] for index in others), ZERO)
    return shape
