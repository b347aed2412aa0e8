"""Where a sweep's plot crosses the lattice's special values, and the conditions on several parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..api import classify, lattice_of
from ..lattice.cell import Cell
from ..lattice.expression import Expr, array_evaluator
from ..lattice.parser import to_expression
from ..present.canvas import INK
from ..runtime.errors import CompilerError, warn

_DASHES = {"singular": (0, (5, 2)), "collapsed": (0, (1, 1.5)), "class-change": (0, (5, 1.5, 1, 1.5))}
_SAMPLES = {1: 4001, 2: 301}

Line = dict[str, np.ndarray]  # in the plotted parameters


class Mark(NamedTuple):
    kind: str
    line: Line


def special_marks(cell: Cell, axes: Mapping[str, np.ndarray], settings: list[dict[str, float]]) -> list[Mark]:
    """`axes` are ascending. The marks are those of each of the `settings` of the other parameters."""
    marks = []
    try:
        report = classify(lattice_of(cell)).to_dict()
        if not report["special_values_searched"]:
            warn(f"{cell.name} is too large to search for special values, so the plot marks none")
        for entry in report["special_values"]:
            x, value = axes.get(entry["parameter"]), entry["number"]
            if x is not None and abs(value - (x[0] + x[-1]) / 2) <= (x[-1] - x[0]) * (0.5 + 1e-9):
                ends = {name: values[[0, -1]] for name, values in axes.items()}
                marks.append(Mark(entry["kind"], ends | {entry["parameter"]: np.full(2, value)}))
        for entry in report["conditions"]:
            if not axes.keys().isdisjoint(entry["parameters"]):
                left = to_expression(entry["condition"].removesuffix(" = 0"), cell.defaults)
                marks += [Mark(entry["kind"], line) for at in settings for line in _zeros(left, axes, at)]
    except CompilerError as error:
        warn(f"some special values are not marked: {error}")
    return list(
        {(kind, np.array([*line.values()]).tobytes()): Mark(kind, line) for kind, line in marks}.values()
    )


def _zeros(left: Expr, axes: Mapping[str, np.ndarray], others: Mapping[str, float]) -> Iterator[Line]:
    """Where `left` changes its sign, on a fine grid that is spaced like the plot's."""
    steps = np.linspace(0, 1, _SAMPLES[len(axes)])
    fine = [np.interp(steps, np.linspace(0, 1, len(x)), x) for x in axes.values()]
    with np.errstate(all="ignore"):
        values = array_evaluator({**others, **dict(zip(axes, np.ix_(*fine)))})(left)
    values = np.broadcast_to(values, [len(steps)] * len(axes))
    if len(axes) == 2:
        from contourpy import contour_generator

        if min(map(np.ptp, fine)) > 0:
            for line in contour_generator(fine[0], fine[1], np.ma.masked_invalid(values.T)).lines(0):
                yield dict(zip(axes, np.asarray(line).T))
    else:
        for index in np.flatnonzero((values[:-1] * values[1:] <= 0) & (values[:-1] != values[1:])):
            (a, b), (f, g) = fine[0][index : index + 2], values[index : index + 2]
            yield dict.fromkeys(axes, np.full(2, b if g == 0 else a + (b - a) * f / (f - g)))


def line_style(kind: str) -> dict[str, Any]:
    return {"color": INK, "linewidth": 1.0, "linestyle": _DASHES.get(kind, "-"), "gid": kind, "zorder": 4}
