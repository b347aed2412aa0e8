"""From one record of a file to a lattice, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..lattice.cell import Cell
from ..lattice.schema import FORMAT, make_cell
from ..lattice.validation import MAX_NODES
from ..runtime.errors import InputError
from .box import Box, find_box, flattened, floats
from .drawing import Drawing, Log, Record, counted
from .joining import join
from .members import beam_tables, spring_tables
from .merging import Strut, merge
from .options import Options
from .periodicity import NotPeriodic, check_faces, check_parts
from .snapping import snap
from .source import one_line
from .straightening import straighten


class Imported(NamedTuple):
    cell: Cell
    tables: dict[str, Any]  # those of its lattice file
    density: float | None
    log: Log


def convert(record: Record, options: Options) -> Imported:
    log = Log()
    drawing = _with_radii_in_use(flattened(record.read(log), log), options, log)
    box, struts = _periodic_struts(drawing, options, log)
    nodes = sorted({node for strut in struts for node in strut[:2]})
    if len(nodes) > MAX_NODES:
        raise InputError(f"it has {len(nodes)} distinct nodes, and the limit is {MAX_NODES}")
    index = {node: place for place, node in enumerate(nodes)}
    links = [(index[strut.start], index[strut.end], strut.cell) for strut in struts]
    geometry = snap(drawing, box, nodes, options.tolerance is None, log)
    if options.members == "springs" and not geometry.regular:
        geometry = straighten(geometry, links, box, log)

    names = _names([drawing.labels[node] for node in nodes])
    entries = [
        {"nodes": [names[a], names[b]]} | ({"cell": cell} if any(cell) else {}) for a, b, cell in links
    ]
    if options.members == "springs":
        members, density = spring_tables(entries), None
    else:
        basis, positions = floats(geometry.basis), floats(geometry.positions)
        positions = positions @ basis if geometry.fractional else positions
        starts, ends, cells = map(np.array, zip(*links))
        lengths = np.linalg.norm(positions[ends] + cells @ basis - positions[starts], axis=1)
        radii = None if drawing.radii is None else np.array([strut.radii for strut in struts])
        members, density = beam_tables(entries, lengths, radii, basis, options, log)
    tables = {
        "format": FORMAT,
        "name": one_line(record.name) or "lattice",
        "basis": geometry.basis,
        **({"coordinates": "fractional"} if geometry.fractional else {}),
        **members,
        "nodes": dict(zip(names, geometry.positions)),
    }
    return Imported(make_cell(tables), tables, density, log)


def _with_radii_in_use(drawing: Drawing, options: Options, log: Log) -> Drawing:
    if drawing.radii is None:
        return drawing
    if options.members == "springs":
        unequal = np.nanmax(drawing.radii) > 1.001 * np.nanmin(drawing.radii)
        message = "all springs have the same k. To keep the file's radii, use --members beams"
        (log.warnings if unequal else log.notes).append(message)
    elif options.radius:
        log.notes.append("replaced the file's radii")
    elif (bad := ~(drawing.radii > 1e-30).all(axis=1)).any():
        raise InputError(
            f"the strut between {drawing.named(drawing.struts[bad][0])} has no positive radius. Give it one, "
            "or give all struts one with --radius."
        )
    else:
        return drawing
    return replace(drawing, radii=None)


def _periodic_struts(drawing: Drawing, options: Options, log: Log) -> tuple[Box, list[Strut]]:
    """The box, and the whole, distinct struts in it."""
    used = np.unique(drawing.struts)
    box = find_box(drawing, used, options.cell, options.tolerance)
    try:
        return box, _struts_in(drawing, box, log)
    except NotPeriodic as error:
        failure = error
    try:
        if box.kind == "bounding" and len(used) < len(drawing.points):
            # Nodes with no strut may be there to mark the corners of the box.
            box = find_box(drawing, np.arange(len(drawing.points)), None, options.tolerance)
        elif box.kind == "given" and options.tolerance is None and max(box.shape.steps) > box.slack:
            # The cell may have been typed with fewer digits than the file has.
            box = replace(box, slack=max(box.shape.steps))
        else:
            raise failure
        return box, _struts_in(drawing, box, log)
    except InputError:
        raise failure from None


def _struts_in(drawing: Drawing, box: Box, log: Log) -> list[Strut]:
    findings = Log()
    merged = merge(drawing, box)
    check_faces(drawing, box, merged, findings)
    struts, mended = join(drawing, box, merged, findings)
    check_parts(drawing, box, merged, struts, findings)
    log.warnings += findings.warnings
    if box.kind == "bounding":
        sides = " x ".join(f"{side:.8g}" for side in np.diag(box.frame))
        log.notes.append(f"took the bounding box, {sides}, for the cell")
    distinct = len({node for strut in merged.struts for node in strut[:2]})
    log.notes.append(
        f"merged periodic copies: {counted(len(drawing.points), 'node')} into {distinct}, and "
        f"{counted(len(drawing.struts) - len(merged.collapsed), 'strut')} into {len(merged.struts)}"
    )
    if merged.collapsed:
        nodes = drawing.named(np.unique(drawing.struts[merged.collapsed]))
        log.notes.append(f"left out {counted(len(merged.collapsed), 'strut')} of no length, at {nodes}")
    if mended:
        log.notes.append(f"joined struts at {counted(mended, 'cut')}")
    forward = [strut.turned() if strut.start > strut.end else strut for strut in struts]
    return sorted(forward, key=lambda strut: strut[:3])


def _names(labels: Sequence[str]) -> list[str]:
    """The file's own numbers where it has them, so that a node can be traced back."""
    if all(label.isascii() and label.isalnum() and len(label) < 20 for label in labels):
        names = [f"N{label}" if label[0].isdigit() else label for label in labels]
        if len(set(names)) == len(names):
            return names
    return [f"N{count}" for count in range(1, len(labels) + 1)]
