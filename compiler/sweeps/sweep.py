"""`sweep`: it checks what it is asked for, and then moves blocks from an evaluator to the sinks."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ..api import LatticeLike, cell_of
from ..extras import require
from ..lattice.grid import Grid, GridLike, Tiling, checked_grid
from ..runtime.errors import InputError
from ..strength.stresses import StressLike
from ..threads import thread_limit
from . import spread
from .layout import Layout
from .outputs import FieldsLike
from .remarks import Remarks
from .request import checked_request, layout_of
from .running import fill, tiling_for
from .sinks import Memory, Sink

if TYPE_CHECKING:
    from distributed import Client

    from .cluster import ClientLike

_SUFFIXES = (".csv", ".npz", ".nc", ".zarr")

Destination = str | os.PathLike[str] | IO[str]


def sweep(
    lattice: LatticeLike,
    grids: Mapping[str, GridLike] | None = None,
    outputs: str | Iterable[str] = ("K0",),
    client: ClientLike | None = None,
    *,
    paired: bool = False,
    fields: FieldsLike | None = None,
    stress: StressLike | None = None,
    mesh: int | None = None,
    order: int = 2,
    path: Destination | None = None,
    plot: str | os.PathLike[str] | None = None,
    summary: IO[str] | None = None,
    chunk: int | None = None,
    method: str = "auto",
    threads: int | None = None,
) -> Any:
    """The `outputs` at all combinations of the `grids`, as an `xarray.Dataset`.

    Each output has a dimension for each grid, and then its own labelled axes, such as `field_a`.

    Args:
        lattice: a `Lattice`, a catalogue name or a path.
        grids: for each parameter a vector, a number, or text such as "0:pi/2:1000".
        outputs: each is a kernel's name ("K0"), a component ("K0[e11,e22]"), a modulus M(m, n) ("M13"),
            "moduli", "constants" or one of them ("nu12"), "relative_density", "gaps", "energy",
            "first_yield", and so on: docs/sweeps.md lists them.
        client: a Dask client or cluster, or a scheduler's address.
        paired: takes the vectors side by side, as a list of points along the one dimension `point`.
        fields: for "energy", such as {"e11": 0.01, "e22.x": 0.1}.
        stress: for "first_yield", "buckling" and "member_forces": {"s11": -1}, or a Mandel vector.
        mesh: for "gaps", the wave vectors along each axis of the zone.
        order, method: as in `load`. The method "direct" compiles nothing for this lattice.
        path: a .csv, .npz, .nc or .zarr, or an open text file for CSV. The result is written there in
            bounded memory, and None is returned.
        plot: the name of a picture to draw.
        summary: an open text file, such as `sys.stdout`, for a table of each output's spread.
        chunk: the most points to compute at once.
        threads: the most that this process takes. On a cluster, each task takes one.

    Example:
        >>> points = {"phi0": [0.3, 0.4, 0.5], "k": [1, 2, 4]}
        >>> compiler.sweep("kagome", points)["K0"].dims
        ('phi0', 'k', 'field_a', 'field_b')
        >>> compiler.sweep("kagome", points, paired=True)["K0"].dims
        ('point', 'field_a', 'field_b')
    """
    cell = cell_of(lattice)
    grid = checked_grid(cell, grids, paired)
    request = checked_request(cell, outputs, fields, stress, mesh, order)
    if chunk is not None and (not isinstance(chunk, int | np.integer) or chunk < 1):
        raise InputError(f"chunk is a number of points, at least 1; not {chunk!r}")
    _check_destination(path)
    if summary is not None and not _is_text_file(summary):
        raise InputError(f"summary takes an open text file, such as sys.stdout; not {summary!r:.60}")
    if plot is not None:
        from . import plots

        plots.check_request(grid, plot)

    with thread_limit(threads), _connected(client) as cluster:
        layout = layout_of(request, grid, method)
        remarks = Remarks(layout)
        # A picture and a summary are made from memory: of all the points, or else of as many as they need.
        plotted = None if plot is None else plots.thinned(layout)
        summarized = None if summary is None else spread.thinned(layout)
        with _opened(layout, tiling_for(layout, cluster, chunk), path) as sink:
            sinks = [sink]
            if path is not None and not sink.finished and (plotted is grid or summarized is grid):
                sinks.append(Memory(layout, sink.tiling))
            fill(sinks, cluster, remarks)

        def held(points: Grid) -> Memory:
            if points is grid and isinstance(sinks[-1], Memory):
                return sinks[-1]
            thin = replace(layout, grid=points)
            fill([memory := Memory(thin, tiling_for(thin, cluster, chunk))], cluster)
            return memory

        if plotted:
            memory = held(plotted)
            plots.plot_sweep(memory.layout, memory.arrays, plot)
        if summary and summarized:
            memory = held(summarized)
            summary.write(spread.spread_text(memory.layout, memory.arrays, grid.points))
    remarks.give()
    return sink.dataset() if isinstance(sink, Memory) else None


def _connected(client: ClientLike | None) -> AbstractContextManager[Client | None]:
    if client is None:
        return nullcontext()
    from .cluster import connected

    return connected(client)


def _is_text_file(stream: object) -> bool:
    return hasattr(stream, "write") and not isinstance(stream, io.RawIOBase | io.BufferedIOBase)


def _check_destination(path: Destination | None) -> None:
    if path is None:
        require("xarray", "sweep", "a sweep's Dataset")
    elif isinstance(path, str | os.PathLike):
        _check_path(Path(path))
    elif not _is_text_file(path):
        raise InputError(f"path takes a file's name or an open text file, not {path!r:.60}")


def _check_path(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"cannot tell the format from {path}. End it in {', '.join(_SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(Path(os.path.realpath(path)).parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is not writable")
    if suffix == ".nc":
        require("netCDF4", "sweep", "a NetCDF file")
    if suffix == ".zarr":
        from .zarr_store import check_replaceable

        require("zarr", "sweep", "a Zarr store")
        check_replaceable(path)


def _opened(layout: Layout, tiling: Tiling, path: Destination | None) -> AbstractContextManager[Sink]:
    if path is None:
        return nullcontext(Memory(layout, tiling))
    from . import writers, zarr_store

    if not isinstance(path, str | os.PathLike):
        return nullcontext(writers.Csv(layout, tiling, path))
    openers = (writers.csv_file, writers.npz_file, writers.netcdf_file, zarr_store.zarr_folder)
    return openers[_SUFFIXES.index(Path(path).suffix.lower())](layout, tiling, Path(path))
