"""The outputs on one block of the grid. This is all that a worker of a cluster runs."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..analysis.density import relative_densities
from ..lattice.cell import Cell
from ..runtime.errors import CriticalValueWarning
from ..runtime.kernels import Kernels, description_of, library_of
from ..runtime.tensor_kernels import tensors_at
from ..waves.frequencies import search_size
from .outputs import AXES, ENERGIES, Output
from .strength_outputs import STRENGTH_AXES, lacks_strength, strength_operations, strength_values

_TENSORS = ("K0", "A0", "B0", "C0", "Y0", "Y1", "constraints", "regular")
GAPS = ("gaps", "gap_edges", "gaps_converged")
_DEFINED_AT_CRITICAL_POINTS = ("regular", "polarization", "relative_density", *GAPS)
_DOUBLES_IN_A_BLOCK = 1 << 21
_POINTS_IN_A_BLOCK = 1 << 18
_OPERATIONS_IN_A_BLOCK = 1e10  # a few seconds, so that progress shows and little is lost to an interruption


class Result(NamedTuple):
    arrays: list[np.ndarray]  # one for each output
    undefined: int  # how many points gave NaN
    first_undefined: int  # a flat index into the block


@dataclass(frozen=True)
class Evaluator:
    cell: Cell
    kernels: Kernels
    outputs: list[Output]
    fields: list[np.ndarray]
    mesh: int | None = None
    stress: np.ndarray | None = None

    def block_points(self) -> int:
        """How many points to take at once, given the memory and the work that each needs."""
        facts, quantities = description_of(self.kernels), {output.quantity for output in self.outputs}
        sizes = {name: math.prod(shape) for name, shape in facts.tensors.items()}
        doubles = sum(output.size for output in self.outputs)
        operations, unknowns = facts.operations, facts.bands.unknowns
        for quantity in quantities:
            if quantity in _TENSORS:
                doubles += sizes[quantity]
            elif quantity in ("mechanisms", "gradient_moduli", "reduced_energy"):
                doubles += 4 * sizes["B0"]
            elif quantity in GAPS:
                unknowns = search_size(self.cell)
                operations += (5_000 if self.cell.period < 3 else 20_000) * (
                    60 * unknowns**2 + 3 * unknowns**3
                )
            elif quantity in STRENGTH_AXES:
                doubles += sizes["S0"]
                operations += strength_operations(self.kernels, quantity)
            elif quantity == "polarization":
                operations += 3000 * unknowns**3
            elif quantity == "relative_density":
                doubles += 10 * len(self.cell.positions)
        if "dK0" in quantities or quantities - AXES.keys():
            doubles += 10 * sizes["K0"]
        most = min(_POINTS_IN_A_BLOCK, _DOUBLES_IN_A_BLOCK // doubles, _OPERATIONS_IN_A_BLOCK // operations)
        return max(int(most), 1)

    def __call__(self, values: Mapping[str, Any], threads: int | None = None) -> Result:
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        quantities = {output.quantity for output in self.outputs}
        keywords = {**values, "threads": threads}
        undefined = np.zeros(shape, dtype=bool)
        with _silence.held():
            found: dict[str, Any] = {}
            homogenized = bool(quantities.difference(_DEFINED_AT_CRITICAL_POINTS))
            if homogenized or "regular" in quantities:
                tensors = [name for name in _TENSORS if name in quantities or name == "regular"]
                found |= tensors_at(library_of(self.kernels), tensors, keywords)
                found["regular"] = found["regular"] == 1
                undefined |= homogenized and ~found["regular"]
            if quantities - AXES.keys():
                from ..engineering.elasticity import kernel_constants

                found |= kernel_constants(self.kernels, keywords)
            if quantities.intersection(GAPS):
                found |= self._gaps(values, threads)
                undefined |= np.isnan(found["gaps_converged"])
            if "relative_density" in quantities:
                found["relative_density"] = relative_densities(self.cell, self.cell.defaults | dict(values))
                undefined |= np.isnan(found["relative_density"])
            strengths = strength_values(self.kernels, quantities, self.stress, self.fields, keywords)
            found |= strengths
            undefined |= lacks_strength(strengths)
            arrays = [self._output(output, found, keywords) for output in self.outputs]
        arrays = [np.broadcast_to(array, shape + out.shape) for array, out in zip(arrays, self.outputs)]
        return Result(arrays, int(np.count_nonzero(undefined)), int(undefined.argmax()))

    def _output(self, output: Output, found: dict[str, Any], keywords: dict[str, Any]) -> np.ndarray:
        quantity, index = output.quantity, output.index
        if not output.size:
            return np.empty(output.shape)
        if quantity == "dK0" and index:
            quantity, index = f"dK0 {output.chosen[0]}", index[1:]
        if quantity not in found:
            found[quantity] = self._quantity(quantity, keywords)
        return found[quantity][(..., *index, *[slice(None)] * len(output.axes))]

    def _quantity(self, quantity: str, keywords: dict[str, Any]) -> np.ndarray:
        kernels = self.kernels
        if quantity == "dK0":
            return np.stack([kernels.dK0(name, **keywords) for name in kernels.parameters], axis=-3)
        if quantity.startswith("dK0 "):
            return kernels.dK0(quantity.removeprefix("dK0 "), **keywords)
        return getattr(kernels, quantity)(*(self.fields if quantity in ENERGIES else ()), **keywords)

    def _gaps(self, values: Mapping[str, Any], threads: int | None) -> dict[str, np.ndarray]:
        from ..waves.spectrum import find_gaps

        gaps = find_gaps(self.kernels, self.cell, values, self.mesh, threads=threads)
        edges = np.stack([gaps.lower, gaps.upper], axis=-1)
        return {"gaps": gaps.width, "gap_edges": edges, "gaps_converged": gaps.converged}


class _Silence:
    """Mutes the warning of each block, since the sweep gives one for all.

    Warning filters belong to the process, so the threads of a worker share one change to them.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._filters = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._filters.enter_context(
                    warnings.catch_warnings(action="ignore", category=CriticalValueWarning)
                )
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._filters.close()


_silence = _Silence()
