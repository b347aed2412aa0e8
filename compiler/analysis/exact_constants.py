"""The engineering constants in closed form. `constants.py` states the method."""

from typing import Any

import numpy as np
import sympy

from ..algebra.field import Field
from ..algebra.formulas import Formulas, Symbolic
from ..algebra.functions import Functions
from ..algebra.matrices import ExactAlgebra
from ..lattice.cell import Parameter
from ..lattice.expression import ONE, ZERO, Expr, apply
from ..lattice.parser import to_expression
from ..runtime.errors import InputError
from ..runtime.mandel import MANDEL
from .constants import named_constants


def exact_constants(
    K0: sympy.MatrixBase,
    d: int,
    G: sympy.MatrixBase,
    direction: Any,
    transverse: Any,
    point: dict,
    budget: float,
) -> dict[str, sympy.Expr]:
    """`point` gives ordinary values of the symbols, where they are known."""
    given = [x for vector in (direction, transverse) if vector is not None for x in np.ravel(vector)]
    symbols = {s.name: s for x in (K0, G, *given) for s in getattr(x, "free_symbols", ())}

    def read(vector: Any) -> list[Expr] | None:
        if vector is None:
            return None
        entries = [to_expression(x, symbols) for x in np.ravel(np.array(vector, dtype=object))]
        if d == 2 and len(entries) == 1:
            return [apply("cos", entries[0]), apply("sin", entries[0])]
        if len(entries) != d or all(x == ZERO for x in entries):
            raise InputError(f"a direction is a non-zero vector of {d} components, or an angle in 2D")
        return entries

    free, strains = K0.shape[0] - G.shape[0], len(MANDEL[d])
    stacked = [to_expression(x, symbols) for x in (*K0[:free, :free], *G[:, :free])]
    along, across = read(direction), read(transverse)
    field = Field({name: 0.3719 + 0.0573 * i for i, name in enumerate(sorted(symbols))} | point, budget)
    parameters = [Parameter(name, ONE if symbol.is_positive else ZERO) for name, symbol in symbols.items()]
    functions = Functions(field, parameters, [*stacked, *(along or ()), *(across or ())])
    algebra, symbolic = ExactAlgebra(functions), Symbolic(Formulas(field), symbols)
    matrix = np.array([functions.value(x) for x in stacked], dtype=object).reshape(-1, free)
    floppy, compliance = _compliance(algebra, matrix[:free], matrix[free:], strains)

    def form(table: np.ndarray, a: list, b: list) -> Any:
        return field.zero + (np.outer(a, b) * table).sum()

    def modulus(stress: list) -> Any:
        if not form(floppy, stress, stress).vanishes():
            return field.zero
        give = form(compliance, stress, stress)
        return _Undefined(sympy.oo) if give.vanishes() else 1 / give

    def ratio(stress: list, measure: list) -> Any:
        for table in (floppy, compliance):
            if not (give := form(table, stress, stress)).vanishes():
                return form(table, measure, stress) / give
        return _Undefined(sympy.nan)

    vectors = [vector and [functions.value(x) for x in vector] for vector in (along, across)]
    found = named_constants(d, vectors[0], vectors[1], algebra.root2, modulus, ratio)
    return {name: x.value if isinstance(x, _Undefined) else symbolic(x) for name, x in found.items()}


class _Undefined:
    """An infinite modulus or an undefined ratio, which scaling leaves as it is."""

    def __init__(self, value: sympy.Expr) -> None:
        self.value = value

    def __mul__(self, _: Any = None) -> "_Undefined":
        return self

    __truediv__ = __neg__ = __mul__


def _compliance(
    algebra: ExactAlgebra, K: np.ndarray, G: np.ndarray, strains: int
) -> tuple[np.ndarray, np.ndarray]:
    matmul = algebra.matmul
    admissible = algebra.null_space(G)[0]
    K = matmul(admissible.T, matmul(K, admissible))
    null, pivots = algebra.null_space(K)
    shapes = matmul(admissible[:strains], null)
    shapes = shapes[:, algebra.independent_rows(shapes.T).pivots]
    floppy = matmul(shapes, algebra.solve(matmul(shapes.T, shapes), shapes.T))
    stiff = [index for index in range(len(K)) if index not in pivots]
    loaded = admissible[:strains, stiff] - matmul(floppy, admissible[:strains, stiff])
    return floppy, matmul(loaded, algebra.solve(K[np.ix_(stiff, stiff)], loaded.T))
