"""`elastic_constants`, for whatever holds a K0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis.constants import numeric_constants
from ..api import LatticeLike, homogenize, kernels_of, load
from ..runtime.errors import InputError
from ..runtime.kernels import description_of, library_of
from ..runtime.tensor_kernels import tensors_at


def elastic_constants(
    source: Any,
    values: Mapping[str, Any] | None = None,
    /,
    *,
    direction: Any = None,
    angle: Any = None,
    transverse: Any = None,
    dimension: int | None = None,
    **parameters: Any,
) -> dict[str, Any]:
    """Young's moduli `E1`…, shear moduli `G12`…, Poisson's ratios `nu12`… and the `bulk` modulus.

    `source` is a lattice, a model, kernels or K0 itself. The results are SymPy expressions for a lattice,
    a model or a SymPy matrix. They are arrays for kernels, a NumPy array, or a lattice with values of
    its parameters (keywords, or the mapping `values`), which broadcast.

    `direction` (a vector) or `angle` (2D) adds `E`, `G` and `nu` along it.
    In 3D the last two need `transverse`.
    """
    given = None if values is None and not parameters else {**(values or {}), **parameters}
    if angle is not None and direction is not None:
        raise InputError("give `angle` or `direction`, not both")
    source = kernels_of(source) or source  # a generated package stands for its kernels
    if isinstance(source, LatticeLike):
        on_grid = given is not None or np.ndim(angle) > 0 or np.ndim(direction) > 1
        source = load(source) if on_grid else homogenize(source)
    if given and not hasattr(source, "method"):
        raise InputError("values of the parameters need a lattice or kernels")
    K0 = getattr(source, "K0", source)
    if hasattr(K0, "free_symbols"):
        return _closed_forms(source, direction if angle is None else angle, transverse, dimension)
    if angle is not None:
        direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    if callable(K0):
        return kernel_constants(source, given or {}, direction, transverse)
    try:
        K0 = np.asarray(K0, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"expected a lattice, a model, kernels or K0, not a {type(source).__name__}"
        ) from None
    return numeric_constants(K0, _dimension(K0.shape, dimension), None, direction, transverse)


def kernel_constants(
    kernels: Any, values: Mapping[str, Any], direction: Any = None, transverse: Any = None
) -> dict[str, np.ndarray]:
    facts = description_of(kernels)
    tensors = tensors_at(library_of(kernels), ("K0", "constraints"), values)
    return numeric_constants(
        tensors["K0"],
        facts.kinematics.space,
        tensors["constraints"],
        direction,
        transverse,
        scales=facts.field_scales,
        zero_energy=len(facts.amplitude_pivots),
        independent=len(facts.active_constraints),
    )


def _closed_forms(source: Any, direction: Any, transverse: Any, dimension: int | None) -> dict[str, Any]:
    import sympy

    from ..analysis.exact_constants import exact_constants
    from ..homogenization.exact import PATIENT_BUDGET

    if hasattr(source, "K0"):
        K0, d, G, point = source.K0, source.dimension, source.constraints, source._point
    else:
        K0 = sympy.Matrix(source)
        d, G, point = _dimension(K0.shape, dimension), sympy.zeros(0, K0.shape[0]), {}
    return exact_constants(K0, d, G, direction, transverse, point, PATIENT_BUDGET)


def _dimension(shape: tuple[int, ...], dimension: int | None) -> int:
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] < (6 if dimension == 3 else 3):
        raise InputError(f"K0 has the shape (..., n, n), with at least the strains in n; not {shape}")
    if dimension is None and shape[-1] not in (3, 6):
        raise InputError(
            f"this K0 has {shape[-1]} fields, so some are θ or ρ. "
            "Pass the lattice or its kernels, which know; "
            "or, if there are no constraints, give `dimension`."
        )
    return dimension or shape[-1] // 3 + 1
