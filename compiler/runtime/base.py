"""What all the kernels of a lattice share: its library, its names, and the quick way for one point."""

from collections.abc import Sequence

import numpy as np

from .calls import CFunction, Keyword, Library
from .grids import Shape, checked_out

_SCALARS = frozenset({float, int, np.float64})


class KernelBase:
    def __init__(self, library: Library) -> None:
        self._library, self._description = library, library.description
        self._defaults = {name: facts.default for name, facts in self._description.parameters.items()}
        self._field_count, self._period = len(self.fields), self._description.kinematics.period
        self._point_functions: dict[str, CFunction] = {}
        self._from_buffer, self._doubles = library.ffi.from_buffer, library.ffi.typeof("double[]")

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of `l`: the Mandel strain and any curvatures, then each θ, then each ρ."""
        return self._description.fields

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters' names, with their defaults."""
        return dict(self._defaults)

    @property
    def method(self) -> str:
        """How the tensors are found: "closed-form", "solve" or "direct"."""
        return self._description.method

    def _one_point(
        self, name: str, shape: Shape, p: dict[str, Keyword], inputs: Sequence[object] = ()
    ) -> np.ndarray | None:
        """The quick way for plain numbers. None sends the call the general way, which can warn."""
        values = self._defaults | p
        if len(values) != len(self._defaults):
            return None
        for value in p.values():
            if type(value) not in _SCALARS:
                return None
        try:
            function = self._point_functions[name]
        except KeyError:
            function = self._point_functions[name] = self._library.function(name)
        out = np.empty(shape)
        parameters, target = [*values.values()], self._from_buffer(self._doubles, out)
        try:
            status = function(parameters, *inputs, target) if inputs else function(parameters, target)
        except OverflowError:
            return None
        return None if status else out


def delivered(result: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    """For a result that NumPy has finished: itself, or `out` filled with it."""
    if out is None:
        return result
    checked_out(out, np.shape(result), result.dtype.type)[...] = result
    return out
