"""Where the blocks of a sweep go: what all destinations share, and the one in memory."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..lattice.grid import Tiling
from ..runtime.errors import InputError
from .evaluation import Result
from .layout import Layout

if TYPE_CHECKING:
    from xarray import Dataset


class Sink:
    """It is given the blocks of its `tiling` in order, but for those that it already has."""

    def __init__(self, layout: Layout, tiling: Tiling) -> None:
        self.layout, self.tiling = layout, tiling
        self.finished: dict[int, Result] = {}  # by an earlier run, without their arrays

    def write(self, number: int, result: Result) -> None:
        raise NotImplementedError


class Memory(Sink):
    def __init__(self, layout: Layout, tiling: Tiling) -> None:
        super().__init__(layout, tiling)
        if layout.total_bytes > (free := _free_memory()):
            raise InputError(
                f"the result takes {_size(layout.total_bytes)}, and {_size(free)} of memory is free. "
                'Write it to a file with path="result.zarr", or ask for fewer points or single components.'
            )
        self.arrays = []
        for output in layout.outputs:
            # Each entry gets a contiguous row, as in the kernels' results, so no block is transposed.
            rows, rank = np.empty(output.shape + layout.grid.shape, output.dtype), len(output.shape)
            self.arrays.append(np.moveaxis(rows, range(rank), range(-rank, 0)))

    def write(self, number: int, result: Result) -> None:
        for array, values in zip(self.arrays, result.arrays):
            array[self.tiling.block(number)] = values

    def dataset(self) -> "Dataset":
        import xarray

        layout = self.layout
        axes = {
            name: (layout.dimension_of(name), np.array(axis[:])) for name, axis in layout.grid.axes.items()
        }
        return xarray.Dataset(
            {v.name: (v.dimensions, array) for v, array in zip(layout.variables, self.arrays)},
            {**axes, **layout.labels, **layout.grid.fixed},
            dict(layout.attributes),
        )


def require_disk(path: Path, needed: float) -> None:
    if needed > (free := shutil.disk_usage(Path(os.path.realpath(path)).parent).free):
        raise InputError(
            f"{path} needs at least {_size(needed)}, and its disk has {_size(free)} free. "
            "Ask for fewer points, or for single components such as K0[0,0]."
        )


def _free_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]))
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limits)


def _size(count: float) -> str:
    power = min((len(str(int(count))) - 1) // 3, 5)
    return f"{count / 1000**power:.4g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
