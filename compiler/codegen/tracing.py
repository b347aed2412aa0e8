"""Running plain arithmetic on symbols, to find the statements that it stands for."""

from __future__ import annotations

import numbers
from fractions import Fraction
from typing import NoReturn

import sympy

from .statements import symbol


class Trace:
    """Each operation becomes a statement, so SymPy never has to expand or simplify."""

    def __init__(self) -> None:
        self.names: dict[sympy.Expr, sympy.Symbol] = {}  # in the order of evaluation

    def value(self, given: Operand | sympy.Symbol) -> Traced:
        if isinstance(given, Traced):
            return given
        if isinstance(given, sympy.Symbol):
            return Traced(given, self)
        if isinstance(given, numbers.Rational | float):
            exact = Fraction(given)
            return Traced(sympy.Rational(int(exact.numerator), int(exact.denominator)), self)
        raise TypeError(f"a law cannot compute with a {type(given).__name__}")

    def sqrt(self, given: Operand) -> Traced:
        coefficient, rest = self.value(given).named().as_coeff_Mul()
        if coefficient < 0:
            coefficient, rest = -coefficient, self.name(-rest)
        return Traced(sympy.Float(float(coefficient) ** 0.5) * sympy.Pow(rest, sympy.S.Half), self)

    def name(self, expr: sympy.Expr) -> sympy.Expr:
        return expr if expr.is_Atom else self.names.setdefault(expr, symbol(f"v{len(self.names)}"))


class Traced:
    """A value in a law. What cannot be written as straight-line C raises a TypeError."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the operation to us

    def __init__(self, expr: sympy.Expr, trace: Trace) -> None:
        self.expr, self.trace = expr, trace

    def named(self) -> sympy.Expr:
        """A number times a single symbol."""
        coefficient, rest = self.expr.as_coeff_Mul()
        return coefficient * self.trace.name(rest)

    def __add__(self, other: Operand) -> Traced:
        return Traced(self.named() + self.trace.value(other).named(), self.trace)

    def __mul__(self, other: Operand) -> Traced:
        return Traced(self.named() * self.trace.value(other).named(), self.trace)

    def __neg__(self) -> Traced:
        return self * -1

    def __sub__(self, other: Operand) -> Traced:
        return self + -other

    def __rsub__(self, other: Operand) -> Traced:
        return -self + other

    def __truediv__(self, other: Operand) -> Traced:
        divisor = self.trace.value(other).named()
        if divisor == 0:
            raise ZeroDivisionError("a law divides by zero")
        # One reciprocal for each divisor, since a division costs ten multiplications.
        return self * Traced(1 / divisor, self.trace)

    def __rtruediv__(self, other: Operand) -> Traced:
        return self.trace.value(other) / self

    def __pow__(self, exponent: int) -> Traced:
        if not isinstance(exponent, int):
            raise TypeError("a law may take whole powers and `sqrt`, and no other power")
        power = self.trace.value(1)
        for _ in range(abs(exponent)):
            power = power * self
        return power if exponent >= 0 else 1 / power

    def _refuse_to_branch(self, *_: object) -> NoReturn:
        raise TypeError("a law must not branch on a value, since its C serves all values")

    __radd__, __rmul__ = __add__, __mul__
    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse_to_branch


Operand = Traced | int | float | Fraction
