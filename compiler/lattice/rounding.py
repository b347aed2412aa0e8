"""Floating point that knows its own error, so that what is exactly zero comes out as zero.

In doubles cos(pi/2) is 6e-17. As a stiffness, that would hold a node which is in truth free.
"""

import math
import operator
import sys
from collections.abc import Callable

Rounded = tuple[float, float]  # a value, and a bound on its error

_EPSILON = sys.float_info.epsilon
_LARGEST_ANGLE_ERROR = 1e-9  # beyond it, too much of a sine would pass for a zero


def given(value: float) -> Rounded:
    """A number that is right to its last place."""
    return value, _EPSILON * abs(value)


def _result(value: float, inherited: float) -> Rounded:
    if abs(value) <= inherited < math.inf:
        return 0.0, 0.0
    return value, inherited + _EPSILON * abs(value)


def _relative(function: Callable[..., float]) -> Callable[..., Rounded]:
    """For an operation that is zero only where an argument is, and about keeps their relative errors."""

    def operation(*arguments: Rounded) -> Rounded:
        result = function(*(value for value, _ in arguments))
        relative = sum(error / abs(value) for value, error in arguments if value)
        return result, abs(result) * (relative + _EPSILON)

    return operation


def _wave(function: Callable[[float], float]) -> Callable[[Rounded], Rounded]:
    return lambda angle: _result(function(angle[0]), min(angle[1], _LARGEST_ANGLE_ERROR))


def _power(base: Rounded, exponent: Rounded) -> Rounded:
    magnified = base[0], base[1] * abs(exponent[0])
    return _relative(math.pow)(magnified, exponent)


_sine, _cosine, _quotient = _wave(math.sin), _wave(math.cos), _relative(operator.truediv)
_PLAIN = ("sqrt", "exp", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")

OPERATIONS: dict[str, Callable[..., Rounded]] = {
    **{name: _relative(getattr(math, name)) for name in _PLAIN},
    "+": lambda a, b: _result(a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: _result(a[0] - b[0], a[1] + b[1]),
    "*": lambda a, b: (a[0] * b[0], a[1] * abs(b[0]) + b[1] * abs(a[0])),
    "/": _quotient,
    "^": _power,
    "neg": lambda a: (-a[0], a[1]),
    "abs": lambda a: (abs(a[0]), a[1]),
    "sin": _sine,
    "cos": _cosine,
    "tan": lambda angle: _quotient(_sine(angle), _cosine(angle)),
    "log": lambda a: _result(math.log(a[0]), a[1] / a[0]),
    "number": lambda fraction: given(fraction.numerator / fraction.denominator),
    "pi": lambda: given(math.pi),
    "rigid": lambda: (math.inf, 0.0),
}
