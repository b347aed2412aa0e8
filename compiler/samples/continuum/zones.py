"""Where the regions of `fix` and `load` lie in a continuum, and where its mesh should break."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..conditions import FacePart, Region
from ..cutting import Cut
from .splines import NEAR, grid_of

_SCAN, _BISECTIONS = 257, 45
_MOST_BREAKS = 6  # along one axis, for one region or one grading; a round one keeps only its outermost
_MOST_HEIGHTS = 24
_JUMP = 0.05  # of a graded value, over its range


class _Sliver(NamedTuple):
    """A layer from `start` to `stop` along `axis`, which counts as the plane at `level`."""

    axis: int
    start: float
    stop: float
    level: float


class Zone:
    """A region along the periodic axes. In a rod or a plate it acts at the heights of its nodes.

    A mask that picks one plane of nodes by a layer thinner than a member means that plane: `x < 0.1` is a
    face, or on a rod a pin, and no short clamp.
    """

    def __init__(self, cut: Cut, region: Region) -> None:
        self.region, self.cut, self.period = region, cut, cut.cell.period
        self.nodes = cut.positions[region.nodes]
        across = self.nodes[:, self.period :]
        first = np.unique(np.rint(across / cut.box.tolerance), axis=0, return_index=True)[1]
        self.heights = across[first[np.unique(np.linspace(0, len(first) - 1, _MOST_HEIGHTS).astype(int))]]
        self._slivers: list[_Sliver] = []
        self.edges = [self._find_edges(axis) for axis in range(self.period)]

    def lifted(self, places: np.ndarray, height: np.ndarray) -> np.ndarray:
        """`places` (m, period) as positions (m, d)."""
        return np.hstack([places, np.broadcast_to(height, (len(places), len(height)))])

    def _selects(self, places: np.ndarray) -> np.ndarray:
        return np.any(
            [self.region.covers(self.cut.box, self.lifted(places, z)) for z in self.heights], axis=0
        )

    def covers(self, places: np.ndarray) -> np.ndarray:
        """For `places` (m, period)."""
        box, asked = self.cut.box, places.copy()
        for axis, start, stop, level in self._slivers:
            gap, along = NEAR * (box.high - box.low)[axis], places[:, axis]
            beside = stop + gap if stop + gap < box.high[axis] else start - gap
            asked[(along >= start) & (along <= stop), axis] = beside
            asked[np.abs(along - level) < gap / 2, axis] = level
        return self._selects(asked)

    def _find_edges(self, axis: int) -> list[float]:
        """The coordinates along `axis` at which it starts or ends, on lines through its outermost nodes."""
        key, nodes, box = self.region.key, self.nodes[:, : self.period], self.cut.box
        if isinstance(key, str):
            return []
        if isinstance(key, FacePart):
            return [key.within.low[axis], key.within.high[axis]]
        found: list[float] = []
        for seed in nodes[np.unique([nodes.argmin(axis=0), nodes.argmax(axis=0)])]:
            selects = partial(_on_line, self._selects, seed, axis)
            line = np.union1d(np.linspace(box.low[axis], box.high[axis], _SCAN), seed[axis])
            within = selects(line)
            steps = np.flatnonzero(within[1:] != within[:-1])
            inner, outer = line[steps + ~within[steps]], line[steps + within[steps]]
            for _ in range(_BISECTIONS if len(steps) else 0):
                middle = (inner + outer) / 2
                inner, outer = np.where(selects(middle), [middle, outer], [inner, middle])
            ends = np.sort([*inner, *line[[0, -1]][within[[0, -1]]]])
            for start, stop in ends.reshape(-1, 2).tolist():
                found += self._edges_of_layer(axis, start, stop)
        return _few(found, NEAR * (box.high - box.low)[axis])

    def _edges_of_layer(self, axis: int, start: float, stop: float) -> list[float]:
        box, along = self.cut.box, self.nodes[:, axis]
        own = along[(along >= start - box.tolerance) & (along <= stop + box.tolerance)]
        if stop - start >= self.cut.length or not len(own) or np.ptp(own) > box.tolerance:
            return [start, stop]
        sides = [side for side in (box.low[axis], box.high[axis]) if start <= side <= stop]
        level = float([*sides, own[0]][0])
        self._slivers.append(_Sliver(axis, start, stop, level))
        return [level]


def _on_line(
    function: Callable[[np.ndarray], np.ndarray], seed: np.ndarray, axis: int, line: np.ndarray
) -> np.ndarray:
    return function(np.where(np.arange(len(seed)) == axis, line[:, None], seed))


def breaks_along(cut: Cut, axis: int, zones: Sequence[Zone]) -> np.ndarray:
    """The ends of the box, and between them the edges of the zones and the jumps of graded values."""
    low, high = cut.box.low[axis], cut.box.high[axis]
    gap = NEAR * (high - low)
    edges = [edge for zone in zones for edge in zone.edges[axis]]
    for name in cut.grading.functions:
        jumps = _few(_jumps(cut, axis, name), gap)
        edges += [jump for jump in jumps if all(abs(jump - edge) > gap for edge in edges)]
    return np.array([low, *_merged([edge for edge in edges if low + gap < edge < high - gap], gap), high])


def _jumps(cut: Cut, axis: int, name: str) -> list[float]:
    """Where the graded value `name` is not continuous, on a few lines along `axis`."""
    box, period = cut.box, cut.cell.period
    least = _JUMP * np.ptp(cut.grading.at(cut.middles)[name])
    count = max(_SCAN, round(2 * (box.high - box.low)[axis] / cut.length))
    shares = [[0.1, 0.3, 0.5, 0.7, 0.9] if other < period else [0.5] for other in range(len(box.low))]
    shares[axis] = [0.5]
    found: list[float] = []
    for seed in box.low + grid_of([np.array(x) for x in shares]) * (box.high - box.low) if least else ():
        value = partial(_on_line, lambda places: np.asarray(cut.grading.at(places)[name]), seed, axis)
        line = np.linspace(box.low[axis], box.high[axis], 2 * count + 1)[1::2]
        steps = np.flatnonzero(np.abs(np.diff(value(line))) > least)
        before, after = line[steps], line[steps + 1]
        for _ in range(_BISECTIONS if len(steps) else 0):
            middle = (before + after) / 2
            is_later = np.abs(value(after) - value(middle)) > np.abs(value(middle) - value(before))
            before, after = np.where(is_later, [middle, after], [before, middle])
        if len(steps):
            found += before[np.abs(value(after) - value(before)) > least].tolist()
    return found


def _few(edges: list[float], gap: float) -> list[float]:
    distinct = _merged(edges, gap)
    return distinct if len(distinct) <= _MOST_BREAKS else [distinct[0], distinct[-1]]


def _merged(edges: list[float], gap: float) -> list[float]:
    ordered = np.sort(edges)
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > gap) + 1)
    return [float(cluster[0] + cluster[-1]) / 2 for cluster in clusters if len(cluster)]
