"""Which unfinished Zarr store a sweep goes on with, whichever release began it.

The work is in `NAME.zarr.KEY.partial`, which holds the `store`, a `journal` of the blocks that are whole, and
a mark of its `maker`. KEY only keeps different sweeps apart: what a folder holds decides whether it is taken.
"""

import glob
import json
import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from .. import __version__
from ..lattice.grid import Span, Tiling
from ..lattice.reading import parse_cell
from ..runtime.bundle import digest
from ..runtime.errors import CompilerError, warn
from ..runtime.kernels import library_of
from ..runtime.tensors import TENSORS
from .evaluation import Result
from .layout import Layout, in_slices
from .outputs import Output

_KEY_DIGITS = 16
_ROUNDING = 1e-9  # of an output's size
# These change no number, but for rounding.
_INCIDENTAL = ("compiler_version", "method", "arrays")

Journal = tuple[Tiling, dict[int, Result]]  # the blocks, and those that are whole, without their arrays


def work_folder(layout: Layout, target: Path) -> Path:
    """The unfinished store of this sweep, or else the name for a new one."""
    own = _folder(target, _key(layout))
    others = target.parent.glob(f"{glob.escape(target.name)}.{'[0-9a-f]' * _KEY_DIGITS}.partial")
    chosen, refused = None, set()
    for folder in sorted(others, key=lambda folder: (folder != own, folder)):
        journal = read_journal(layout, folder)
        if folder == own and not (journal and journal[1]):
            continue
        if not (journal and _is_same_sweep(layout, folder / "store")):
            reason = "is an unfinished sweep with another lattice, grid or outputs"
        elif chosen:
            reason = "is a second unfinished copy of this sweep"
        elif not _has_same_numbers(layout, folder, journal):
            reason = "was begun by another version or method, whose numbers differ, so it is not resumed"
        else:
            chosen = folder
            continue
        refused.add(folder)
        warn(f"{folder} {reason}. It is left alone.")
    if own in refused:
        own = _folder(target, digest(own.name, maker(layout)))
    return chosen or own


def maker(layout: Layout) -> str:
    """A mark of the code that computes the numbers."""
    return digest(__version__, library_of(layout.evaluator.kernels).bundle.code.fingerprint())


def read_journal(layout: Layout, folder: Path) -> Journal | None:
    """Its first line is the shape of a block. Each other line is a block, and that block's NaN points."""
    lines = []
    with suppress(OSError):
        for line in (folder / "journal").read_text(encoding="ascii", errors="replace").splitlines():
            with suppress(ValueError):  # a line that an interruption cut short
                lines.append(json.loads(line))
    store, shape = folder / "store", layout.grid.shape
    has_arrays = all((store / variable.name / "zarr.json").exists() for variable in layout.variables)
    if not lines or len(lines[0]) != len(shape) or not has_arrays:
        return None
    tiling = Tiling(shape, tuple(lines[0]))
    whole = (line for line in lines[1:] if _is_whole(layout, tiling, store, line[0]))
    return tiling, {number: Result([], *nan) for number, *nan in whole}


def _is_whole(layout: Layout, tiling: Tiling, store: Path, number: int) -> bool:
    """After a power cut, the journal may be ahead of the chunks."""
    if number >= len(tiling):
        return False
    for variable, output in zip(layout.variables, layout.outputs):
        position = (*tiling.position(number), *[0] * len(output.shape))
        chunk = store.joinpath(variable.name, "c", *map(str, position))
        expected = math.prod(tiling.tile) * output.size * output.dtype.itemsize
        if expected and (not chunk.is_file() or chunk.stat().st_size != expected):
            return False
    return True


def _folder(target: Path, key: str) -> Path:
    return target.with_name(f"{target.name}.{key[:_KEY_DIGITS]}.partial")


def _key(layout: Layout) -> str:
    """A hash of what was asked for, and of nothing that an upgrade changes."""
    asked = {name: value for name, value in layout.attributes.items() if name not in _INCIDENTAL}
    arrays = [(variable.name, variable.dimensions, variable.shape) for variable in layout.variables]
    parts = [json.dumps([asked, arrays, layout.grid.fixed], sort_keys=True)]
    for name, axis in layout.grid.axes.items():
        if isinstance(axis, Span):
            parts.append(f"{name} {axis.start} {axis.stop}")
        else:
            parts += [digest(name, values.tobytes()) for _, values in in_slices(axis)]
    return digest(*parts)


def _is_same_sweep(layout: Layout, store: Path) -> bool:
    import zarr

    def array(name: str) -> zarr.Array:
        return zarr.open_array(store / name, mode="r")

    grid, wanted = layout.grid, layout.attributes
    small = layout.labels | grid.fixed
    try:
        stored = json.loads((store / "zarr.json").read_bytes())["attributes"]
        compared = (stored.keys() | wanted.keys()) - {*_INCIDENTAL, "lattice"}
        if any(stored.get(name) != wanted.get(name) for name in compared):
            return False
        # Releases may spell one lattice differently.
        if parse_cell(stored["lattice"]) != parse_cell(str(wanted["lattice"])):
            return False
        if set(stored["arrays"]) != {*grid.axes, *small, *(variable.name for variable in layout.variables)}:
            return False
        for variable in layout.variables:
            metadata = json.loads((store / variable.name / "zarr.json").read_bytes())
            dimensions = tuple(metadata.get("dimension_names") or ())
            if (dimensions, tuple(metadata["shape"])) != (variable.dimensions, variable.shape):
                return False
        for name, axis in grid.axes.items():
            if not all(np.array_equal(array(name)[part], values) for part, values in in_slices(axis)):
                return False
        return all(
            np.asarray(array(name)[...]).tolist() == np.asarray(small[name]).tolist() for name in small
        )
    except (OSError, ValueError, KeyError, CompilerError):
        return False


def _has_same_numbers(layout: Layout, folder: Path, journal: Journal) -> bool:
    """Unless this very code made the blocks, one of them is computed again: the last with the fewest NaN."""
    import zarr

    tiling, finished = journal
    with suppress(OSError):
        if (folder / "maker").read_bytes() == maker(layout).encode():
            return True
    if not finished:
        return True
    number = max(finished, key=lambda number: (-finished[number].undefined / tiling.points(number), number))
    block, point = tiling.block(number), layout.grid.point(tiling.first_point(number))
    result = layout.evaluator(layout.grid.values(block))
    for variable, output, values in zip(layout.variables, layout.outputs, result.arrays):
        stored = zarr.open_array(folder / "store" / variable.name, mode="r")[block]
        size = max(np.abs(values[np.isfinite(values)]).max(initial=0), _natural_size(layout, output, point))
        if not np.allclose(stored, values, rtol=0, atol=_ROUNDING * size, equal_nan=True):
            return False
    return True


def _natural_size(layout: Layout, output: Output, point: dict[str, float]) -> float:
    """What a tensor's rounding is relative to, since one that vanishes holds nothing but rounding."""
    cell, kernels = layout.evaluator.cell, layout.evaluator.kernels
    if (tensor := TENSORS.get(output.quantity)) is None or not kernels.regular(**point):
        return 0.0
    length = np.abs(cell.geometry(cell.defaults | point)[0]).max()
    stiffness = np.abs(kernels.K0(**point)).max() if tensor.kind == "modulus" else 1.0
    return float(stiffness * length**tensor.order)
