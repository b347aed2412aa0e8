"""An imported lattice before it is written out: enough to tabulate it without exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..lattice.cell import Cell, Member
from ..lattice.expression import ONE, Expr, number
from ..lattice.schema import FORMAT, make_cell
from .cleaning.box import floats
from .cleaning.exact import decimal
from .options import Options

Link = tuple[int, int, tuple[int, ...]]  # from a node to the copy of another in that cell
_DIGITS = 14


@dataclass(frozen=True, eq=False)
class Geometry:
    basis: Sequence[Sequence[Expr]]
    positions: Sequence[Sequence[Expr | float]]  # a float means its shortest decimal
    fractional: bool
    regular: bool  # whether every node was placed exactly

    @cached_property
    def float_basis(self) -> np.ndarray:
        return floats(self.basis)

    @cached_property
    def cartesian(self) -> np.ndarray:
        return floats(self.positions) @ self.float_basis if self.fractional else floats(self.positions)

    def chords(self, links: Sequence[Link]) -> np.ndarray:
        starts, ends, cells = map(np.array, zip(*links))
        return self.cartesian[ends] + cells @ self.float_basis - self.cartesian[starts]


@dataclass(frozen=True, eq=False)
class Structure:
    name: str
    labels: Sequence[str]  # what the file calls each node
    geometry: Geometry
    links: Sequence[Link]
    whole: bool  # whether it is one part, which meets its copies in every direction
    radii: np.ndarray | None  # None for springs
    density: float | None
    options: Options

    def tables(self) -> dict[str, Any]:
        """Those of its lattice file."""
        names, geometry = _names(self.labels), self.geometry
        entries = [
            {"nodes": [names[a], names[b]]} | ({"cell": cell} if any(cell) else {})
            for a, b, cell in self.links
        ]
        positions = [
            [x if isinstance(x, Expr) else number(decimal(x)) for x in row] for row in geometry.positions
        ]
        return {
            "format": FORMAT,
            "name": self.name,
            "basis": geometry.basis,
            **({"coordinates": "fractional"} if geometry.fractional else {}),
            **self._members(entries),
            "nodes": dict(zip(names, positions)),
        }

    def rounded_cell(self) -> Cell:
        """For results in floating point. Springs skip the exact arithmetic and the checks of a file."""
        if self.radii is not None:
            return make_cell(self.tables())
        basis, positions = (
            tuple(tuple(number(Fraction(x)) for x in row) for row in table.tolist())
            for table in (self.geometry.float_basis, self.geometry.cartesian)
        )
        home, unit = (0,) * len(basis), (("k", ONE),)
        springs = tuple(Member("spring", (a, b), (home, cell), unit) for a, b, cell in self.links)
        return Cell(self.name, basis, (), tuple(self.labels), positions, (ONE,) * len(positions), springs)

    def _members(self, entries: list[dict[str, Any]]) -> dict[str, Any]:
        if self.radii is None:
            return {"springs": [{**entry, "k": "k"} for entry in entries], "parameters": {"k": 1}}
        nu = {"default": _short(self.options.nu), "range": [min(-0.99, self.options.nu), 0.5]}
        parameters, material = {"E": _short(self.options.E), "nu": nu}, {"E": "E", "nu": "nu"}
        if np.ptp(self.radii) > 1e-12 * self.radii[0]:
            sections = [{"shape": "circle", "radius": _short(radius)} for radius in self.radii]
            beams = [{**entry, "section": section} for entry, section in zip(entries, sections)]
            return {"beams": beams, "parameters": parameters, "material": material}
        return {
            "beams": entries,
            "parameters": {"radius": _short(self.radii[0]), **parameters},
            "material": material,
            "section": {"shape": "circle", "radius": "radius"},
        }


def _short(value: float) -> Expr:
    return number(decimal(value, _DIGITS))


def _names(labels: Sequence[str]) -> list[str]:
    """The file's own numbers where it has them, so that a node can be traced back."""
    if all(label.isascii() and label.isalnum() and len(label) < 20 for label in labels):
        names = [f"N{label}" if label[0].isdigit() else label for label in labels]
        if len(set(names)) == len(names):
            return names
    return [f"N{count}" for count in range(1, len(labels) + 1)]
