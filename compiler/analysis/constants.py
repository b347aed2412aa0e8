"""Engineering constants from K0, also where it is singular or constrained.

Add a vanishing isotropic stiffness δ, and the compliance is `floppy/δ + compliance`: `floppy` projects
on the strains that cost nothing. A load that does work on those meets no stiffness, and they alone
set its Poisson's ratio.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..homogenization.softness import Survey
from ..lattice.members.laws import cross, dot
from ..runtime.errors import InputError
from ..runtime.mandel import MANDEL

_NO_STIFFNESS = 1e-13  # of the largest eigenvalue
_NO_WORK = 1e-18  # the square of a unit load's component along the floppy strains


def named_constants(
    d: int,
    direction: Sequence[Any] | None,
    transverse: Sequence[Any] | None,
    root2: Any,
    modulus: Callable[[list], Any],
    ratio: Callable[[list, list], Any],
) -> dict[str, Any]:
    """The constants by name, from `modulus(stress)` and `ratio(stress, measure)` on Mandel vectors."""

    def dyad(a: Sequence[Any], b: Sequence[Any]) -> list:
        return [a[i] * b[i] if i == j else (a[i] * b[j] + a[j] * b[i]) / root2 for i, j in MANDEL[d]]

    def unit(a: Sequence[Any]) -> list:
        return [x / dot(a, a) for x in dyad(a, a)]

    def shear(a: Sequence[Any], b: Sequence[Any]) -> Any:
        return modulus(dyad(a, b)) * dot(a, a) * dot(b, b) / 4

    one = root2 / root2
    axes = [[one * int(i == j) for j in range(d)] for i in range(d)]
    pairs = [(i, j) for i in range(d) for j in range(d) if i != j]
    found = {f"E{i + 1}": modulus(unit(axes[i])) for i in range(d)}
    found |= {f"G{i + 1}{j + 1}": shear(axes[i], axes[j]) for i, j in pairs if i < j}
    found |= {f"nu{i + 1}{j + 1}": -ratio(unit(axes[i]), unit(axes[j])) for i, j in pairs}
    found["bulk"] = modulus([one * int(i == j) for i, j in MANDEL[d]])
    if direction is not None:
        found["E"] = modulus(unit(direction))
        if d == 2 or transverse is not None:
            across = (
                cross([one], direction)
                if transverse is None
                else cross(cross(direction, transverse), direction)
            )
            found |= {"G": shear(direction, across), "nu": -ratio(unit(direction), unit(across))}
    return found


def numeric_constants(
    K0: np.ndarray,
    d: int,
    constraints: np.ndarray | None = None,
    direction: Any = None,
    transverse: Any = None,
    *,
    scales: Sequence[float] | np.ndarray | None = None,
    zero_energy: int = 0,
    independent: int | None = None,
) -> dict[str, np.ndarray]:
    """The constants on a grid. NaN in `K0` (…, n, n) gives NaN.

    What is known of the lattice sharpens the ranks: typical `scales` of its fields, how many
    `zero_energy` fields it has at least, and how many `independent` constraints.
    """
    n = K0.shape[-1]
    G = np.zeros((0, n)) if constraints is None else constraints
    free = n - G.shape[-2]
    units = np.ones(n) if scales is None else np.asarray(scales)
    K = K0[..., :free, :free] * units[:free, None] * units[:free]
    G = G[..., :free] * units[free:, None] * units[:free]
    defined = np.isfinite(K).all(axis=(-2, -1)) & np.isfinite(G).all(axis=(-2, -1))
    K, G = (np.where(defined[..., None, None], x, 0) for x in (K, G))
    floppy, compliance = _compliance(K, G, len(MANDEL[d]), zero_energy, independent)

    def form(matrix: np.ndarray, a: list, b: list) -> np.ndarray:
        left, right = (np.stack(np.broadcast_arrays(*x), axis=-1) for x in (a, b))
        return np.einsum("...a,...ab,...b->...", left, matrix, right)

    def work_on_floppy(stress: list) -> np.ndarray:
        moved = np.einsum("...ab,...b->...a", floppy, np.stack(np.broadcast_arrays(*stress), axis=-1))
        work = (moved**2).sum(axis=-1)
        return np.where(work > _NO_WORK * dot(stress, stress), work, 0)

    def yielding(stress: list) -> np.ndarray:
        value = form(compliance, stress, stress)
        return np.where(value > 1e-15 * np.abs(compliance).max(axis=(-2, -1)) * dot(stress, stress), value, 0)

    def modulus(stress: list) -> np.ndarray:
        return np.where(work_on_floppy(stress) > 0, 0, 1 / yielding(stress))

    def ratio(stress: list, measure: list) -> np.ndarray:
        work, give = work_on_floppy(stress), yielding(stress)
        elastic = np.where(give > 0, form(compliance, measure, stress) / give, np.nan)
        return np.where(work > 0, form(floppy, measure, stress) / work, elastic)

    along, across = _components(direction, d), _components(transverse, d)
    if along is not None and across is not None and not np.all(dot(c := cross(along, across), c) > 0):
        raise InputError("`transverse` lies along `direction`")
    with np.errstate(all="ignore"):
        found = named_constants(d, along, across, 2**0.5, modulus, ratio)
    return {name: np.where(defined, value + 0.0, np.nan)[()] for name, value in found.items()}


def survey_constants(survey: Survey) -> dict[str, float]:
    """The constants at the point of a numerical survey."""
    recipe, softness = survey.recipe, survey.softness
    found = numeric_constants(
        recipe.K0,
        survey.layout.dimension,
        recipe.constraints,
        scales=survey.field_scales,
        zero_energy=len(softness.pivots),
        independent=len(softness.active),
    )
    return {name: float(value) for name, value in found.items()}


def _components(direction: Any, d: int) -> list | None:
    """A direction is a vector (…, d). In 2D a single number is an angle."""
    if direction is None:
        return None
    vector = np.asarray(direction, dtype=float)
    if d == 2 and vector.ndim == 0:
        return [np.cos(vector), np.sin(vector)]
    if vector.shape[-1:] != (d,) or not (np.abs(vector).max(axis=-1) > 0).all():
        raise InputError(
            f"a direction is a non-zero vector of shape (..., {d}); for many angles in 2D, use `angle`"
        )
    return list(np.moveaxis(vector, -1, 0))


def _compliance(
    K: np.ndarray, G: np.ndarray, strains: int, zero_energy: int, independent: int | None
) -> tuple[np.ndarray, np.ndarray]:
    free = K.shape[-1]
    admissible = np.eye(free)
    if G.shape[-2]:
        _, values, right = np.linalg.svd(G)
        rank = (
            (values > 1e-9 * values[..., :1]).sum(axis=-1) if independent is None else np.array(independent)
        )
        forbidden = right * (np.arange(free) < rank[..., None])[..., None]
        admissible = admissible - forbidden.mT @ forbidden
        # The forbidden fields are made stiff here, so that they do not pass for mechanisms.
        size = np.abs(K).max(axis=(-2, -1), keepdims=True)
        K = admissible @ K @ admissible + np.where(size > 0, size, 1) * (forbidden.mT @ forbidden)
    values, vectors = np.linalg.eigh(K)
    soft = (values <= _NO_STIFFNESS * values[..., -1:]) | (np.arange(free) < zero_energy)
    shapes = (admissible @ vectors)[..., :strains, :]
    shapes = np.where(np.abs(shapes) > 1e-14, shapes, 0)
    floppy = (shapes * soft[..., None, :]) @ shapes.mT
    if free > strains:
        weights, axes = np.linalg.eigh(floppy)
        floppy = (axes * (weights > 1e-14)[..., None, :]) @ axes.mT
    shapes = shapes - floppy @ shapes
    shapes = np.where(np.abs(shapes) > 1e-14, shapes, 0)
    return floppy, (shapes / np.where(soft, np.inf, values)[..., None, :]) @ shapes.mT
