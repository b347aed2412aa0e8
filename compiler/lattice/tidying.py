"""Shorter forms of expressions that the project has built itself. This alone needs SymPy."""

from collections.abc import Sequence

import sympy

from .cell import Parameter
from .expression import ARITHMETIC, FUNCTIONS, Expr, evaluator
from .parser import to_expression


def tidied(exprs: Sequence[Expr], parameters: Sequence[Parameter]) -> tuple[Expr, ...]:
    """By SymPy's automatic rules alone, which always end soon."""
    symbols = {p.name: sympy.Symbol(p.name, real=True, positive=p.positive or None) for p in parameters}
    operations = {name: getattr(sympy, name, sympy.Abs) for name in FUNCTIONS} | ARITHMETIC
    evaluate = evaluator(
        operations | {"^": sympy.Pow, "number": sympy.Rational, "pi": lambda: sympy.pi}, symbols
    )
    return tuple(to_expression(sympy.factor_terms(evaluate(expr)), symbols) for expr in exprs)
