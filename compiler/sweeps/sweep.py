"""`sweep`: it checks what it is asked for, and then moves blocks from an evaluator to the sinks."""

import io
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..api import LatticeLike, cell_of, lattice_of, load
from ..extras import require
from ..lattice.cell import Cell
from ..lattice.grid import Grid, Tiling, checked_grid
from ..runtime.advice import settings_text, ways_out
from ..runtime.errors import CriticalValueWarning, InputError, warn
from ..strength.stresses import StressLike
from ..waves.spectrum import warn_of_sweep
from .evaluation import GAPS, Evaluator
from .layout import Layout
from .outputs import ENERGIES, Request, axis_labels, field_values, requests, resolve
from .sinks import Memory, Sink
from .strength_outputs import checked_stress, why_no_strength

_SUFFIXES = (".csv", ".npz", ".nc", ".zarr")
_SMALLEST_SHARE = 16  # of a usual block, when a small sweep is spread over a cluster

Destination = str | os.PathLike[str] | IO[str]


def sweep(
    lattice: LatticeLike,
    grids: Mapping[str, Any] | None = None,
    outputs: str | Iterable[str] = ("K0",),
    client: Any = None,
    *,
    fields: Any = None,
    stress: StressLike | None = None,
    mesh: int | None = None,
    path: Destination | None = None,
    plot: str | os.PathLike[str] | None = None,
    chunk: int | None = None,
    method: str = "auto",
) -> Any:
    """The `outputs` at all combinations of the `grids`, as an `xarray.Dataset`.

    A grid is a vector, a number, or text such as "0:pi/2:1000". An output is a kernel's name ("K0"),
    a component ("K0[e11,e22]"), "moduli", "constants" or one of them ("nu12"), "relative_density",
    "gaps" or "gap_edges" (found on a `mesh` of the zone), or "energy" at `fields` ({"e11": 0.01}).
    "first_yield", "buckling" and "member_forces" are at a `stress` ({"s11": -1}, or a Mandel vector).

    With `path` (.csv, .npz, .nc, .zarr, or an open text file for CSV) the result is written there in
    bounded memory, and not returned. `plot` names a picture of it. `client` is a Dask client or a
    scheduler's address, and `chunk` the most points to compute at once.
    """
    cell = cell_of(lattice)
    grid, wanted = checked_grid(cell, grids), requests(cell, outputs)
    if chunk is not None and (not isinstance(chunk, int | np.integer) or chunk < 1):
        raise InputError(f"chunk is a number of points, at least 1; not {chunk!r}")
    if path is None:
        xarray = require("xarray", "sweep", "a sweep's Dataset")
    elif isinstance(path, str | os.PathLike):
        _check_path(Path(path))
    elif not hasattr(path, "write") or isinstance(path, io.RawIOBase | io.BufferedIOBase):
        raise InputError(f"path takes a file's name or an open text file, not {path!r:.60}")
    if plot is not None:
        from . import plots

        plots.check_request(grid, plot)

    with ExitStack() as connection:
        if client is not None:
            from .cluster import connected

            client = connection.enter_context(connected(client))
        layout = _layout(cell, grid, wanted, fields, stress, mesh, method)
        shown = replace(layout, grid=plots.thinned(layout)) if plot is not None else None
        picture = None
        with _opened(layout, _tiling(layout, client, chunk), path) as sink:
            if shown and shown.grid.shape == grid.shape and not sink.finished:
                picture = Memory(layout, sink.tiling)
            undefined = _run([sink, picture] if picture else [sink], client)
        if shown and not picture:
            _run([picture := Memory(shown, _tiling(shown, client, chunk))], client)
    if picture and plot is not None:
        plots.plot_sweep(picture.layout, picture.arrays, plot)
    if undefined:
        _warn_of_nan(layout, undefined)
    return sink.dataset(xarray) if isinstance(sink, Memory) else None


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


def _layout(
    cell: Cell,
    grid: Grid,
    wanted: list[Request],
    fields: Any,
    stress: StressLike | None,
    mesh: int | None,
    method: str,
) -> Layout:
    quantities = {quantity for quantity, _ in wanted}
    at_fields = ENERGIES if stress is not None else (*ENERGIES, "member_forces")
    if fields is not None and quantities.isdisjoint(at_fields):
        raise InputError("fields are given, but no output uses them. Add the output `energy`.")
    if mesh is not None and quantities.isdisjoint(GAPS):
        raise InputError("a mesh is given, but no output uses it. Add the output `gaps`.")
    if mesh is not None:
        from ..waves.zone import checked_mesh

        mesh = checked_mesh(mesh, cell.period, 0)
    kernels = load(lattice_of(cell), method)
    if fields is None and not quantities.isdisjoint(ENERGIES):
        raise InputError(
            'the energy needs fields: --fields e11=0.01, or in Python fields={"e11": 0.01}. '
            f"Those of {cell.name} are {', '.join(kernels.fields)}."
        )
    values = [] if fields is None else field_values(kernels.fields, cell.dimension, fields)
    if "reduced_energy" in quantities and len(values) > 2:
        raise InputError("reduced_energy takes no second gradients")
    if not quantities.isdisjoint(GAPS):
        warn_of_sweep(kernels, cell, grid.point(0), mesh, "gaps_converged" in quantities)
    vector = checked_stress(kernels, quantities, stress, fields is not None)
    if "member_forces" in quantities and vector is None and len(values) > 2:
        raise InputError("member_forces takes no second gradients")
    labels = axis_labels(cell, kernels)
    return Layout(grid, Evaluator(cell, kernels, resolve(wanted, labels), values, mesh, vector), labels)


def _tiling(layout: Layout, client: Any, chunk: int | None) -> Tiling:
    points = layout.evaluator.block_points()
    if client is not None:
        from .cluster import thread_count

        share = layout.grid.points // (4 * thread_count(client))
        points = min(points, max(share, points // _SMALLEST_SHARE, 1))
    return Tiling.of(layout.grid.shape, int(chunk or points))


def _opened(layout: Layout, tiling: Tiling, path: Destination | None) -> AbstractContextManager[Sink]:
    if path is None:
        return nullcontext(Memory(layout, tiling))
    from . import writers, zarr_store

    if not isinstance(path, str | os.PathLike):
        return nullcontext(writers.Csv(layout, tiling, path))
    openers = (writers.csv_file, writers.npz_file, writers.netcdf_file, zarr_store.zarr_folder)
    return openers[_SUFFIXES.index(Path(path).suffix.lower())](layout, tiling, Path(path))


def _run(sinks: list[Sink], client: Any) -> dict[int, int]:
    """Fills the sinks. For each block with NaN, it maps the first such point to their number."""
    from tqdm import tqdm

    layout, tiling, finished = sinks[0].layout, sinks[0].tiling, sinks[0].finished
    grid, evaluator = layout.grid, layout.evaluator

    def pending() -> Iterable[int]:
        return (number for number in range(len(tiling)) if number not in finished)

    blocks = (grid.values(tiling.block(number)) for number in pending())
    if client is None:
        results = (evaluator(values) for values in blocks)
    else:
        from . import cluster

        results = cluster.results(client, evaluator, blocks)
    undefined = {
        tiling.first_point(number) + result.first_undefined: result.undefined
        for number, result in finished.items()
        if result.undefined
    }
    done = sum(map(tiling.points, finished))
    if done:
        print(f"resuming: {done:,} of {grid.points:,} points are done", file=sys.stderr, flush=True)
    # `disable=None` shows the bar on a terminal only.
    bar = tqdm(total=grid.points, initial=done, unit=" points", unit_scale=True, delay=0.5, disable=None)
    with bar, closing(results):
        for result, number in zip(results, pending()):
            for sink in sinks:
                sink.write(number, result)
            if result.undefined:
                undefined[tiling.first_point(number) + result.first_undefined] = result.undefined
            bar.update(tiling.points(number))
    return undefined


def _warn_of_nan(layout: Layout, undefined: dict[int, int]) -> None:
    cell, total = layout.evaluator.cell, layout.grid.points
    point, modes = layout.grid.point(min(undefined)), [mode.name for mode in cell.modes if not mode.enriched]
    evaluator = layout.evaluator
    quantities = [output.quantity for output in evaluator.outputs]
    reason = why_no_strength(evaluator.kernels, quantities, evaluator.stress, point) or ways_out(point, modes)
    warn(
        f"{cell.name}: NaN at {sum(undefined.values())} of {total} point{'s' * (total > 1)}, "
        f"first at {settings_text(point) or 'the defaults'}. {reason}",
        CriticalValueWarning,
    )
