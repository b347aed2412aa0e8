"""The formats that are one file: CSV, NPZ and NetCDF. None holds more than a block in memory."""

import io
import json
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from ..files import replacing
from ..lattice.grid import Tiling
from ..runtime.threads import thread_count
from ..tables import NpzWriter, write_csv, write_rows
from .evaluation import Result
from .layout import Layout, in_slices
from .sinks import Sink, require_disk

if TYPE_CHECKING:
    import netCDF4

_ROWS_TO_JUDGE = 100
_BLOCKS_WAITING = 2  # to be written
_SHORTEST_CELL = len("0.0,")


class Csv(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, stream: IO[str], path: Path | None = None) -> None:
        super().__init__(layout, tiling)
        self._stream, self._unchecked_path = stream, path
        names = layout.distinct("_".join((part.quantity, *part.labels)) for part in layout.components)
        write_csv(stream, [*layout.grid.axes, *layout.grid.fixed, *names])

    def write(self, number: int, result: Result) -> None:
        block = self.tiling.block(number)
        shape = tuple(part.stop - part.start for part in block)
        columns = [np.broadcast_to(x, shape).ravel() for x in self.layout.grid.values(block).values()]
        columns += [part.taken_from(result.arrays).ravel() for part in self.layout.components]
        if self._unchecked_path:
            # The first rows tell how long a row is. Half of that allows for shorter ones to come.
            first, rows = io.StringIO(), min(len(columns[0]), _ROWS_TO_JUDGE)
            write_rows(first, [column[:rows] for column in columns])
            require_disk(self._unchecked_path, first.tell() / rows * self.layout.grid.points / 2)
            self._unchecked_path = None
        write_rows(self._stream, columns)


@contextmanager
def csv_file(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    require_disk(path, _SHORTEST_CELL * layout.grid.points * (len(layout.components) + len(layout.grid.axes)))
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as stream:
        yield Csv(layout, tiling, stream, path)


class _Npz(Sink):
    """Checksums and writing cost more than most outputs, so a `scribe` does them beside the kernels."""

    def __init__(self, layout: Layout, tiling: Tiling, file: IO[bytes], scribe: ThreadPoolExecutor) -> None:
        super().__init__(layout, tiling)
        self._scribe = scribe
        self._waiting: deque[Future[None]] = deque()
        # The key of the metadata is not an identifier, so no parameter can have it.
        dimensions = {variable.name: variable.dimensions for variable in layout.variables}
        if layout.grid.paired:
            dimensions |= {name: (layout.dimension_of(name),) for name in layout.grid.axes}
        metadata = {"sweep.json": json.dumps(layout.attributes | {"dimensions": dimensions})}
        small = {name: np.asarray(x) for name, x in (metadata | layout.labels | layout.grid.fixed).items()}
        forms = {name: (array.shape, array.dtype) for name, array in small.items()}
        forms |= {name: ((len(axis),), np.dtype(float)) for name, axis in layout.grid.axes.items()}
        forms |= {variable.name: (variable.shape, variable.dtype) for variable in layout.variables}
        self._archive = NpzWriter(file, forms)
        for name, array in small.items():
            self._archive.append(name, array)
        for name, axis in layout.grid.axes.items():
            for _, values in in_slices(axis):
                self._append({name: values})

    def write(self, number: int, result: Result) -> None:
        self._append({variable.name: array for variable, array in zip(self.layout.variables, result.arrays)})

    def _append(self, arrays: dict[str, np.ndarray]) -> None:
        def append() -> None:
            for name, array in arrays.items():
                self._archive.append(name, array)

        self._waiting.append(self._scribe.submit(append))
        self._wait(_BLOCKS_WAITING if thread_count(None) > 1 else 0)

    def _wait(self, most_left: int) -> None:
        while len(self._waiting) > most_left:
            self._waiting.popleft().result()

    def finish(self) -> None:
        self._wait(0)
        self._archive.finish()


@contextmanager
def npz_file(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    require_disk(path, layout.total_bytes)
    with replacing(path) as draft, open(draft, "wb") as file, ThreadPoolExecutor(1) as scribe:
        yield (sink := _Npz(layout, tiling, file, scribe))
        sink.finish()


class _NetCdf(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, file: "netCDF4.Dataset") -> None:
        super().__init__(layout, tiling)
        file.set_fill_off()
        file.setncatts(layout.attributes)
        for name, length in layout.dimensions.items():
            file.createDimension(name, length)
        for name, axis in layout.grid.axes.items():
            coordinate = file.createVariable(name, "f8", (layout.dimension_of(name),))
            for part, values in in_slices(axis):
                coordinate[part] = values
        for name, labels in layout.labels.items():
            file.createDimension(name, len(labels))
            file.createVariable(name, str, (name,))[:] = labels.astype(object)
        for name, value in layout.grid.fixed.items():
            file.createVariable(name, "f8")[...] = value
        self._targets = []
        for variable in layout.variables:
            target = file.createVariable(
                variable.name, "i1" if variable.dtype == bool else "f8", variable.dimensions
            )
            if variable.dtype == bool:
                target.setncattr("dtype", "bool")  # xarray's mark, since NetCDF has no booleans
            target.setncatts(layout.coordinates)
            self._targets.append(target)

    def write(self, number: int, result: Result) -> None:
        for target, array in zip(self._targets, result.arrays):
            if array.size:
                target[(*self.tiling.block(number), ...)] = np.asarray(array, target.dtype, order="C")


@contextmanager
def netcdf_file(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    import netCDF4

    require_disk(path, layout.total_bytes)
    with replacing(path) as draft:
        try:
            with netCDF4.Dataset(draft, "w") as file:
                yield _NetCdf(layout, tiling, file)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"cannot write {path} ({error}). Is its disk full?") from None
