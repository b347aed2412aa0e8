"""The kernels of the lattice's own waves."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import KernelBase
from ..calls import Call, Keyword
from ..grids import real_array


class BandKernels(KernelBase):
    def bands(self, q: ArrayLike, /, *, accurate: bool = False, **p: Keyword) -> np.ndarray:
        """The lattice's frequencies ω at the wave vectors `q` (…, d), ascending, (…, unknowns).

        ω² is right to 1e-12 of the largest; with `accurate`, ω itself is.
        Branches that rigid members remove are inf.
        """
        q, facts = real_array(q, "q", (self._period,)), self._description.bands
        one_vector = facts.compiled and q.ndim == 1 and not accurate
        if one_vector and (out := self._one_point("bands", (facts.unknowns,), p, [q.tolist()])) is not None:
            return out
        with Call(self._library, p) as call:
            if not facts.compiled:
                from .lapack import lapack_bands

                return lapack_bands(call, q, bool(accurate))
            order = facts.unknowns
            cost = 60 * order**2 + 3 * order**3
            return call.run(
                "bands", bool(accurate), {"q": (q, 1)}, [(order,)], [call.out], cost, homogenizes=False
            )[0]

    def eigenmodes(self, q: ArrayLike, /, **p: Keyword) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies (…, unknowns) and their complex shapes, in columns, (…, unknowns, unknowns).

        A node at x moves by the real part of its entries times exp(i q·x). Each shape has unit modal mass.
        """
        from .lapack import eigenmodes

        p.pop("accurate", None)  # these frequencies always are
        with Call(self._library, p) as call:
            return eigenmodes(call, real_array(q, "q", (self._period,)))
