"""Zarr, the format that resumes. `resuming` has the layout of an unfinished store."""

import fcntl
import json
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..lattice.grid import Tiling
from ..runtime.errors import InputError
from .evaluation import Result
from .layout import SLICE, Layout, in_slices
from .resuming import maker, read_journal, work_folder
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
    work = work_folder(layout, target)
    if not work.exists():
        require_disk(path, layout.total_bytes)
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
        store = _Store(layout, tiling, work, journal)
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


class _Store(Sink):
    def __init__(self, layout: Layout, tiling: Tiling, work: Path, journal: IO[str]) -> None:
        import zarr

        super().__init__(layout, tiling)
        self.folder, self._journal = work / "store", journal
        if earlier := read_journal(layout, work):
            self.tiling, self.finished = earlier
            zarr.open_group(self.folder, mode="r+").update_attributes(dict(layout.attributes))
        else:
            journal.truncate(0)
            self._create()
            self._record(*tiling.tile)
        (work / "maker").write_text(maker(layout), encoding="ascii")
        self._targets = [zarr.open_array(self.folder / each.name, mode="r+") for each in layout.variables]

    def _create(self) -> None:
        import zarr

        layout, group = self.layout, zarr.open_group(self.folder, mode="w", zarr_format=3)
        for name, axis in layout.grid.axes.items():
            chunks, along = (min(len(axis), SLICE),), [layout.dimension_of(name)]
            array = group.create_array(
                name, shape=(len(axis),), chunks=chunks, dtype=float, dimension_names=along, compressors=None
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
                attributes=dict(layout.coordinates),
                compressors=None,
            )
        group.update_attributes(layout.attributes | {"arrays": sorted(group.array_keys())})

    def _record(self, *numbers: int) -> None:
        self._journal.write(f"\n{json.dumps(numbers)}")
        self._journal.flush()

    def write(self, number: int, result: Result) -> None:
        block = self.tiling.block(number)
        for target, output, array in zip(self._targets, self.layout.outputs, result.arrays):
            if array.size:
                shape = (*(part.stop - part.start for part in block), *output.shape)
                target[block] = np.asarray(array, order="C").reshape(shape)
        self._record(number, result.undefined, result.first_undefined)
