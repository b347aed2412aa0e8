"""The pieces of a strut that the box has cut become one strut again."""

import math
from collections import Counter, defaultdict
from operator import add, mul

import numpy as np

from ..drawing import Drawing, Log
from .box import Box
from .merging import Merged, Strut

_BEND = 2.5  # in units of the slack: rounding both pieces' ends takes a cut less far than this off its line
_MOST_PIECES = 16


def join(drawing: Drawing, box: Box, merged: Merged, log: Log) -> tuple[list[Strut], int]:
    """The whole struts, and how many cuts were mended.

    A cut is a node that is listed on both sides of the box, where a strut merely goes straight on.
    """
    struts = dict(enumerate(merged.struts))
    touching: dict[int, list[int]] = defaultdict(list)
    for index, strut in struts.items():
        touching[strut.start].append(index)
        touching[strut.end].append(index)
    separate = _separately_listed(drawing, merged)
    fractions = box.fractions(drawing.points)
    # Where the file places the box, a node away from its faces is no cut, however often it is listed.
    on_face = (np.abs(fractions - np.rint(fractions)) <= 3 * box.margins).any(axis=1) | (box.kind == "given")
    on_face = on_face.tolist()
    mended, kinked = 0, []
    for node, indices in touching.items():
        if len(indices) % 2 or len(merged.places[node]) < 2 or not on_face[node]:
            continue
        if len(indices) > _MOST_PIECES or len(set(indices)) < len(indices):
            continue  # a strut that returns to its start needs that node
        arms = {i: struts[i] if struts[i].start == node else struts[i].turned() for i in indices}
        pairs = _straight_pairs(arms, _BEND * box.slack)
        overlapping = len(arms) == 2 or 2 * max(Counter(arm[1:3] for arm in arms.values()).values()) == len(
            arms
        )
        if pairs and (overlapping or node in separate):
            for kept, dropped in pairs:
                back, on = arms[kept].turned(), arms[dropped]
                cell, chord = tuple(map(add, back.cell, on.cell)), tuple(map(add, back.chord, on.chord))
                struts[kept] = Strut(back.start, on.end, cell, chord, (back.radii[0], on.radii[1]))
                del struts[dropped]
                touching[on.end][touching[on.end].index(dropped)] = kept
            mended += len(pairs)
        elif len(arms) == 2 and _BEND * box.slack < _bend(*arms.values()) < 0.02 * _span(*arms.values()):
            kinked.append(node)
    if kinked:
        log.warnings.append(
            f"two struts meet on the boundary almost in line, at {drawing.named(kinked)}. They were not "
            "joined. If they are pieces of one, raise --tolerance."
        )
    return list(struts.values()), mended


def _separately_listed(drawing: Drawing, merged: Merged) -> set[int]:
    """Points where struts only cross: each piece has its own end there, in a file that shares real nodes."""
    degrees = np.bincount(drawing.struts.ravel(), minlength=len(merged.home))
    if degrees.max() < 2:
        return set()
    ends = np.bincount(merged.home, degrees > 0, len(degrees))
    lone = ends == np.bincount(merged.home, degrees, len(degrees))
    return {
        node for node in np.flatnonzero(lone & (ends > 2)).tolist() if ends[node] > len(merged.places[node])
    }


def _straight_pairs(arms: dict[int, Strut], allowed: float) -> list[tuple[int, int]]:
    """The arms in pairs that continue each other, or nothing if any is left over."""
    left, pairs = list(arms), []
    while left:
        first = left.pop(0)
        bend, second = min([(_bend(arms[first], arms[i]), i) for i in left])
        if bend > allowed:
            return []
        left.remove(second)
        pairs.append((first, second))
    return pairs


def _span(one: Strut, other: Strut) -> float:
    return math.dist(one.chord, other.chord)


def _bend(one: Strut, other: Strut) -> float:
    """How far the node that two arms leave lies from the line between their far ends, if they may be one."""
    if sum(map(mul, one.chord, other.chord)) >= 0 or abs(one.radii[0] / other.radii[0] - 1) > 0.01:
        return math.inf
    (a, b, c), (x, y, z) = (*one.chord, 0.0)[:3], (*other.chord, 0.0)[:3]
    return math.hypot(b * z - c * y, c * x - a * z, a * y - b * x) / _span(one, other)
