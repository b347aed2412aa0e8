"""Grids on the command line: `phi0=0:pi/2:1000`, `k=1,2,5` or `a=30°`."""

import math
import re

import numpy as np

from ..lattice.parser import normal_name
from ..runtime.errors import InputError
from ..studies.sweeps.spacing import Span
from .options import number_from

_MOST_HELD = 10**8
_MOST_STEPS = 10**15  # beyond it, doubles cannot count them


def parse_grids(words: list[str]) -> dict[str, np.ndarray]:
    """Each name's values, as a vector."""
    grids = {}
    for name, values in parse_lazy_grids(words).items():
        if isinstance(values, Span) and len(values) > _MOST_HELD:
            raise InputError(f"{name} has {len(values):,} values, and the limit here is {_MOST_HELD:,}")
        grids[name] = values[:]
    return grids


def parse_lazy_grids(words: list[str]) -> dict[str, np.ndarray | Span]:
    """The same, but `start:stop:count` takes no memory."""
    grids: dict[str, np.ndarray | Span] = {}
    for word in words:
        given, equals, text = word.partition("=")
        name = normal_name(given.strip())
        if not (equals and name and text.strip()):
            raise InputError(
                f"a grid is NAME=START:STOP:COUNT or NAME=A,B,C, with no spaces around `=`; not {word!r}"
            )
        if name in grids:
            raise InputError(f"{name} is given twice. To list several values, write {name}=A,B,C.")
        if ":" in text:
            grids[name] = _span(name, text)
        else:
            grids[name] = np.array([number_from(part, name) for part in split_list(text)])
    return grids


def split_list(text: str) -> list[str]:
    """The parts of `text` between those commas that are outside brackets."""
    parts, depth = [""], 0
    for piece in re.split(r"([,()\[\]])", text):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _span(name: str, text: str) -> Span:
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"{name}={text}: a range is START:STOP:COUNT, such as 0:pi/2:100")
    start, stop, count = (number_from(part, name) for part in parts)
    if not 1 <= count <= _MOST_STEPS or count != int(count):
        raise InputError(
            f"{name}={text}: the third part is the number of points, not a step. "
            f"It must be a whole number from 1 to {_MOST_STEPS:.0e}."
        )
    if not math.isfinite(stop - start):
        raise InputError(f"{name}={text}: the ends must be finite numbers")
    if count == 1 and start != stop:
        raise InputError(f"{name}={text}: one point cannot hold both ends. The third part counts the points.")
    return Span(start, stop, int(count))
