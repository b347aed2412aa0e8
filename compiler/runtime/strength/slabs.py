"""Work in NumPy over a large grid, a slab at a time, with each warning given once."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..calls import Call
from ..errors import CompilerWarning, CriticalValueWarning, warn

_SLAB_ENTRIES = 1 << 19  # few enough to stay in the processor's cache


class Remarks:
    """The warnings of one call. Use it in a `with` block, at whose end they are given."""

    def __init__(self, call: Call) -> None:
        self._name = call.description.name
        self._failures: Counter[str] = Counter()
        self._notes: dict[str, None] = {}

    def __enter__(self) -> "Remarks":
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is not None:
            return
        for note in self._notes:
            warn(f"{self._name}: {note}", CompilerWarning)
        for reason, count in self._failures.items():
            points = "1 point" if count == 1 else f"{count} points"
            warn(f"{self._name}: NaN at {points}. {reason}", CriticalValueWarning)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def fail(self, where: np.ndarray, reason: str) -> None:
        """The result is NaN at these points."""
        if count := np.count_nonzero(where):
            self._failures[reason] += int(count)


def by_slabs(
    call: Call, vectors: Sequence[np.ndarray], compute: Callable[..., Sequence[np.ndarray]], entries: int
) -> Sequence[np.ndarray]:
    """`compute(*vectors)`, whose results have the grid's axes first. It holds about `entries` for a point.

    The `vectors` have one axis of their own. While `compute` runs, the call's parameters are the slab's.
    Nothing is broadcast, so what depends on the parameters alone is not repeated for each vector.
    """
    whole = call.values
    grid = np.broadcast_shapes(call.grid(), *(vector.shape[:-1] for vector in vectors))
    slabs = min(math.prod(grid) * entries // _SLAB_ENTRIES + 1, max(grid, default=1))
    if slabs <= 1:
        with np.errstate(all="ignore"):
            return compute(*vectors)
    axis = int(np.argmax(grid))

    def cut(array: np.ndarray, rank: int, part: slice) -> np.ndarray:
        own_axis = axis - len(grid) + array.ndim - rank
        if own_axis < 0 or array.shape[own_axis] == 1:
            return array
        return array[(*[slice(None)] * own_axis, part)]

    pieces, step = [], -(-grid[axis] // slabs)
    for start in range(0, grid[axis], step):
        part = slice(start, start + step)
        call.values = {name: cut(value, 0, part) for name, value in whole.items()}
        pieces.append(by_slabs(call, [cut(vector, 1, part) for vector in vectors], compute, entries))
    call.values = whole
    return [np.concatenate(results, axis=axis) for results in zip(*pieces)]
