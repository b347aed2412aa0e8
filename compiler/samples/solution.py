"""What any model says about a sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .conditions import Key


class Solution(NamedTuple):
    """The functions give what is costly and often not needed."""

    motion: np.ndarray  # (nodes, width)
    energy: float
    reactions: dict[Key, np.ndarray]
    forces: Callable[[], list[np.ndarray]]  # for each batch, (copies, strains)
    node_reactions: np.ndarray | None = None  # (nodes, d), of the lattice
    amplitudes: Callable[[], np.ndarray] | None = None  # (nodes, mechanisms), of a continuum
    converged: bool = True
