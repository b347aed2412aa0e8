"""The names, axes and metadata that every form of a sweep's result shares."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from .. import __version__
from ..lattice.grid import Axis, Grid
from ..lattice.writing import cell_text
from ..runtime.errors import warn
from .evaluation import Evaluator, entry_of
from .outputs import Labels, Output

FORMAT = 1
SLICE = 1 << 20  # values of an axis to hold at once
MOST_BYTES_HELD = 200_000_000  # for a picture or a summary
_POINT = "point"


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype


class Component(NamedTuple):
    """One number at each point: the `entry` of the output numbered `output`."""

    output: int
    entry: tuple[int, ...]
    quantity: str
    labels: tuple[str, ...]

    def taken_from(self, arrays: list[np.ndarray]) -> np.ndarray:
        return entry_of(arrays[self.output], self.entry)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    evaluator: Evaluator
    all_labels: Labels

    @property
    def outputs(self) -> list[Output]:
        return self.evaluator.outputs

    @cached_property
    def _names(self) -> dict[str, str]:
        wanted = [output.name for output in self.outputs]
        wanted += dict.fromkeys(axis for output in self.outputs for axis in output.axes)
        if self.grid.paired:
            wanted.append(_POINT)
        return dict(zip(wanted, self.distinct(wanted)))

    @cached_property
    def dimensions(self) -> dict[str, int]:
        """The grid's, with their lengths."""
        return dict(zip([self._names[_POINT]] if self.grid.paired else self.grid.axes, self.grid.shape))

    def dimension_of(self, parameter: str) -> str:
        """The dimension along which one of the grid's axes lies."""
        return self._names[_POINT] if self.grid.paired else parameter

    @property
    def coordinates(self) -> dict[str, str]:
        """The attribute by which an output in NetCDF or Zarr names the parameters that are no dimensions."""
        names = [name for name in (*self.grid.axes, *self.grid.fixed) if name not in self.dimensions]
        return {"coordinates": " ".join(names)} if names else {}

    def distinct(self, wanted: Iterable[str]) -> list[str]:
        """The parameters keep their names. Whatever would share one gets a trailing underscore."""
        taken, names = {*self.grid.axes, *self.grid.fixed}, []
        for name in wanted:
            free = name
            while free in taken:
                free += "_"
            if free != name:
                warn(f"the name {name} is taken, so the result calls its own {name} {free}")
            taken.add(free)
            names.append(free)
        return names

    @cached_property
    def variables(self) -> list[Variable]:
        return [
            Variable(
                self._names[output.name],
                (*self.dimensions, *(self._names[axis] for axis in output.axes)),
                self.grid.shape + output.shape,
                output.dtype,
            )
            for output in self.outputs
        ]

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """The coordinates of the tensors' axes."""
        used = (axis for output in self.outputs for axis in output.axes)
        return {self._names[axis]: np.array(self.all_labels[axis], dtype=str) for axis in used}

    @cached_property
    def components(self) -> list[Component]:
        """Each scalar once, even if it was asked for both alone and in its tensor."""
        found: dict[tuple[str, ...], Component] = {}
        for number, output in enumerate(self.outputs):
            named = product(*(self.all_labels[axis] for axis in output.axes))
            for index, rest in zip(np.ndindex(output.shape), named):
                labels = output.chosen + rest
                found.setdefault(
                    (output.quantity, *labels), Component(number, index, output.quantity, labels)
                )
        return list(found.values())

    @cached_property
    def attributes(self) -> dict[str, str | int]:
        evaluator = self.evaluator
        attributes: dict[str, str | int] = {
            "sweep_format": FORMAT,
            "compiler_version": __version__,
            "lattice_name": evaluator.cell.name,
            "lattice": cell_text(evaluator.cell),
            "method": evaluator.kernels.method,
        }
        if evaluator.kernels.order > 2:
            attributes["order"] = evaluator.kernels.order
        if evaluator.fields:
            fields = {"d" * order + "l": array.tolist() for order, array in enumerate(evaluator.fields)}
            attributes["fields"] = json.dumps(fields)
        if evaluator.stress is not None:
            attributes["stress"] = json.dumps(evaluator.stress.tolist())
        if evaluator.mesh is not None:
            attributes["mesh"] = int(evaluator.mesh)
        return attributes

    @property
    def bytes_a_point(self) -> int:
        return sum(output.size * output.dtype.itemsize for output in self.outputs)

    @property
    def total_bytes(self) -> int:
        return self.grid.points * self.bytes_a_point + 8 * sum(map(len, self.grid.axes.values()))


def in_slices(axis: Axis) -> Iterator[tuple[slice, np.ndarray]]:
    for start in range(0, len(axis), SLICE):
        part = slice(start, min(start + SLICE, len(axis)))
        yield part, axis[part]
