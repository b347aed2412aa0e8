"""Paths through the Brillouin zone."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..api import LatticeLike, cell_of
from ..lattice.settings import checked_point
from ..lattice.values import constant, split_list
from ..runtime.errors import InputError
from .bravais import Bravais, bravais_lattice
from .zone import reciprocal

POINTS, _MOST_POINTS = 400, 10**7
_GAMMA = ("Γ", "Gamma", "GAMMA", "gamma")
Point = str | Sequence[float] | np.ndarray  # a name, or reciprocal coordinates


@dataclass(frozen=True, eq=False)
class BandPath:
    """Wave vectors along a path. Give `q` to `kernels.bands`, and plot the result against `distance`."""

    q: np.ndarray  # (points, p), Cartesian
    coordinates: np.ndarray  # (points, p), on the reciprocal vectors of the lattice's own basis
    distance: np.ndarray  # (points,); it stands still across a jump
    labels: tuple[str, ...]  # of the path's corners, with G for Γ
    indices: np.ndarray  # (corners,), where each corner is among the points
    bravais: str  # such as "hexagonal"


class _Corner(NamedTuple):
    label: str
    turns: np.ndarray


def band_path(
    lattice: LatticeLike,
    path: str | Sequence[Point] | np.ndarray | None = None,
    values: Mapping[str, float | str] | None = None,
    *,
    points: int = POINTS,
) -> BandPath:
    """About `points` evenly spaced wave vectors along `path`, with each corner among them. It needs no build.

    Args:
        lattice: a `Lattice`, a catalogue name or a path.
        path: by default the standard one of the Bravais lattice. Your own is a string such as "G,M,K,G" or
            "G,(1/2,0),A=(0.3,0.3)|M,K", in which `|` is a jump; or a list of names and of points. A point has
            one reciprocal-lattice coordinate for each translation.
        values: overrides the parameters' defaults.

    Example:
        >>> compiler.band_path("kagome").labels
        ('G', 'M', 'K', 'G')
    """
    cell = cell_of(lattice)
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {_MOST_POINTS:,}, not {points!r}")
    basis = cell.geometry(checked_point(cell, values))[0]
    bravais, rows = bravais_lattice(basis), reciprocal(basis)
    runs = _runs(bravais.path if path is None else path, bravais)
    lengths = [np.linalg.norm(np.diff([c.turns for c in run], axis=0) @ rows, axis=1) for run in runs]
    spacing = np.concatenate(lengths).sum() / (points - 1)
    turns, distance, indices = [], [np.zeros(0)], [-1]
    travelled = 0.0
    for run, legs in zip(runs, lengths):
        turns.append(run[0].turns[None])
        distance.append(np.array([travelled]))
        indices.append(indices[-1] + 1)
        for start, stop, length in zip(run, run[1:], legs):
            if not length:
                raise InputError(f"the path goes from {start.label} to {stop.label}, which is the same point")
            steps = max(1, round(length / spacing))
            turns.append(np.linspace(start.turns, stop.turns, steps + 1)[1:])
            distance.append(np.linspace(travelled, travelled + length, steps + 1)[1:])
            indices.append(indices[-1] + steps)
            travelled += length
    coordinates, labels = np.concatenate(turns) + 0.0, tuple(c.label for run in runs for c in run)
    return BandPath(
        coordinates @ rows + 0.0,
        coordinates,
        np.concatenate(distance),
        labels,
        np.array(indices[1:]),
        bravais.name,
    )


def coordinates_text(turns: Sequence[float] | np.ndarray, digits: int = 6) -> str:
    """Such as "(1/3, 0.271828)"."""
    fractions = [Fraction(float(x)).limit_denominator(64) for x in turns]
    words = [str(f) if abs(f - x) < 1e-12 else f"{x:.{digits}g}" for f, x in zip(fractions, turns)]
    return f"({', '.join(words)})"


def _runs(path: object, bravais: Bravais) -> list[list[_Corner]]:
    """The corners of each unbroken part of the path."""
    if isinstance(path, str):
        parts: list[Sequence[Point] | np.ndarray] = [_words(part, bravais) for part in path.split("|")]
    elif isinstance(path, Sequence | np.ndarray):
        parts = [path]
    else:
        hint = " Give the parameters as `values=`." if isinstance(path, Mapping) else ""
        raise InputError(f"path takes a string such as {bravais.path!r}, or a list of points.{hint}")
    named = dict(bravais.points)
    runs = [[_corner(item, named, bravais) for item in part] for part in parts]
    if min(map(len, runs)) < 2:
        raise InputError(f"a path, and each part of it, needs two points or more, as in {bravais.path}")
    return runs


def _words(text: str, bravais: Bravais) -> list[str]:
    if ";" in text:
        return [f"({word})" if len(split_list(word)) > 1 else word for word in text.split(";")]
    letters = re.findall(r"\D\d?", text)
    if "".join(letters) == text and all(x in bravais.points or x in _GAMMA for x in letters):
        return letters
    return split_list(text)


def _corner(item: Point, named: dict[str, np.ndarray], bravais: Bravais) -> _Corner:
    """A name, a point, or `name=(point)`, which also defines the name for the rest of the path."""
    label, d = "", len(named["G"])
    if d == 1 and isinstance(item, int | float | np.number):
        item = [float(item)]
    if isinstance(item, str):
        label, _, text = (part.strip() for part in item.rpartition("="))
        if not (text.startswith("(") and text.endswith(")")):
            name = "G" if text in _GAMMA else text
            if label or name not in named:
                raise InputError(
                    f"the {bravais.name} zone has no point {item.strip()!r}. Its points are "
                    f"{', '.join(named)}. Give your own in reciprocal coordinates, "
                    f"as in 'G,(1/2{',0' * (d - 1)})'."
                )
            return _Corner(name, named[name])
        item = [constant(word, f"the path's point {text}") for word in split_list(text[1:-1])]
    try:
        turns = np.array(item, dtype=float)
    except (TypeError, ValueError):
        turns = np.zeros(0)
    if turns.shape != (d,) or not (np.abs(turns) < 1e6).all():
        numbers = "1 number" if d == 1 else f"{d} numbers"
        raise InputError(f"a point of the path takes {numbers} below a million, not {str(item)[:60]}")
    if label:
        named[label] = turns
    return _Corner(label or (coordinates_text(turns, 3) if turns.any() else "G"), turns)
