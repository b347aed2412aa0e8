"""Telling angles from other parameters, and writing them as fractions of π."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

from ..lattice.cell import Cell, expressions
from ..lattice.expression import Expr

if TYPE_CHECKING:
    from matplotlib.axis import Axis


def is_angle(cell: Cell, name: str) -> bool:
    """Whether the lattice takes a sine, cosine or tangent of it, with no π of its own to scale it."""
    seen: set[Expr] = set()

    def added(expr: Expr) -> bool:
        if expr.op == "name":
            return expr.args[0] == name
        scaled = expr.op in ("*", "/") and any(arg.rational for arg in expr.args)
        return (scaled or expr.op in ("+", "-", "neg")) and any(map(added, expr.args))

    def search(expr: Expr) -> bool:
        if name not in expr.names or expr.op == "name" or expr in seen:
            return False
        seen.add(expr)
        if expr.op in ("sin", "cos", "tan") and added(expr.args[0]):
            return True
        return any(map(search, expr.args))

    return any(map(search, expressions(cell)))


def value_text(value: float, as_angle: bool) -> str:
    """Four digits, or for an angle such as 3π/8 that fraction."""
    turns = Fraction(value / math.pi).limit_denominator(64)
    if not (as_angle and turns and abs(value - turns * math.pi) < 1e-12):
        return f"{value + 0.0:.4g}".replace("-", "−")
    top = {1: "π", -1: "−π"}.get(turns.numerator, f"{turns.numerator}π".replace("-", "−"))
    return top if turns.denominator == 1 else f"{top}/{turns.denominator}"


def tick_in_pi(axis: Axis, low: float, high: float, most: int = 6) -> None:
    """Leaves the ticks alone if the range is too short or too long for simple fractions."""
    for parts in (64, 32, 16, 8, 4, 2, 1, 0.5):
        step = math.pi / parts
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        if counts.stop - counts.start <= most:
            if len(counts) >= 3:
                axis.set_ticks([n * step for n in counts], [value_text(n * step, True) for n in counts])
            return
