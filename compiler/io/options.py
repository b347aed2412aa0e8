"""What the user asks of an import."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..lattice.expression import as_float
from ..lattice.parser import to_expression, unknown
from ..lattice.schema import at
from ..runtime.errors import InputError

MEMBERS = ("springs", "beams")
DEFAULT_DENSITY = 0.01


@dataclass(frozen=True)
class Options:
    members: str
    density: float | None
    radius: float | None
    E: float
    nu: float
    cell: Any
    tolerance: float | None


def make_options(
    members: str, density: Any, radius: Any, E: Any, nu: Any, cell: Any, tolerance: Any
) -> Options:
    if members not in MEMBERS:
        raise unknown("kind of members", str(members), MEMBERS)
    for name, value in {"density": density, "radius": radius, "E": E, "nu": nu}.items():
        if value is not None and members == "springs":
            raise InputError(f'{name} applies to beams: add --members beams (in Python, members="beams")')
    if density is not None and radius is not None:
        raise InputError("give the density or the radius, not both")
    return Options(
        members,
        _number("density", density, 0, 1),
        _number("radius", radius, 0, math.inf),
        _number("E", E, 0, math.inf) or 1.0,
        0.3 if (poisson := _number("nu", nu, -1, 0.5)) is None else poisson,
        cell,
        _number("tolerance", tolerance, 0, math.inf, closed=True),
    )


def _number(name: str, value: Any, low: float, high: float, closed: bool = False) -> float | None:
    if value is None:
        return None
    with at(name):
        if isinstance(value, str) and name == "density" and value.rstrip().endswith("%"):
            value = f"({value.rstrip()[:-1]})/100"
        x = as_float(to_expression(value))
    if not (low < x <= high or closed and x == low):
        limits = f"{'at least' if closed else 'above'} {low}" + f" and at most {high}" * (high < math.inf)
        raise InputError(f"{name} = {x:g} is out of range: it must be {limits}")
    if x and not 1e-30 <= abs(x) <= 1e30:
        raise InputError(f"{name} = {x:g} is beyond the limits of 1e-30 and 1e30")
    return x


def writable(output: str | os.PathLike[str], source: Path, overwrite: bool) -> Path:
    """The path to write to, checked before any work is done."""
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"expected the path of a file to write, not a {type(output).__name__}")
    path = Path(os.path.expanduser(output))
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file to write.")
    if os.path.exists(path) and os.path.samefile(path, source):
        raise InputError(f"{path} is the file being imported. Write to another.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists already. To replace it, add --force (in Python, overwrite=True).")
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")
    return path
