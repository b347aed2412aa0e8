"""Expressions whose value fits a double, though their parts do not."""

from fractions import Fraction
from functools import lru_cache

from .expression import Expr, apply, number

_SAFE_BITS = 256  # a product of a few numbers within 2 ** ±this stays within the range of a double


def balanced(expr: Expr) -> Expr:
    """`expr`, with huge or tiny numbers gathered into one factor, so that they cancel exactly."""
    if expr.op == "number" or not _has_extreme_number(expr):
        return expr
    factor, rest = _split(expr)
    return number(factor) * rest


def _exponent(value: Fraction) -> int:
    return value.numerator.bit_length() - value.denominator.bit_length()


@lru_cache(maxsize=4096)
def _has_extreme_number(expr: Expr) -> bool:
    if expr.op == "number":
        return abs(_exponent(expr.args[0])) > _SAFE_BITS
    return expr.op != "name" and any(map(_has_extreme_number, expr.args))


def _split(expr: Expr) -> tuple[Fraction, Expr]:
    """A positive factor, and the rest, which has an ordinary size."""
    if not _has_extreme_number(expr):
        return Fraction(1), expr
    if expr.op == "number":
        return abs(expr.args[0]), number(1 if expr.args[0] > 0 else -1)
    parts = [_split(arg) for arg in expr.args]
    (factor, first), (other_factor, last) = parts[0], parts[-1]
    power = expr.args[-1].rational
    if expr.op in ("neg", "abs"):
        return factor, apply(expr.op, first)
    if expr.op == "*":
        return factor * other_factor, first * last
    if expr.op == "/":
        return factor / other_factor, first / last
    if expr.op in ("+", "-"):
        common = max(factor, other_factor)
        return common, apply(expr.op, number(factor / common) * first, number(other_factor / common) * last)
    if expr.op == "sqrt" or expr.op == "^" and power is not None:
        power = power if expr.op == "^" and power is not None else Fraction(1, 2)
        root = Fraction(2) ** (_exponent(factor) // power.denominator)
        inside = number(factor / root**power.denominator) * first
        return root**power.numerator, apply(expr.op, inside, *expr.args[1:])
    return Fraction(1), apply(expr.op, *map(balanced, expr.args))
