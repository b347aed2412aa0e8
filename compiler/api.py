"""The public face of the pipeline: `Lattice`, and the functions that take one."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from .lattice import transforms
from .lattice.cell import Cell
from .lattice.expression import Expr
from .lattice.parser import to_expression
from .lattice.reading import read_cell
from .lattice.schema import at, make_cell
from .runtime.errors import InputError

if TYPE_CHECKING:
    from .homogenization.model import Model
    from .present.report import Report
    from .runtime.kernels import Kernels


class Lattice:
    """A periodic lattice. It is immutable: each method returns a new one.

    The keywords are the keys of a lattice file, with dicts for its tables::

        Lattice(basis=[[1, 0], [0, 1]], nodes={"A": [0, 0]}, parameters={"k": 1},
                springs=[{"nodes": ["A", "A"], "cell": [1, 0], "k": "k"}, ...])
    """

    __slots__ = ("_cell",)
    _cell: Cell

    def __init__(self, **tables: Any) -> None:
        object.__setattr__(self, "_cell", make_cell(tables))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Lattice is immutable: use fix, enrich or supercell to get a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return lattice_of, (self._cell,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._cell == other._cell

    def __hash__(self) -> int:
        return hash(self._cell)

    def __repr__(self) -> str:
        sizes = f"{len(self.nodes)} nodes, {len(self._cell.members)} members"
        parameters = ", ".join(self.parameters) or "none"
        return f"<Lattice {self.name}: {self.dimension}D, {sizes}, parameters: {parameters}>"

    @property
    def name(self) -> str:
        return self._cell.name

    @property
    def dimension(self) -> int:
        return self._cell.dimension

    @property
    def parameters(self) -> dict[str, float]:
        """The free parameters, with their defaults."""
        return self._cell.defaults

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes' names, in the order of `y`."""
        return self._cell.node_names

    def fix(self, /, **values: Any) -> Lattice:
        """Replace parameters, exactly, by numbers, expression strings, SymPy expressions or "rigid".

        A float means its shortest decimal, unless that is within rounding of a special value of the lattice.
        """
        cell = self._cell
        exact: dict[str, Expr] = {}
        rounded = []
        for name, value in values.items():
            parameter = cell.parameter(name)
            with at(name):
                exact[parameter.name] = to_expression(value, cell.defaults)
            is_float = isinstance(value, float) or getattr(value, "is_Float", False)
            if is_float and len(repr(float(value)).strip("-0.")) > 12:
                rounded.append(parameter.name)
        if rounded:
            from .analysis.snapping import snap_to_special_values

            exact = snap_to_special_values(cell, exact, rounded)
        return lattice_of(transforms.fix(cell, exact)) if exact else self

    def enrich(self, *modes: str) -> Lattice:
        """Keep these declared modes as fields for all parameter values (Audoly et al., section 5).

        "auto" takes the mechanisms that appear at the singular value nearest to the defaults.
        """
        names = [name for mode in modes for name in ([mode] if isinstance(mode, str) else mode)]
        automatic = "auto" not in [mode.name for mode in self._cell.modes] and ("auto" in names or not names)
        cell = transforms.enrich(self._cell, [name for name in names if name != "auto" or not automatic])
        if automatic:
            from .analysis.crossover import enrich_automatically

            cell = enrich_automatically(cell)
        return lattice_of(cell)

    def supercell(self, *size: Any) -> Lattice:
        """The same lattice on a larger cell: `supercell(2, 2)`, or `supercell([[1, 1], [-1, 1]])`."""
        return lattice_of(transforms.supercell(self._cell, size[0] if len(size) == 1 else size))

    def to_toml(self) -> str:
        """The text of a lattice file that describes this lattice."""
        from .lattice.writing import cell_text

        return cell_text(self._cell)


LatticeLike = Lattice | str | os.PathLike


def lattice_of(cell: Cell) -> Lattice:
    lattice = object.__new__(Lattice)
    object.__setattr__(lattice, "_cell", cell)
    return lattice


def cell_of(lattice: LatticeLike) -> Cell:
    if isinstance(lattice, Lattice):
        return lattice._cell
    if not isinstance(lattice, str | os.PathLike):
        raise InputError(f"expected a Lattice, a catalogue name or a path, not a {type(lattice).__name__}")
    return read_cell(lattice)


def read(source: LatticeLike) -> Lattice:
    """The lattice with this catalogue name, or in this file."""
    return lattice_of(cell_of(source))


def homogenize(lattice: LatticeLike, *, rank_deficiency: int | None = None) -> Model:
    """The effective tensors in closed form, with the free parameters generic.

    `rank_deficiency`, if given, is asserted. A derivation that is out of reach raises within seconds.
    """
    from . import pipeline

    return pipeline.homogenize(cell_of(lattice), rank_deficiency)


def classify(lattice: LatticeLike, *, rank_deficiency: int | None = None) -> Report:
    """The mechanisms, the class, the reduced model and the special values. Print it, or see `Report`."""
    from . import pipeline

    return pipeline.classify(cell_of(lattice), rank_deficiency)


def load(lattice: LatticeLike, method: str = "auto") -> Kernels:
    """Compiled kernels, from the cache or built now. `method` is "auto", "closed-form" or "solve"."""
    from .packaging import cache

    cell = cell_of(lattice)
    if (kernels := cache.lookup(cell, method)) is None:
        from . import pipeline

        kernels = pipeline.build(cell, method)
    return kernels
