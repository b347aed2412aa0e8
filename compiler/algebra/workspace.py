"""Exact arithmetic on formulas that have already left the field for SymPy."""

from collections.abc import Iterable, Mapping

import numpy as np
import sympy

from ..lattice.cell import Parameter
from ..lattice.expression import ONE, ZERO, Expr
from ..lattice.parser import to_expression
from .field import Element, Field
from .formulas import Formulas, Symbolic
from .functions import Functions
from .matrices import ExactAlgebra

# Where no value of a symbol is known, it takes one of these, which stand in no simple relation.
_FIRST_VALUE, _VALUE_STEP = 0.3719, 0.0573


class Workspace:
    """A field that holds all these `formulas`. `point` has ordinary values of any of their symbols."""

    def __init__(self, formulas: Iterable[sympy.Expr], point: Mapping[str, float], budget: float) -> None:
        distinct = list(dict.fromkeys(formulas))
        self.symbols = {s.name: s for formula in distinct for s in formula.free_symbols}
        self._expressions: dict[sympy.Expr, Expr] = {x: to_expression(x, self.symbols) for x in distinct}
        arbitrary = {name: _FIRST_VALUE + _VALUE_STEP * i for i, name in enumerate(sorted(self.symbols))}
        self.field = Field({**arbitrary, **point}, budget)
        parameters = [Parameter(name, ONE if s.is_positive else ZERO) for name, s in self.symbols.items()]
        self._functions = Functions(self.field, parameters, self._expressions.values())
        self.algebra = ExactAlgebra(self._functions)
        self._symbolic = Symbolic(Formulas(self.field), self.symbols)

    def element(self, formula: sympy.Expr) -> Element:
        return self._functions.value(self._expressions[formula])

    def matrix(self, formulas: sympy.MatrixBase) -> np.ndarray:
        return np.array([self.element(x) for x in formulas], dtype=object).reshape(formulas.shape)

    def formula(self, x: Element | int) -> sympy.Expr:
        """Factored, and in lowest terms."""
        return self._symbolic(self.field.zero + x)
