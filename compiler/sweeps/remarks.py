"""A sweep's warnings. Each comes once, however many blocks or workers have cause for it."""

import re

from ..analysis.density import beam_theory_remark
from ..present.wording import counted
from ..runtime.advice import settings_text, ways_out
from ..runtime.errors import CriticalValueWarning, warn
from .evaluation import Result
from .layout import Layout
from .strength_outputs import why_no_strength

_NUMBERS = re.compile(r"[-+]?[0-9][0-9.,]*(e[-+][0-9]+)?( points?)?")
_PROBES = 2000  # points at which the beams' thickness is examined


class Remarks:
    """Making one warns at once of beams that are too thick, before a long sweep is spent on them."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._undefined, self._first_undefined = 0, layout.grid.points
        self._said: set[str] = set()
        self._waiting: dict[str, tuple[str, int]] = {}  # each kind's first message, and its count of blocks
        cell = layout.evaluator.cell
        if thick := beam_theory_remark(cell, cell.defaults | layout.grid.probes(_PROBES)):
            warn(message := f"{cell.name}: {thick}")
            self._said.add(_kind(message))

    def add(self, first_point: int, result: Result) -> None:
        """Takes in the block that starts at that point."""
        if result.undefined:
            self._undefined += result.undefined
            self._first_undefined = min(self._first_undefined, first_point + result.first_undefined)
        for kind, message in {_kind(message): message for message in result.warnings}.items():
            first, blocks = self._waiting.get(kind, (message, 0))
            self._waiting[kind] = first, blocks + 1

    def give(self) -> None:
        for kind, (message, blocks) in self._waiting.items():
            if kind in self._said:
                continue
            if blocks > 1 and kind != message:
                message += f" (So it was in the first of {blocks} such blocks of the sweep.)"
            warn(message)
        if self._undefined:
            self._warn_of_nan()

    def _warn_of_nan(self) -> None:
        evaluator, grid = self._layout.evaluator, self._layout.grid
        cell, point = evaluator.cell, grid.point(self._first_undefined)
        modes = [mode.name for mode in cell.modes if not mode.enriched]
        reason = why_no_strength(evaluator.kernels, evaluator.quantities, evaluator.stress, point)
        warn(
            f"{cell.name}: NaN at {self._undefined} of {counted(grid.points, 'point')}, "
            f"first at {settings_text(point) or 'the defaults'}. {reason or ways_out(point, modes)}",
            CriticalValueWarning,
        )


def _kind(message: str) -> str:
    """What messages share if they differ only in their numbers."""
    return _NUMBERS.sub("", message)
