"""The kernels that size a part."""

import numpy as np

from ..base import KernelBase
from ..calls import Call, Keyword
from ..errors import InputError


class StrengthKernels(KernelBase):
    def relative_density(self, /, **p: Keyword) -> np.ndarray:
        """The share of space that the beams fill: Σ A L / V in 3D, and the covered share of the plane in 2D.

        Overlaps at the nodes count twice. The shape is that of the grid.

        Example:
            >>> compiler.load("octet").relative_density(radius=[0.01, 0.02]).shape
            (2,)
        """
        if not self._description.has_density:
            raise InputError(
                f"{self._description.name} has no relative density. That needs a lattice that fills space, "
                "with beams that all have a [section]."
            )
        with Call(self._library, p) as call:
            (result,) = call.run(
                "relative_density", 0, {}, [()], [call.out], engine="density", homogenizes=False
            )
            return result[()] if call.out is None else result
