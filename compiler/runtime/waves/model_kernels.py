"""The kernels of the homogenized model's waves, and of zero modes."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import KernelBase
from ..calls import Call, Keyword
from ..errors import InputError
from ..grids import real_array


class ModelWaveKernels(KernelBase):
    def model_bands(self, q: ArrayLike, /, *, order: int = 2, **p: Keyword) -> np.ndarray:
        """The homogenized model's frequencies at `order` 0 or 2, (…, d + number of θ); NaN where ω² < 0."""
        from .model_waves import model_bands

        if order not in (0, 2):
            raise InputError(f"order must be 0 or 2, not {order!r}")
        with Call(self._library, p) as call:
            return model_bands(call, real_array(q, "q", (self._period,)), order)

    def polarization(self, /, **p: Keyword) -> np.ndarray:
        """Kane and Lubensky's R_T, Cartesian, (…, d).

        It is NaN unless this is a Maxwell lattice with no zero mode at q ≠ 0.
        """
        from .polarization import polarization

        with Call(self._library, p) as call:
            return polarization(call)
