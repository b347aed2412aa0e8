"""Zarr, the format that resumes.

The work goes into `NAME.zarr.KEY.partial`, where KEY is a hash of all that decides the numbers, so runs
of different sweeps never meet. A journal there lists the blocks that are whole.
"""

import fcntl
import glob
import hashlib
import json
import math
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..lattice.grid import Span, Tiling
from ..runtime.errors import InputError, warn
from ..runtime.kernels import library_of
from .evaluation import Result
from .layout import SLICE, Layout, in_slices
from .sinks import Sink, require_disk

# Every chunk is written, and none is compressed, so that the size of each is known beforehand.
_SETTINGS = {"array.write_empty_chunks": True}


def check_replaceable(path: Path) -> None:
    """Raise unless there is nothing at `path`, an empty folder, or a sweep with nothing else in it."""
    if not path.exists() or path.is_dir() and not any(path.iterdir()):
        return
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        known = {"zarr.json", ".DS_Store", *attributes["arrays"]} if attributes["sweep_format"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} exists and is not a sweep, so it is left alone. Take another name."
        ) from None
    if added := sorted(set(os.listdir(path)) - known):
        raise InputError(
            f"{path} holds {added[0]}, which no sweep wrote, so it is left alone. Take another name."
        )


@contextmanager
def zarr_folder(layout: Layout, tiling: Tiling, path: Path) -> Iterator[Sink]:
    import zarr

    target = Path(os.path.realpath(path))
    work = target.with_name(f"{target.name}.{_key(layout)}.partial")
    if not work.exists():
        require_disk(path, layout.total_bytes)
    for other in target.parent.glob(f"{glob.escape(target.name)}.{'[0-9a-f]' * 16}.partial"):
        if other != work:
            warn(f"{other} is an unfinished sweep with another lattice, grid or outputs. It is left alone.")
    work.mkdir(exist_ok=True)
    with (
        open(work / "journal", "a+", encoding="ascii", errors="replace") as journal,
        zarr.config.set(_SETTINGS),
    ):
        try:
            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)  # it ends with the process, however that ends
        except BlockingIOError:
            raise InputError(f"another process is writing this sweep to {path}") from None
        except OSError:
            pass  # some network disks have no locks
        store = _Store(layout, tiling, work / "store", journal, zarr)
        done = sum(map(store.tiling.points, store.finished))
        require_disk(path, (layout.grid.points - done) * layout.bytes_a_point)
        yield store
        with warnings.catch_warnings(action="ignore"):  # that the index is an extension of the format
            zarr.consolidate_metadata(store.folder)
        check_replaceable(path)
        shutil.rmtree(work / "replaced", ignore_errors=True)
        try:
            if target.exists():
                target.rename(work / "replaced")
            store.folder.rename(target)
        finally:
            if not target.exists() and (work / "replaced").exists():
                (work / "replaced").rename(target)
    shutil.rmtree(work)


def _key(layout: Layout) -> str:
    axes = [(name, axis if isinstance(axis, Span) else len(axis)) for name, axis in layout.grid.axes.items()]
    code = library_of(layout.evaluator.kernels).bundle.code.fingerprint()
    total = hashlib.sha256(repr((layout.attributes, layout.outputs, axes, layout.grid.fixed, code)).encode())
    for axis in layout.grid.axes.values():
        if not isinstance(axis, Span):
            for _, values in in_slices(axis):
                total.update(values.tobytes())
    return total.hexdigest()[:16]


class _Store(Sink):
    """The journal's first line is the shape of a block. Each other line is a block and its NaN points."""

    def __init__(self, layout: Layout, tiling: Tiling, folder: Path, journal: IO[str], zarr: Any) -> None:
        super().__init__(layout, tiling)
        self.folder, self._journal = folder, journal
        journal.seek(0)
        lines = []
        for line in journal:
            with suppress(ValueError):  # a line that an interruption cut short
                lines.append(json.loads(line))
        if lines and all((folder / variable.name / "zarr.json").exists() for variable in layout.variables):
            self.tiling = Tiling(tiling.shape, tuple(lines[0]))
            self.finished = {number: Result([], *nan) for number, *nan in lines[1:] if self._is_whole(number)}
        else:
            journal.truncate(0)
            self._create(zarr.open_group(folder, mode="w", zarr_format=3))
            self._record(*tiling.tile)
        self._targets = [zarr.open_array(folder / variable.name, mode="r+") for variable in layout.variables]

    def _create(self, group: Any) -> None:
        layout = self.layout
        for name, axis in layout.grid.axes.items():
            chunks = (min(len(axis), SLICE),)
            array = group.create_array(
                name, shape=(len(axis),), chunks=chunks, dtype=float, dimension_names=[name], compressors=None
            )
            for part, values in in_slices(axis):
                array[part] = values
        for name, labels in layout.labels.items():
            chunks = (max(len(labels), 1),)
            array = group.create_array(
                name, shape=labels.shape, chunks=chunks, dtype=str, dimension_names=[name]
            )
            array[:] = labels
        for name, value in layout.grid.fixed.items():
            group.create_array(name, shape=(), dtype=float, dimension_names=[], compressors=None)[...] = value
        for variable, output in zip(layout.variables, layout.outputs):
            group.create_array(
                variable.name,
                shape=variable.shape,
                chunks=(*self.tiling.tile, *(max(size, 1) for size in output.shape)),
                dtype=variable.dtype,
                fill_value=False if variable.dtype == bool else np.nan,
                dimension_names=variable.dimensions,
                attributes={"coordinates": " ".join(layout.grid.fixed)} if layout.grid.fixed else {},
                compressors=None,
            )
        group.update_attributes(layout.attributes | {"arrays": sorted(group.array_keys())})

    def _is_whole(self, number: int) -> bool:
        """After a power cut, the journal may be ahead of the chunks."""
        for variable, output in zip(self.layout.variables, self.layout.outputs):
            position = (*self.tiling.position(number), *[0] * len(output.shape))
            chunk = self.folder.joinpath(variable.name, "c", *map(str, position))
            expected = math.prod(self.tiling.tile) * output.size * output.dtype.itemsize
            if expected and (not chunk.is_file() or chunk.stat().st_size != expected):
                return False
        return True

    def _record(self, *numbers: int) -> None:
        self._journal.write(f"\n{json.dumps(numbers)}")
        self._journal.flush()

    def write(self, number: int, result: Result) -> None:
        for target, array in zip(self._targets, result.arrays):
            if array.size:
                target[(*self.tiling.block(number), ...)] = np.asarray(array, order="C")
        self._record(number, result.undefined, result.first_undefined)
