"""The formats that are one file: CSV, NPZ and NetCDF. None holds more than a block in memory."""

import csv
import json
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..files import replacing, spreadsheet_text
from ..lattice.grid import Tiling
from .evaluation import Result
from .layout import Layout, in_slices
from .sinks import Sink, require_disk

_CELLS_AT_ONCE = 1 << 18
_SHORTEST_CELL = len("0.0,")


class Csv(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, stream: IO[str], path: Path | None = None) -> None:
        super().__init__(layout, tiling)
        self._stream, self._unchecked_path = stream, path
        names = layout.distinct("_".join((part.quantity, *part.labels)) for part in layout.components)
        header = map(spreadsheet_text, (*layout.grid.axes, *layout.grid.fixed, *names))
        csv.writer(stream, lineterminator="\n").writerow(header)

    def write(self, number: int, result: Result) -> None:
        block = self.tiling.block(number)
        shape = tuple(part.stop - part.start for part in block)
        columns = [np.broadcast_to(x, shape).ravel() for x in self.layout.grid.values(block).values()]
        columns += [part.taken_from(result.arrays).ravel() for part in self.layout.components]
        step = max(_CELLS_AT_ONCE // len(columns), 1)
        for start in range(0, len(columns[0]), step):
            rows = _rows([column[start : start + step] for column in columns])
            text = "\n".join(rows) + "\n"
            if self._unchecked_path:
                # The first rows tell how long a row is. Half of that allows for shorter ones to come.
                require_disk(self._unchecked_path, len(text) / len(rows) * self.layout.grid.points / 2)
                self._unchecked_path = None
            self._stream.write(text)


def _rows(columns: list[np.ndarray]) -> list[str]:
    """Printing doubles is the whole cost, so equal columns and repeated values are printed once."""
    printed: dict[bytes, list[str]] = {}
    texts = []
    for column in columns:
        if (key := column.tobytes()) not in printed:
            numbers = column.astype(int) if column.dtype == bool else column + 0.0
            distinct, places = np.unique(numbers, return_inverse=True)
            printed[key] = np.array(list(map(repr, distinct.tolist())), dtype=object)[places].tolist()
        texts.append(printed[key])
    return list(map(",".join, zip(*texts)))


@contextmanager
def csv_file(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    require_disk(path, _SHORTEST_CELL * layout.grid.points * (len(layout.components) + len(layout.grid.axes)))
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as stream:
        yield Csv(layout, tiling, stream, path)


class _Streams(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, streams: list[IO[bytes]]) -> None:
        super().__init__(layout, tiling)
        self._streams = streams

    def write(self, number: int, result: Result) -> None:
        for stream, array in zip(self._streams, result.arrays):
            stream.write(array.ravel().view(np.uint8).data)


@contextmanager
def npz_file(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    """A zip file takes one array at a time. So the largest goes straight in, and the others wait on disk."""
    sizes = [layout.grid.points * output.size * output.dtype.itemsize for output in layout.outputs]
    largest = layout.variables[int(np.argmax(sizes))]
    require_disk(path, layout.total_bytes + sum(sizes) - max(sizes))
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive, ExitStack() as waiting:

        def member(name: str, shape: tuple[int, ...], dtype: np.dtype) -> IO[bytes]:
            stream = archive.open(f"{name}.npy", "w", force_zip64=True)
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)
            return stream

        # The key of the metadata is not an identifier, so no parameter can have it.
        dimensions = {variable.name: variable.dimensions for variable in layout.variables}
        metadata = {"sweep.json": json.dumps(layout.attributes | {"dimensions": dimensions})}
        for name, value in (metadata | layout.labels | layout.grid.fixed).items():
            array = np.asarray(value)
            with member(name, array.shape, array.dtype) as stream:
                stream.write(array.tobytes())
        for name, axis in layout.grid.axes.items():
            with member(name, (len(axis),), np.dtype(float)) as stream:
                stream.writelines(values.tobytes() for _, values in in_slices(axis))
        with member(largest.name, largest.shape, largest.dtype) as direct:
            streams = [
                direct
                if variable is largest
                else waiting.enter_context(tempfile.TemporaryFile(dir=draft.parent))
                for variable in layout.variables
            ]
            yield _Streams(layout, tiling, streams)
        for variable, spool in zip(layout.variables, streams):
            if variable is not largest:
                spool.seek(0)
                with member(variable.name, variable.shape, variable.dtype) as stream:
                    shutil.copyfileobj(spool, stream, 1 << 22)


class _NetCdf(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, file: Any) -> None:
        super().__init__(layout, tiling)
        file.set_fill_off()
        file.setncatts(layout.attributes)
        for name, axis in layout.grid.axes.items():
            file.createDimension(name, len(axis))
            coordinate = file.createVariable(name, "f8", (name,))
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
            if layout.grid.fixed:
                target.setncattr("coordinates", " ".join(layout.grid.fixed))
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
