"""`check`: the compiled kernels against SymPy, against NumPy and against the exact Bloch problem."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..homogenization.model import Model
from ..homogenization.numeric import NumericCell
from ..homogenization.survey import Survey
from ..lattice.placement import generic_point
from ..lattice.transforms import segmented
from ..mechanics.network import inertia_network, member_network
from ..mechanics.rows import float_rows
from ..runtime.kernels import Kernels, description_of
from ..runtime.tensors import PUBLIC, TENSORS, moduli_up_to
from . import bloch_check

_DIRECTIONS = ((0.83, 0.37, 0.42), (-0.29, 0.91, 0.31), (0.57, -0.49, 0.66))


class Result(NamedTuple):
    title: str
    error: float | None
    limit: float = 0.0
    remark: str = ""

    @property
    def verdict(self) -> str:
        if self.error is None:
            return "skipped"
        return "ok" if self.error <= self.limit else "FAILED"


def run_checks(kernels: Kernels, generic: Survey, model: Model | None) -> list[Result]:
    """At the defaults, unless they are critical, and at two points near them. Each result is the worst."""
    network = generic.numeric.network
    large = network.unknown_count > bloch_check.MAX_UNKNOWNS
    candidates = [network.cell.defaults, *(generic_point(network.cell, seed, 0.3) for seed in (2, 3))]
    points = [
        point for point in candidates[: 3 if network.cell.parameters else 1] if kernels.regular(**point)
    ]
    if not points:
        return [
            Result(
                "a regular point near the defaults", np.inf, remark="  The cell problem is ill-conditioned."
            )
        ]
    worst: dict[str, Result] = {}
    for point in points[: 1 if network.unknown_count > 300 else 3]:
        for result in _at_point(kernels, Survey(NumericCell(network, point)), generic, model, large):
            known = worst.setdefault(result.title, result)
            if result.error is not None and (
                known.error is None or not result.error / result.limit <= known.error / known.limit
            ):
                worst[result.title] = result
    return list(worst.values())


def compiled_tensors(kernels: Kernels, point: Mapping[str, float]) -> dict[str, np.ndarray]:
    tensors = {tensor.name: getattr(kernels, tensor.name)(**point) for tensor in PUBLIC}
    return tensors | {t.name: kernels.modulus(*t.gradients, **point) for t in moduli_up_to(kernels.order)}


def _at_point(
    kernels: Kernels, survey: Survey, generic: Survey, model: Model | None, large: bool
) -> Iterator[Result]:
    numeric, point = survey.numeric, survey.numeric.point
    compiled = compiled_tensors(kernels, point)
    limit = max(1e-10, 1e-14 * survey.condition)
    if model is None:
        yield Result("compiled against symbolic", None, remark="the closed form is out of reach")
    else:
        yield Result(
            "compiled against symbolic", _difference(compiled, _evaluated(model, point), generic), limit
        )
    if generic.layout.fields != kernels.fields:
        yield Result(
            "compiled against NumPy and Bloch", None, remark="floating point cannot tell this cell's rank"
        )
        return
    recipe = numeric.recipe(generic.layout)
    reference = {name: recipe.tensor(name) for name in compiled}
    yield Result("compiled against the recipe in NumPy", _difference(compiled, reference, generic), limit)
    title = f"compiled against Bloch, to order {kernels.order}"
    if large:
        yield Result(title, None, remark=f"the cell has more than {bloch_check.MAX_UNKNOWNS} unknowns")
        return
    d = numeric.network.cell.period
    for direction in _DIRECTIONS[: 1 if numeric.network.unknown_count > 300 else 3]:
        along = np.array(direction[:d])
        error, noise = bloch_check.bloch_error(numeric, generic.layout, compiled, along, kernels.order)
        blurred = Result(title, None, remark="soft modes blur the exact problem's long-wave limit")
        yield blurred if noise > 1e-4 else Result(title, error, max(1e-7, bloch_check.NOISE_MARGIN * noise))
    yield _bands(kernels, survey, np.array(_DIRECTIONS[0][:d]) / numeric.length)


def _evaluated(model: Model, point: Mapping[str, float]) -> dict[str, np.ndarray]:
    import sympy

    values = {symbol: sympy.Float(point[name], 40) for name, symbol in model.parameters.items()}
    known: dict[sympy.Expr, float] = {}

    def value(entry: sympy.Expr) -> float:
        return (
            known[entry]
            if entry in known
            else known.setdefault(entry, float(entry.xreplace(values).evalf(40)))
        )

    tensors = {tensor.name: getattr(model, tensor.name) for tensor in PUBLIC}
    tensors |= {tensor.name: model.modulus(*tensor.gradients) for tensor in moduli_up_to(model.order)}
    return {
        name: np.reshape([value(x) for x in sympy.flatten(t.tolist())], t.shape)
        for name, t in tensors.items()
    }


def _difference(found: Mapping[str, np.ndarray], expected: Mapping[str, np.ndarray], survey: Survey) -> float:
    """Relative to each tensor's largest entry, or to its natural size where it vanishes."""
    length, errors = survey.numeric.length, []
    natural = {
        "modulus": survey.modulus_scale,
        "shifts": length,
        "constraints": length / survey.recipe.volume,
    }
    for name, tensor in expected.items():
        size = natural[TENSORS[name].kind] * length ** sum(TENSORS[name].gradients)
        errors.append(np.abs(found[name] - tensor).max(initial=0) / np.abs(tensor).max(initial=1e-3 * size))
    return float(np.max(errors))


def _bands(kernels: Kernels, survey: Survey, q: np.ndarray) -> Result:
    title = "compiled bands against LAPACK"
    if not description_of(kernels).bands.compiled:
        return Result(title, None, remark="this lattice's bands come from LAPACK")
    cell, matrices = segmented(survey.numeric.network.cell), []
    for network in (member_network(cell), inertia_network(cell)):
        rows = float_rows(network, survey.numeric.point)
        matrices.append(rows.bloch_matrix(q) * np.sqrt(rows.stiffness)[:, None])
    reduced = matrices[0] @ np.linalg.inv(np.linalg.qr(matrices[1], mode="r"))
    squares = np.linalg.eigvalsh(reduced.conj().T @ reduced)
    return Result(
        title,
        float(
            np.abs(kernels.bands(q, accurate=False, **survey.numeric.point) ** 2 - squares).max()
            / squares[-1]
        ),
        1e-11,
    )
