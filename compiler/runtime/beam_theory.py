"""Where beam theory stops holding, and the sentence that says so."""

import numpy as np
from numpy.typing import ArrayLike

# Beams are taken to run to the nodes' centres, so the solid nodes' stiffness is missing. At a density of 0.2
# that is 30% or more, and it shrinks only as the beams' thickness does.
MOST_DENSITY = 0.15
LEAST_SLENDERNESS = 3.0
_ROUNDING = 1 + 1e-9
_CONSEQUENCE = "That is beyond beam theory: a solid part may differ by tens of percent, or more."


def thickness_remark(densities: ArrayLike = (), slenderness: ArrayLike = ()) -> str:
    """What to tell the user if the beams are too thick at any point, and else nothing. NaN is passed over.

    Args:
        densities: relative densities.
        slenderness: for a body that has none, its beams' total length over their total thickness.
    """
    density = np.fmax.reduce(np.asarray(densities, float), axis=None, initial=0)
    if density > MOST_DENSITY * _ROUNDING:
        return f"The relative density reaches {density:.3g}. {_CONSEQUENCE}"
    least = np.fmin.reduce(np.asarray(slenderness, float), axis=None, initial=np.inf)
    if least * _ROUNDING < LEAST_SLENDERNESS:
        return f"The beams are, on average, as little as {least:.3g} times as long as thick. {_CONSEQUENCE}"
    return ""
