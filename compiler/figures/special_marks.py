"""Where a sweep's plot crosses the lattice's special values."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..api import classify, lattice_of
from ..lattice.cell import Cell
from ..lattice.expression import float_evaluator
from ..lattice.parser import to_expression
from ..runtime.errors import CompilerError, warn
from .canvas import INK

_DASHES = {"singular": (0, (5, 2)), "collapsed": (0, (1, 1.5)), "class-change": (0, (5, 1.5, 1, 1.5))}


class Mark(NamedTuple):
    kind: str
    places: dict[str, np.ndarray]  # a line, in the plotted parameters


def special_marks(cell: Cell, axes: Mapping[str, np.ndarray], settings: list[dict[str, float]]) -> list[Mark]:
    """For each setting of the other parameters. A value that depends on a plotted one gives a curve."""
    try:
        entries = classify(lattice_of(cell)).to_dict()["special_values"]
    except CompilerError as error:
        warn(f"the special values are not marked: {error}")
        return []
    marks = {}
    for entry, others in product(entries or [], settings):
        if (name := entry["parameter"]) not in axes:
            continue
        places = {key: np.linspace(x.min(), x.max(), 101) for key, x in axes.items()}
        try:
            value = to_expression(entry["value"], cell.defaults)
            points = ({**others, **dict(zip(places, row))} for row in zip(*places.values()))
            line = np.array([float_evaluator(point)(value) for point in points])
        except CompilerError:  # a root with no closed form
            line = np.full(101, entry.get("number"), dtype=float)
        low, high = axes[name].min(), axes[name].max()
        if (np.abs(line - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)).any():
            marks[name, line.tobytes()] = Mark(entry["kind"], places | {name: line})
    return list(marks.values())


def line_style(kind: str) -> dict[str, Any]:
    return {"color": INK, "linewidth": 1.0, "linestyle": _DASHES.get(kind, "-"), "gid": kind, "zorder": 4}
