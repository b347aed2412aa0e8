"""From one record of a file to a periodic structure, step by step."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lattice.validation import MAX_NODES
from ..runtime.errors import InputError
from .cleaning.box import SLIVER, Box, find_box, flattened
from .cleaning.joining import join
from .cleaning.merging import Strut, merge
from .cleaning.periodicity import NotPeriodic, check_faces, check_parts
from .cleaning.snapping import snap
from .cleaning.straightening import straighten
from .drawing import Drawing, Log, Record, counted
from .options import Options
from .radii import beam_radii, with_radii_in_use
from .source import one_line
from .structure import Structure


class _Net(NamedTuple):
    """The whole, distinct struts of a drawing in one box."""

    box: Box
    struts: list[Strut]
    whole: bool
    slivers: list[Strut]
    log: Log

    @property
    def sound(self) -> bool:
        return self.whole and not self.slivers


def convert(record: Record, options: Options) -> tuple[Structure, Log]:
    log = Log()
    drawing = with_radii_in_use(flattened(record.read(log), log), options, log)
    box, struts, whole, _, findings = _best_net(drawing, options)
    log.notes += findings.notes
    log.warnings += findings.warnings
    nodes = sorted({node for strut in struts for node in strut[:2]})
    if len(nodes) > MAX_NODES:
        raise InputError(f"it has {len(nodes)} distinct nodes, and the limit is {MAX_NODES}")
    index = {node: place for place, node in enumerate(nodes)}
    links = [(index[strut.start], index[strut.end], strut.cell) for strut in struts]
    geometry = snap(drawing, box, nodes, options.tolerance is None, log)
    lengths = np.linalg.norm(geometry.chords(links), axis=1)
    if lengths.min() <= 1e-9 * lengths.max():
        ends = drawing.named(struts[lengths.argmin()][:2])
        raise InputError(f"rounding leaves no length to the strut between {ends}. Raise --tolerance.")
    radii, density = None, None
    if options.members == "beams":
        end_radii = None if drawing.radii is None else np.array([strut.radii for strut in struts])
        radii, density = beam_radii(lengths, end_radii, geometry.float_basis, options, log)
    elif not geometry.regular:
        geometry = straighten(geometry, links, box, log)
    name, labels = one_line(record.name) or "lattice", [drawing.labels[node] for node in nodes]
    return Structure(name, labels, geometry, links, whole, radii, density, options), log


def _best_net(drawing: Drawing, options: Options) -> _Net:
    """The net in the obvious box; or, if that is faulty, the first faultless one in another."""
    box = find_box(drawing, np.unique(drawing.struts), options.cell, options.tolerance)
    first: _Net | NotPeriodic
    try:
        first = _net_in(drawing, box)
        if first.sound:
            return first
    except NotPeriodic as error:
        first = error
    try:
        for other in _other_boxes(drawing, box, options):
            try:
                if (net := _net_in(drawing, other)).sound:
                    return net
            except NotPeriodic:
                continue
    except InputError:
        pass
    if isinstance(first, NotPeriodic):
        raise first
    if ends := sorted({node for strut in first.slivers for node in strut[:2]}):
        first.log.warnings.append(
            f"struts barely longer than the rounding are left between {drawing.named(ends)}. If they are "
            "pieces of others, raise --tolerance."
        )
    return first


def _other_boxes(drawing: Drawing, box: Box, options: Options) -> Iterator[Box]:
    if options.tolerance is None:
        # A cell may be typed with fewer digits than the file has.
        if box.kind == "given" and max(box.shape.steps) > box.slack:
            yield replace(box, slack=max(box.shape.steps))
        # Beside a node that is almost on a face, the pieces are so short that rounding garbles them.
        lengths = np.linalg.norm(np.diff(drawing.points[drawing.struts], axis=1), axis=2)
        if lengths.min() < SLIVER * box.slack:
            for factor in (2, 4, 8):
                if factor * box.slack < 0.02 * lengths.max():
                    yield replace(box, slack=factor * box.slack, coarsened=True)
    # Nodes with no strut may be there to mark the corners of the box.
    if box.kind == "bounding" and len(np.unique(drawing.struts)) < len(drawing.points):
        yield find_box(drawing, np.arange(len(drawing.points)), None, options.tolerance)


def _net_in(drawing: Drawing, box: Box) -> _Net:
    log = Log()
    merged = merge(drawing, box)
    check_faces(drawing, box, merged, log)
    struts, mended = join(drawing, box, merged, log)
    whole = check_parts(drawing, box, merged, struts, log)
    if box.kind == "bounding":
        sides = " x ".join(f"{side:.8g}" for side in np.diag(box.frame))
        log.notes.append(f"took the bounding box, {sides}, for the cell")
    distinct = len({node for strut in merged.struts for node in strut[:2]})
    log.notes.append(
        f"merged periodic copies{f' within {2 * box.slack:.1g}' * box.coarsened}: "
        f"{counted(len(drawing.points), 'node')} into {distinct}, and "
        f"{counted(len(drawing.struts) - len(merged.collapsed), 'strut')} into {len(merged.struts)}"
    )
    if merged.collapsed:
        nodes = drawing.named(np.unique(drawing.struts[merged.collapsed]))
        log.notes.append(f"left out {counted(len(merged.collapsed), 'strut')} of no length, at {nodes}")
    if mended:
        log.notes.append(f"joined struts at {counted(mended, 'cut')}")
    lengths = [math.hypot(*strut.chord) for strut in struts]
    short = min(SLIVER * box.slack, 0.03 * max(lengths))
    slivers = [strut for strut, length in zip(struts, lengths) if length < short]
    forward = sorted(strut.turned() if strut.start > strut.end else strut for strut in struts)
    return _Net(box, forward, whole, slivers, log)
