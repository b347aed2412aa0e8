"""The constants of compiled kernels, over a grid of their parameters."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.compliance import FEW_DIGITS
from ..analysis.constants import Constants, lattice_stiffness, stiffness_constants, warn_of_lost_digits
from ..lattice.cell import Cell
from ..lattice.reading import parse_cell
from ..runtime.calls import Call, Keyword
from ..runtime.errors import InputError
from ..runtime.kernels import Kernels, library_of


def kernel_constants(
    kernels: Kernels,
    values: Mapping[str, Keyword],
    direction: ArrayLike | None = None,
    transverse: ArrayLike | None = None,
) -> Constants:
    """`values` may hold `threads` too."""
    with Call(library_of(kernels), values) as call:
        if call.out is not None:
            raise InputError("elastic_constants takes no `out`")
        found, softest = _in_numpy(call, direction, transverse)
    warn_of_lost_digits(call.description.name, int(np.count_nonzero(softest < FEW_DIGITS)))
    return found


def _in_numpy(
    call: Call, direction: ArrayLike | None, transverse: ArrayLike | None
) -> tuple[Constants, np.ndarray]:
    facts = call.description
    K0, G = call.tensors(["K0", "constraints"]).values()
    cell, ranks = _cell(facts.lattice), (facts.active_constraints, len(facts.amplitude_pivots))
    stiffness = lattice_stiffness(cell, call.values, facts.fields, (K0, G), *ranks)
    return stiffness_constants(stiffness, facts.kinematics, direction, transverse)


@lru_cache(maxsize=8)
def _cell(text: str) -> Cell:
    return parse_cell(text)
