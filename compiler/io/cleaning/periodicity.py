"""Checks that a drawing repeats in its box, and that it holds together."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from operator import add, sub

import numpy as np

from ...runtime.errors import InputError
from ..drawing import Drawing, Log, counted
from .box import SLIVER, Box
from .merging import Merged, Offset, Strut


class NotPeriodic(InputError):
    """Another box might do."""


def _not_periodic(box: Box, problem: str) -> NotPeriodic:
    if box.kind == "bounding":
        sides = " x ".join(f"{side:.6g}" for side in np.diag(box.frame))
        return NotPeriodic(
            f"the cell is not periodic in its bounding box ({sides}): {problem}. If that box is not the "
            "cell, give it with --cell. If the coordinates are rough, raise --tolerance."
        )
    return NotPeriodic(f"the cell is not periodic: {problem}. Check the cell, or raise --tolerance.")


def check_faces(drawing: Drawing, box: Box, merged: Merged, log: Log) -> None:
    """What lies on one face of the box must be on the opposite face too."""
    faces, home = merged.faces, merged.home
    degrees = Counter(node for strut in merged.struts for node in strut[:2])
    on_face = set(home[faces.any(axis=1)].tolist())
    alone = [n for n in degrees if n in on_face and len(merged.places[n]) == 1 and faces[n].any()]
    loose_ends = [n for n in degrees if n in on_face and degrees[n] == 1]
    repeated, unrepeated = _struts_in_faces(drawing, merged)
    # A node may just touch a face from within. But not where the face opposite has such a node too.
    opposed = (faces[alone] > 0).any(axis=0) & (faces[alone] < 0).any(axis=0)
    along_face = set(alone) & {node for index, _ in unrepeated for node in drawing.struts[index].tolist()}
    if loose_ends or opposed.any() or along_face and box.kind == "bounding":
        nodes = drawing.named(sorted({*alone, *loose_ends}))
        raise _not_periodic(box, f"nothing on the opposite face matches {nodes}")
    # A file repeats all the struts that lie in its faces, or none of them.
    if repeated and unrepeated:
        nodes = drawing.named(np.unique(drawing.struts[[index for index, _ in unrepeated]]))
        problem = f"the opposite face has no copy of the struts between {nodes}"
        if box.kind == "bounding" and not all(ends_repeat for _, ends_repeat in unrepeated):
            raise _not_periodic(box, problem)
        log.warnings.append(f"{problem}. They were taken to repeat all the same.")
    elif alone:
        log.warnings.append(
            f"nothing on the opposite face matches {drawing.named(alone)}. Check that the cell is periodic."
        )


def _struts_in_faces(drawing: Drawing, merged: Merged) -> tuple[bool, list[tuple[int, bool]]]:
    """Whether any is repeated; and those that are not, each with whether its ends are."""
    a, b = drawing.struts.T
    shared = np.where(merged.faces[a] == merged.faces[b], merged.faces[a], 0)
    # The tiny pieces beside a node that is almost on a face say nothing about that face.
    inside = ~merged.faces[merged.home].any(axis=1)
    in_face = (shared.any(axis=1) & ~inside[a] & ~inside[b]).tolist()
    repeated, unrepeated = False, []
    for copies in merged.listed:
        if not in_face[index := copies[0]]:
            continue
        repeated = repeated or len(copies) > 1
        if len(copies) < 2 ** np.count_nonzero(shared[index]):
            steps = [step for step in np.diag(-shared[index]) if step.any()]
            ends = [
                (merged.home[n], tuple(merged.shifts[n] + step))
                for n in drawing.struts[index]
                for step in steps
            ]
            unrepeated.append((index, all(place in merged.places[node] for node, place in ends)))
    return repeated, unrepeated


def check_parts(drawing: Drawing, box: Box, merged: Merged, struts: Sequence[Strut], log: Log) -> bool:
    """Name what is loose. Returns whether the lattice is one part, joined in every direction."""
    if not struts:
        raise InputError("none of its struts has any length")
    parts = _parts(struts)
    d = drawing.dimension
    degrees = Counter(node for strut in struts for node in strut[:2])
    free_ends = sorted(node for node, degree in degrees.items() if degree == 1)
    reach = _rank({period for _, periods in parts for period in periods})
    if reach == 0 or reach < d and (box.kind == "bounding" or free_ends):
        nodes = drawing.named(free_ends or sorted(degrees))
        raise _not_periodic(box, f"it meets its copies in {reach} of {d} directions; see {nodes}")
    if floating := sorted(node for nodes, periods in parts if not periods for node in nodes):
        raise InputError(
            f"the cell has a loose part, which nothing joins to the rest: {drawing.named(floating)}. "
            "Struts that merely cross are not joined: they need a node that they share."
        )
    if reach < d:
        log.warnings.append(f"the cell meets its copies in only {reach} of {d} directions")
    if len(parts) > 1:
        others = sorted(node for nodes, _ in sorted(parts, key=lambda p: -len(p[0]))[1:] for node in nodes)
        log.warnings.append(
            f"the lattice is in {len(parts)} parts that nothing joins, so they can slide through each other. "
            f"Apart from the largest, they hold {drawing.named(others)}."
        )
    if free_ends:
        log.warnings.append(f"a strut ends loose at {drawing.named(free_ends)}")
    touched = {node for strut in merged.struts for node in strut[:2]}
    if unused := [node for node, home in enumerate(merged.home.tolist()) if home not in touched]:
        log.warnings.append(f"left out the loose {drawing.named(unused)}, which no strut touches")
    chords = np.diff(drawing.points[drawing.struts[merged.doubled]], axis=1)[:, 0]
    short = min(SLIVER * box.slack, 0.03 * np.abs(box.frame).max())
    if doubled := [i for i, chord in zip(merged.doubled, chords) if np.linalg.norm(chord) > short]:
        log.warnings.append(
            f"found {counted(len(doubled), 'strut')} listed again in the same place, between "
            f"{drawing.named(np.unique(drawing.struts[doubled]))}. Overlapping struts each count."
        )
    return reach == d and len(parts) == 1


def _rank(periods: set[Offset]) -> int:
    return int(np.linalg.matrix_rank(np.array(list(periods)))) if periods else 0


def _parts(struts: Sequence[Strut]) -> list[tuple[list[int], set[Offset]]]:
    """Each connected part's nodes, and the translations that lead from a node to its own copies."""
    arms = defaultdict(list)
    for strut in struts:
        arms[strut.start].append((strut.end, strut.cell, add))
        arms[strut.end].append((strut.start, strut.cell, sub))
    cells: dict[int, Offset] = {}
    parts = []
    for seed in arms:
        if seed in cells:
            continue
        cells[seed] = (0,) * len(struts[0].cell)
        nodes, periods = [seed], set()
        for node in nodes:
            for other, cell, step in arms[node]:
                reached = tuple(map(step, cells[node], cell))
                if other not in cells:
                    cells[other] = reached
                    nodes.append(other)
                elif reached != cells[other]:
                    periods.add(tuple(map(sub, reached, cells[other])))
        parts.append((nodes, periods))
    return parts
