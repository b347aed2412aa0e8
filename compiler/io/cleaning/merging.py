"""Periodic copies of a node become one node, and those of a strut one strut."""

from collections import defaultdict
from dataclasses import dataclass
from operator import neg
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...runtime.errors import InputError
from ..drawing import Drawing
from .box import Box

Offset = tuple[int, ...]
_MAX_PAIRS = 5_000_000


class Strut(NamedTuple):
    """From the node `start` to the copy of `end` in `cell`. Nodes keep their indices in the drawing."""

    start: int
    end: int
    cell: Offset
    chord: tuple[float, ...]  # as drawn
    radii: tuple[float, float]

    def turned(self) -> "Strut":
        start, end, cell, chord, radii = self
        return Strut(end, start, tuple(map(neg, cell)), tuple(map(neg, chord)), (radii[1], radii[0]))


@dataclass(frozen=True, eq=False)
class Merged:
    home: np.ndarray  # (listed nodes,): the one of its copies that stands for each node
    shifts: np.ndarray  # (listed nodes, d): the cell that it lies in, seen from that one
    faces: np.ndarray  # (listed nodes, d): -1 on a lower face of the box, 1 on an upper one, else 0
    places: dict[int, set[Offset]]  # for each node that stands for others, the cells where it is listed
    struts: list[Strut]
    listed: list[list[int]]  # for each strut, the drawing's struts that are its copies
    collapsed: list[int]  # the drawing's struts that have no length
    doubled: list[int]  # those listed more than once in the same place


def merge(drawing: Drawing, box: Box) -> Merged:
    degrees = np.bincount(drawing.struts.ravel(), minlength=len(drawing.points))
    # Only a node with no strut can be far away, and it must not overflow.
    fractions = np.clip(box.fractions(drawing.points), -1e6, 1e6)
    near = 1.01 * box.margins
    faces = (np.abs(fractions - 1) <= near).astype(int) - (np.abs(fractions) <= near)
    used = fractions[degrees > 0]
    if (used < -2 * near).any() or (used > 1 + 2 * near).any():
        faces[:] = 0  # struts reach out of the box, so it has cut nothing
    elif box.kind == "given":
        faces *= faces[degrees > 0].max(axis=0) > 0  # a box that the drawing does not fill could lie anywhere
    group = _groups(fractions, box.margins, degrees * (not box.coarsened))
    # The best copy is a real node and not a cut beside it, and then the one nearest the box's corner.
    order = np.lexsort(
        (np.floor(fractions + near).sum(axis=1), faces.any(axis=1), -degrees.clip(0, 2), group)
    )
    firsts = order[np.flatnonzero(np.diff(group[order], prepend=-1))]
    home = firsts[np.searchsorted(group[firsts], group)]
    shifts = np.rint(fractions - fractions[home]).astype(int)
    places = defaultdict(set)
    for node, shift in zip(home.tolist(), shifts.tolist()):
        places[node].add(tuple(shift))
    return Merged(home, shifts, faces, places, *_distinct_struts(drawing, home, shifts))


def _groups(fractions: np.ndarray, margins: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The same number for all nodes that coincide, within the margins, up to whole cells."""
    periods = 1 / margins
    scaled = np.mod(fractions, 1) * periods
    tree = KDTree(np.where(scaled < periods, scaled, 0), boxsize=periods)
    if len(scaled) > 2000 and tree.count_neighbors(tree, 2.01, p=np.inf) > _MAX_PAIRS:
        raise InputError(
            "thousands of its nodes coincide. Is it a single unit cell, and the tolerance right?"
        )
    first, second = tree.query_pairs(2.01, p=np.inf, output_type="ndarray").T
    apart = fractions[first] - fractions[second]
    exact = (np.abs(apart - np.rint(apart)) < 0.01 * margins).all(axis=1)
    beside = ~np.rint(apart).any(axis=1)
    # Two cuts may fall close together. Where each has its own exact copy, they are not one point.
    settled = np.zeros(len(scaled), dtype=bool)
    copies = exact & ~beside & (degrees[first] == 1) & (degrees[second] == 1)
    settled[first[copies]] = settled[second[copies]] = True
    distinct = beside & ~exact & settled[first] & settled[second]
    same = np.ones(len(first), dtype=bool)
    if distinct.any():
        tight = _connected(len(scaled), first[exact], second[exact])
        pairs = np.sort([tight[first], tight[second]], axis=0).T @ [len(scaled), 1]
        same = exact | ~np.isin(pairs, pairs[distinct])
    return _connected(len(scaled), first[same], second[same])


def _connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each node, the lowest that these pairs link it to."""
    group = np.arange(count)
    while (group[first] != group[second]).any():
        least = np.minimum(group[first], group[second])
        np.minimum.at(group, group[first], least)
        np.minimum.at(group, group[second], least)
        while (group != group[group]).any():
            group = group[group]
    return group


def _distinct_struts(
    drawing: Drawing, home: np.ndarray, shifts: np.ndarray
) -> tuple[list[Strut], list[list[int]], list[int], list[int]]:
    ends = drawing.struts
    radii = np.ones(ends.shape) if drawing.radii is None else drawing.radii
    # Each strut is turned to run from its lower node, or else towards a higher cell.
    sense = np.column_stack([np.diff(home[ends]), shifts[ends[:, 1]] - shifts[ends[:, 0]]])
    leading = sense[np.arange(len(ends)), (sense != 0).argmax(axis=1)]
    ends, radii = (np.where(leading[:, None] < 0, pair[:, ::-1], pair) for pair in (ends, radii))
    a, b = ends.T
    columns = (shifts[b] - shifts[a], drawing.points[b] - drawing.points[a], radii, shifts[a])
    cells, chords, sizes, places = (map(tuple, np.asarray(column).tolist()) for column in columns)
    drawn = map(Strut._make, zip(home[a].tolist(), home[b].tolist(), cells, chords, sizes))
    copies: dict[tuple, dict[Offset, list[tuple[int, Strut]]]] = {}
    for index, (strut, place, has_length) in enumerate(zip(drawn, places, leading.tolist())):
        if has_length:
            copies.setdefault(strut[:3], {}).setdefault(place, []).append((index, strut))
    collapsed = np.flatnonzero(leading == 0).tolist()
    struts, listed, doubled = [], [], []
    for by_place in copies.values():
        if len(by_place) == 1 and len(only := next(iter(by_place.values()))) == 1:
            struts.append(only[0][1])
            listed.append([only[0][0]])
            continue
        # Copies in other cells are one strut. Those in the same place overlap, and each counts.
        fullest = max(by_place.values(), key=len)
        struts += [strut for _, strut in fullest]
        listed += [[overlapping[0][0] for overlapping in by_place.values()]] * len(fullest)
        doubled += [index for index, _ in fullest[1:]]
        if drawing.radii is not None:
            thickest = [max((sum(s.radii), index) for index, s in found) for found in by_place.values()]
            if max(thickest)[0] > 1.01 * min(thickest)[0]:
                one, other = (drawing.named(drawing.struts[pick(thickest)[1]]) for pick in (min, max))
                raise InputError(
                    f"the cell is not periodic: the strut between {one} and its copy between {other} "
                    "have different radii"
                )
    return struts, listed, collapsed, doubled
