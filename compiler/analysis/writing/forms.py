"""The records of a written energy: quantities, linear forms in them, and terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy

Number = Any  # an exact element or a float while a form is worked on, and then a SymPy expression
Kind = Literal[
    "strain",  # a plain component of ε, with no factor √2
    "curvature",
    "twist",
    "field",  # a θ or a ρ
    "trace",
    "deviation",  # ε11 − ε22 or ε11 + ε22 − 2 ε33, which is spelt out before it is shown
    "deviator",  # the tensor ε^D
    "J",  # the vector J:ε^D = (ε22 − ε11, 2 ε12) of Audoly et al. (4.26)
    "amplitude",
    "displacement",
    "angle",  # by which a rod turns about its axis
    "multiplier",
]


class Quantity(NamedTuple):
    """What a formula names: its derivative along the sorted `axes`, or else its whole `gradient`."""

    kind: Kind
    label: str = ""
    axes: tuple[int, ...] = ()
    gradient: bool = False

    @property
    def base(self) -> "Quantity":
        return Quantity(self.kind, self.label)

    def along(self, axes: Sequence[int]) -> "Quantity":
        """Its derivative along these further axes."""
        return self._replace(axes=tuple(sorted((*self.axes, *axes))))


TRACE = Quantity("trace")
Form = tuple[tuple[Number, Quantity], ...]  # a sum of coefficients times quantities


def single(quantity: Quantity) -> Form:
    return ((1, quantity),)


class Term(NamedTuple):
    """`coefficient * left · right`. An energy is half the sum of its terms."""

    coefficient: Number
    left: Form
    right: Form


@dataclass(frozen=True)
class Energy:
    """Half the sum of the `terms`. Each quantity has its `components` in the symbols of `field_symbol`."""

    terms: Sequence[Term] = ()
    components: Mapping[Quantity, Sequence[sympy.Expr]] = field(default_factory=dict)

    @cached_property
    def expression(self) -> sympy.Expr:
        """It is made on first use, since for a large cell that takes longer than all the rest."""

        def vector(form: Form) -> list[sympy.Expr]:
            scaled = ([c * x for x in self.components[quantity]] for c, quantity in form)
            return [sympy.Add(*parts) for parts in zip(*scaled)]

        def product(left: Form, right: Form) -> sympy.Expr:
            if left == right:
                return sympy.Add(*(x**2 for x in vector(left)))
            return sympy.Add(*map(sympy.Mul, vector(left), vector(right)))

        return sympy.Add(*(c * product(left, right) / 2 for c, left, right in self.terms))


@dataclass
class ReducedModel:
    terms: list[Term] = field(default_factory=list)
    constraints: list[Form] = field(default_factory=list)  # each is zero
    definitions: list[tuple[Quantity, Form]] = field(default_factory=list)  # of the amplitudes
    free_gradients: list[Form] = field(default_factory=list)  # as directions
    lame: dict[str, sympy.Expr] | None = None
    energy: Energy = field(default_factory=Energy)
    uniform_constraints: list[list[sympy.Expr]] = field(default_factory=list)  # rows on the strains and θ


class Numbers(NamedTuple):
    """The arithmetic: exact, or floating point with a notion of what is too small to count."""

    one: Number
    root2: Number
    to_sympy: Callable[[Number], sympy.Expr]
    negligible: Callable[[Number, Number], bool]  # a value, and its natural size; floats come in arrays
    field_sizes: np.ndarray
    length: float
    modulus: float

    @property
    def exact(self) -> bool:
        return not isinstance(self.one, float)

    def zeros(self, *shape: int) -> np.ndarray:
        return np.full(shape, self.one * 0)

    def magnitudes(self, values: np.ndarray) -> np.ndarray:
        """Their sizes as floats, which exact elements have no need of."""
        return np.ones(np.shape(values)) if self.exact else np.abs(values)

    def cleaned(self, values: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        """`values`, with what is negligible next to these natural `sizes` as a plain zero."""
        if not self.exact:
            return np.where(self.negligible(values, sizes), 0.0, values)
        result = self.zeros(*values.shape) + values
        for index in zip(*np.nonzero(result)):
            if self.negligible(result[index], 1.0):
                result[index] = self.one * 0
        return result

    def total(self, parts: np.ndarray) -> Number:
        """The sum along the first axis, which is a plain zero where the parts cancel."""
        return self.cleaned(parts.sum(axis=0, keepdims=True), self.magnitudes(parts).sum(axis=0))[0]

    def shown(self, form: Form) -> Form:
        return tuple((self.to_sympy(self.one * c), quantity) for c, quantity in form)

    def shown_terms(self, terms: Sequence[Term]) -> list[Term]:
        found = []
        for c, left, right in terms:
            first = self.shown(left)
            found.append(
                Term(self.to_sympy(self.one * c), first, first if right is left else self.shown(right))
            )
        return found


def field_symbol(name: str, axes: Sequence[int] = ()) -> sympy.Symbol:
    """`e11_2` is the derivative of the field `e11` along the second axis, and `e11_12` a second one."""
    suffix = "".join(str(axis + 1) for axis in axes)
    return sympy.Symbol(f"{name}_{suffix}" if axes else name, real=True)
