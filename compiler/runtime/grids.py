"""NumPy arrays as the strided operands of a C kernel. Nothing is ever broadcast out to full size."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .errors import InputError

Shape = tuple[int, ...]
MAX_AXES = 16
_ROWS_FROM = 1024  # points; beyond it, each entry of a result gets a contiguous row


def real_array(value: Any, name: str, axes: Shape = ()) -> np.ndarray:
    """`value` as aligned doubles whose shape ends in `axes`."""
    if type(value) is float and not axes:
        return np.array(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "fiubO" or value is None:
            raise TypeError
        if hasattr(value, "filled"):  # what is masked is NaN
            array = value.astype(np.float64).filled(np.nan)
        if array.dtype != np.float64 or not array.flags.aligned:
            distinct = array[(*(slice(None) if stride else slice(1) for stride in array.strides), ...)]
            array = np.broadcast_to(distinct.astype(np.float64), array.shape)
    except OverflowError:
        raise InputError(f"{name} is beyond the range of a double, which is about 1e308") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} takes real numbers, not {str(value)[:60]!r}") from None
    if array.shape[max(array.ndim - len(axes), 0) :] != axes:
        raise InputError(f"{name} must have the shape (..., {', '.join(map(str, axes))}), not {array.shape}")
    return array


def common_shape(shapes: Mapping[str, Shape]) -> Shape:
    distinct = set(shapes.values()) - {()}
    try:
        return np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"these shapes do not broadcast: {listed}. For all combinations, use x[:, None]."
        ) from None


def new_result(grid: Shape, axes: Shape, in_rows: bool) -> np.ndarray:
    points, entries = math.prod(grid), math.prod(axes)
    if not in_rows or points < _ROWS_FROM or entries < 2:
        return np.empty(grid + axes)
    # Rows start on cache lines, and an odd number of lines apart, so that they share no cache set.
    row = (-(-points // 8) | 1) * 8
    buffer = np.empty(entries * row + 7)
    rows = buffer[-buffer.ctypes.data // 8 % 8 :][: entries * row].reshape(*axes, row)[..., :points]
    return np.moveaxis(rows, -1, 0).reshape(grid + axes)


def checked_out(out: object, shape: Shape, dtype: type = np.float64) -> np.ndarray:
    if not isinstance(out, np.ndarray) or out.dtype != dtype or out.shape != shape or not out.flags.writeable:
        got = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise InputError(f"out must be a writable {np.dtype(dtype)} array of the shape {shape}, not {got}")
    if out.size and any(size > 1 and not stride for size, stride in zip(shape, out.strides)):
        raise InputError("out is a broadcast view, whose entries share memory")
    return out


def component_step(array: np.ndarray, rank: int) -> int | None:
    """The step, in doubles, through the last `rank` axes taken as one; None if they cannot be."""
    flags = array.flags
    if not flags.aligned:
        return None
    if not rank or flags.c_contiguous:
        return 1
    axes = [axis for axis in range(array.ndim - rank, array.ndim) if array.shape[axis] > 1]
    strides = array.strides
    if any(strides[a] != strides[b] * array.shape[b] for a, b in zip(axes, axes[1:])):
        return None
    return strides[axes[-1]] // 8 if axes else 1


def merged_axes(grid: Shape, operands: Sequence[tuple[np.ndarray, int]]) -> tuple[list[int], list[list[int]]]:
    """The grid with as few axes as the (array, tensor rank) pairs allow, and their strides in doubles."""
    shape: list[int] = []
    columns: list[list[int]] = []
    for axis, size in enumerate(grid, -len(grid)):
        if size > 1:
            column = [
                array.strides[axis - rank] // 8
                if rank - axis <= array.ndim and array.shape[axis - rank] > 1
                else 0
                for array, rank in operands
            ]
            if columns and all(outer == inner * size for outer, inner in zip(columns[-1], column)):
                shape[-1], columns[-1] = shape[-1] * size, column
            else:
                shape.append(size)
                columns.append(column)
    if len(shape) > MAX_AXES:
        raise InputError(f"the grid has more than {MAX_AXES} independent axes, which is the limit")
    return shape or [1], [list(strides) for strides in zip(*columns)] or [[0] for _ in operands]
