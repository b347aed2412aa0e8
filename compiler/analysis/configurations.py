"""What is special about a point of the parameters, and a numerical search for such points."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..homogenization.expansion import strain_operator
from ..homogenization.numeric import NumericCell
from ..homogenization.softness import Softness, Survey
from ..lattice.cell import Parameter, expressions
from ..mechanics.network import Network
from ..mechanics.rows import float_rows
from ..runtime.errors import InputError
from .recognition import simple_form

MAX_SEARCHED_UNKNOWNS = 200
_SAMPLES = 41


@dataclass(frozen=True)
class Verdict:
    kind: str  # "collapsed", "singular" or "class-change"
    continuum: str | None  # the class there
    mechanisms: int = 0  # periodic ones


@dataclass(frozen=True)
class SpecialValue:
    parameter: str
    text: str  # exact if it can be, and fit for `fix`
    number: float
    verdict: Verdict
    exact: bool


def openness(network: Network, point: Mapping[str, float]) -> float:
    """The cell's least width or the shortest member's length, over the largest. It is 0 on collapse."""
    rows = float_rows(network, point)
    if not (np.isfinite(rows.basis).all() and np.isfinite(rows.offsets).all()):
        return math.nan
    basis, positions = network.cell.geometry(point)
    sizes = list(np.linalg.svd(basis, compute_uv=False))
    for group in network.groups:
        for a, b in group.arms:
            ends = positions[group.nodes] + group.cells @ basis
            sizes += list(np.linalg.norm(ends[:, a] - ends[:, b], axis=1))
    return min(sizes) / max(sizes) if max(sizes) else 0.0


def verdict_at(network: Network, point: Mapping[str, float], generic: Softness) -> Verdict | None:
    """The first kind that applies, or None at an ordinary point."""
    if openness(network, point) < 1e-11:
        return Verdict("collapsed", None)
    try:
        survey = Survey(NumericCell(network, point))
        if (survey.numeric.rows.stiffness < -1e-12 * np.abs(survey.numeric.rows.stiffness).max()).any():
            return None
        continuum = survey.softness.kind
    except (InputError, np.linalg.LinAlgError):
        return None
    if survey.layout.rank_deficiency > generic.layout.rank_deficiency:
        return Verdict("singular", continuum, survey.layout.mechanism_count)
    return Verdict("class-change", continuum) if continuum != generic.kind else None


def window(parameter: Parameter) -> tuple[float, float]:
    """The parameter's range, or a finite part of it around the default."""
    low, high = parameter.bounds
    reach = 4 * (abs(parameter.value) or 1)
    if parameter.positive and not parameter.has_range:
        low = parameter.value / 20
    return max(low, parameter.value - reach) if math.isinf(
        low
    ) else low, parameter.value + reach if math.isinf(high) else high


def search(generic: Survey) -> Iterator[tuple[str, float, Verdict]]:
    """Special values of each geometric parameter, with the others held at the survey's point.

    Near such a value some singular value dips to zero like |x - x0|, so each dip is followed down.
    """
    network = generic.numeric.network
    cell = network.cell
    geometric = {name for expr in expressions(cell.basis + cell.positions) for name in expr.names}
    for parameter in cell.parameters:
        if parameter.name not in geometric:
            continue

        def at(x: float, name: str = parameter.name) -> dict[str, float]:
            return generic.numeric.point | {name: x}

        def margin(column: int, x: float) -> float:
            return _margins(generic, at(x))[column]

        low, high = window(parameter)
        xs = np.linspace(low, high, _SAMPLES)
        table = np.array([_margins(generic, at(x)) for x in xs])
        found = [x for x in (low, high) if x in parameter.bounds] + [0.0] * (low < 0 < high)
        for column, values in enumerate(table.T):
            padded = np.pad(values, 1, constant_values=np.inf)
            for i in np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:])):
                around = slice(max(i - 1, 0), i + 2)
                if values[i] < 0.6 * values[around].max():
                    found.append(_bottom(partial(margin, column), xs[around][0], xs[around][-1]))
        kept: list[float] = []
        for x in found:
            distinct = all(abs(x - other) > 1e-7 * (high - low) for other in kept)
            if distinct and (verdict := verdict_at(network, at(x), generic.softness)):
                kept.append(x)
                yield parameter.name, float(x), verdict


def _margins(generic: Survey, point: Mapping[str, float]) -> list[float]:
    """Measures that are positive at ordinary points, one for each way of being special."""
    network, softness, layout = generic.numeric.network, generic.softness, generic.layout
    margins = [openness(network, point), 0, 0, 0, 0]
    if not margins[0] > 1e-11:
        return [np.nan_to_num(margins[0], nan=1.0), 1, 1, 1, 1]

    def least(matrix: np.ndarray, rank: int) -> float:
        return (
            float(np.linalg.svd(matrix, compute_uv=False)[rank - 1]) if 0 < rank <= min(matrix.shape) else 1.0
        )

    try:
        numeric = NumericCell(network, point)
        Ey, rank = numeric.unit_Ey, network.unknown_count - len(layout.grounded)
        El = strain_operator(numeric.rows, 0, math.sqrt(2))[..., 0] / numeric.row_norms[:, None]
        El = El * layout.kinematics.strain_scales(numeric.length) / numeric.length
        margins[1] = least(Ey, rank)
        margins[2] = least(Ey[network.rigid], int(network.rigid.sum()) - len(layout.redundant))
        margins[3] = least(np.hstack([Ey, El]), rank + layout.strain_count - softness.affine)
        if softness.kind == "strain-gradient":
            margins[4] = np.abs(Survey(numeric).reduction.gradient_moduli).max(initial=0) ** 0.5
        elif softness.kind == "enriched-coupled":
            margins[4] = Survey(numeric).coupling
    except (InputError, np.linalg.LinAlgError):
        pass
    return margins


def _bottom(margin: Callable[[float], float], low: float, high: float) -> float:
    """Golden-section search, which stops early in a dip that does not reach zero."""
    ratio = (math.sqrt(5) - 1) / 2
    a, b = high - ratio * (high - low), low + ratio * (high - low)
    at_a, at_b = margin(a), margin(b)
    start = max(at_a, at_b)
    for step in range(72):
        if step >= 12 and min(at_a, at_b) > 30 * start * ratio**step:
            break
        if at_a <= at_b:
            high, b, at_b = b, a, at_a
            at_a = margin(a := high - ratio * (high - low))
        else:
            low, a, at_a = a, b, at_b
            at_b = margin(b := low + ratio * (high - low))
    return a if at_a <= at_b else b


def numeric_special_values(generic: Survey) -> list[SpecialValue] | None:
    """None if the cell is too large to search."""
    network = generic.numeric.network
    if network.cell.parameters and network.unknown_count > MAX_SEARCHED_UNKNOWNS:
        return None
    names = list(network.cell.defaults)
    found = sorted(search(generic), key=lambda item: (names.index(item[0]), item[1]))
    return [
        SpecialValue(name, simple_form(x, 1e-13) or repr(x), x, verdict, False) for name, x, verdict in found
    ]
