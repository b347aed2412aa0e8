"""The kernels of the lattice's own waves."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import KernelBase, delivered
from ..calls import Call, Keyword
from ..grids import real_array


class BandKernels(KernelBase):
    """`q` is the Cartesian wave vector, (…, p), and ω the angular frequency."""

    def bands(self, q: ArrayLike, /, *, accurate: bool = False, **p: Keyword) -> np.ndarray:
        """The lattice's frequencies ω at the wave vectors `q` (…, p), ascending, (…, unknowns).

        Beams are cut into their `segments`, which gets only the lower bands right: see `lowest_bands`.
        Branches that rigid members remove, or that have no mass, are inf.

        Args:
            accurate: makes ω itself right to 1e-12 of the largest. Without it, ω² is.

        Example:
            >>> compiler.load("square").bands([np.pi, 0]).round(6)
            array([0., 2.])
        """
        q, facts = real_array(q, "q", (self._period,)), self._description.bands
        one_vector = facts.compiled and q.ndim == 1 and not accurate
        if one_vector and (out := self._one_point("bands", (facts.unknowns,), p, [q.tolist()])) is not None:
            return out
        from .solvers import bands

        with Call(self._library, p) as call:
            return bands(call, q, bool(accurate))

    def eigenmodes(self, q: ArrayLike, /, **p: Keyword) -> tuple[np.ndarray, np.ndarray]:
        """The accurate `bands` (…, unknowns), and their complex shapes in columns, (…, unknowns, unknowns).

        A node at x moves by the real part of its entries times exp(i q·x). Each shape has unit modal mass,
        and an arbitrary phase. The nodes between segments follow the file's.

        Example:
            >>> omega, shapes = compiler.load("square").eigenmodes([np.pi, 0])
            >>> abs(shapes[:, 1]).round(6)  # the faster wave moves along x
            array([1., 0.])
        """
        from .solvers import eigenmodes

        p.pop("accurate", None)  # these frequencies always are
        with Call(self._library, p) as call:
            return eigenmodes(call, real_array(q, "q", (self._period,)))

    def lowest_bands(self, q: ArrayLike, count: int, /, **p: Keyword) -> np.ndarray:
        """The lowest `count` frequencies of the lattice with continuous beams, (…, count).

        They are at most 0.1% too high, whatever `segments` says. Within that, they depend on the other points
        of the call, since the highest frequency decides how finely all are resolved. Without beams, they are
        the first of the accurate `bands`.

        Example:
            >>> compiler.load("triangular_frame").lowest_bands([1.0, 0.5], 8).shape
            (8,)
        """
        from .lowest import LowestBands

        lowest = LowestBands(self._library, count)
        with Call(self._library, p) as call:
            out, call.out = call.out, None
            return delivered(lowest(call, real_array(q, "q", (self._period,))), out)
