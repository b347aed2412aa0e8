"""The expression parser. It knows a closed table of names and runs nothing."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from ..runtime.errors import InputError, suggestion
from .expression import FUNCTIONS, ONE, PI, RIGID, Expr, apply, as_float, number
from .magnitudes import balanced

MAX_LENGTH = 4000
MAX_NESTING = 40
MAX_DEPTH = 150
MAX_EXPONENT = 100
MAX_DECIMAL_EXPONENT = 300

_CALLS: dict[str, Callable[..., Expr]] = {
    **{name: partial(apply, name) for name in FUNCTIONS},
    **{f"arc{name[1:]}": partial(apply, name) for name in ("asin", "acos", "atan", "atan2")},
    "ln": partial(apply, "log"),
    "Abs": partial(apply, "abs"),
    "cbrt": lambda x: x ** (ONE / 3),
    "cot": lambda x: apply("cos", x) / apply("sin", x),
    "sec": lambda x: ONE / apply("cos", x),
    "csc": lambda x: ONE / apply("sin", x),
    "max": lambda x, y: (x + y + apply("abs", x - y)) / 2,
    "min": lambda x, y: (x + y - apply("abs", x - y)) / 2,
}
_BINARY = ("atan2", "arctan2", "max", "min")
_CONSTANTS = {"pi": PI, "π": PI, "rigid": RIGID}
RESERVED = frozenset({*_CALLS, *_CONSTANTS, "out", "threads", "accurate", "order"})

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "⁄": "/", "º": "°", "˚": "°"}
    | {"½": "(1/2)", "¼": "(1/4)", "¾": "(3/4)", "⅓": "(1/3)", "⅔": "(2/3)"}
)
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")


class UnknownName(InputError):
    """Carries the word at fault, so that a file's reader can find its line."""

    word = ""


def unknown(kind: str, word: str, choices: Collection[str]) -> UnknownName:
    error = UnknownName(f"unknown {kind} {word[:60]!r}. {suggestion(word[:60], choices)}")
    error.word = word
    return error


def normal_name(name: str) -> str:
    """The form that Python gives a keyword, so that `ϕ` in a file and `φ` in a call are one name."""
    return unicodedata.normalize("NFKC", name)


def to_expression(value: Any, names: Collection[str] = ()) -> Expr:
    """Read a number, a string or a SymPy expression exactly. A float means its shortest decimal."""
    if type(value) is int:
        return number(value)
    if isinstance(value, float):
        return _decimal(repr(float(value)))
    if isinstance(value, Expr):
        return value
    if isinstance(value, str):
        return parse(value, names)
    if type(value).__module__.startswith("sympy."):
        return balanced(_from_sympy(value, names))
    if getattr(value, "ndim", None) == 0 and not isinstance(value, numbers.Number):
        return to_expression(value.item(), names)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"expected a number or an expression, not {str(value)[:60]}")
    if isinstance(value, numbers.Rational):
        return number(Fraction(int(value.numerator), int(value.denominator)))
    return _decimal(str(value))


def _decimal(text: str) -> Expr:
    try:
        value = Decimal(text)
    except ArithmeticError:
        value = Decimal(f"1e{MAX_DECIMAL_EXPONENT + 1}")
    if not value.is_finite():
        raise InputError(f"{text} is not a finite number")
    if abs(value.adjusted()) > MAX_DECIMAL_EXPONENT or len(text) > MAX_LENGTH:
        raise InputError(f"{text[:40]} is beyond the limit of 1e±{MAX_DECIMAL_EXPONENT} on numbers")
    return number(Fraction(*value.as_integer_ratio()))


def _from_sympy(value: Any, names: Collection[str]) -> Expr:
    kind = type(value).__name__
    if value.is_Symbol:
        return parse(value.name, names)
    if value.is_Rational:
        return number(Fraction(value.p, value.q))
    if value.is_Float:
        return to_expression(float(value))
    if kind in ("Pi", "Exp1"):
        return PI if kind == "Pi" else apply("exp", 1)
    if kind == "Mul" and value.args[0].is_Rational and value.args[0].q > 1:
        return _from_sympy(value * value.args[0].q, names) / value.args[0].q
    args = [_from_sympy(arg, names) for arg in value.args]
    if kind in ("Add", "Mul"):
        return sum(args[1:], args[0]) if kind == "Add" else math.prod(args[1:], start=args[0])
    if kind == "Pow":
        return _power(*args)
    if kind in _CALLS:
        return _CALLS[kind](*args)
    raise InputError(f"{value} is not a finite, real expression in the supported functions")


def _power(base: Expr, exponent: Expr) -> Expr:
    if not exponent.names and not abs(as_float(exponent)) <= MAX_EXPONENT:
        raise InputError(f"an exponent is beyond the limit of {MAX_EXPONENT}")
    power = exponent.rational
    if power is not None and power.denominator == 2:
        return apply("sqrt", base) ** power.numerator
    return base**exponent


def _check_size(expr: Expr, depth: int = 0, power: float = 1, budget: list[int] | None = None) -> None:
    budget = budget or [MAX_LENGTH * 2]
    budget[0] -= 1
    if depth > MAX_DEPTH or budget[0] < 0:
        raise InputError(f"the expression is too long: the limit is {MAX_DEPTH} operations in a chain")
    if expr.op == "^" and not expr.args[1].names:
        power *= max(1, abs(as_float(expr.args[1])))
    if power > MAX_EXPONENT:
        raise InputError(f"nested exponents multiply to more than the limit of {MAX_EXPONENT}")
    if expr.op not in ("number", "name"):
        for arg in expr.args:
            _check_size(arg, depth + 1, power, budget)


def parse(text: str, names: Collection[str] = ()) -> Expr:
    """Parse `text`, in which `names` are the parameters."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression is longer than the limit of {MAX_LENGTH} characters")
    plain = _SUPERSCRIPT.sub(lambda match: f"^({normal_name(match[0])})", text).translate(_SPELLINGS)
    parser = _Parser(_TOKEN.findall(normal_name(plain).translate(_SPELLINGS)), names, text)
    expr = parser.sum()
    if parser.ahead:
        raise parser.unexpected()
    _check_size(expr)
    return balanced(expr)


class _Parser:
    """Recursive descent, with the usual precedence."""

    def __init__(self, tokens: list[str], names: Collection[str], text: str) -> None:
        self.tokens, self.names, self.text = tokens[::-1], names, text
        self.nesting = 0

    @property
    def ahead(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def accept(self, *choices: str) -> str:
        return self.tokens.pop() if self.ahead in choices else ""

    def unexpected(self) -> InputError:
        shown = repr(self.text if len(self.text) < 70 else self.text[:67] + "...")
        if not self.ahead:
            return InputError(f"the expression {shown} ends too soon")
        hint = ""
        if self.ahead == ",":
            hint = " Write decimals with a point."
        elif self.ahead[0].isalnum() or self.ahead == "(":
            hint = " Is a * missing?"
        return InputError(f"unexpected {self.ahead[:30]!r} in the expression {shown}.{hint}")

    def sum(self) -> Expr:
        expr = self.product()
        for _ in range(MAX_DEPTH):
            if not (op := self.accept("+", "-")):
                return expr
            expr = apply(op, expr, self.product())
        raise InputError(f"a sum has more terms than the limit of {MAX_DEPTH}")

    def product(self) -> Expr:
        expr = self.signed()
        for _ in range(MAX_DEPTH):
            # People write 2π and 2√3. Other products need their sign, since 1/2x is ambiguous.
            implied = expr.op == "number" and expr.args[0].denominator == 1 and self.ahead in ("π", "√")
            if not (op := self.accept("*", "/") or ("*" if implied else "")):
                return expr
            expr = apply(op, expr, self.signed())
        raise InputError(f"a product has more factors than the limit of {MAX_DEPTH}")

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
        if sign := self.accept("+", "-"):
            expr = self.signed() if sign == "+" else -self.signed()
        elif self.accept("√"):
            expr = apply("sqrt", self.signed())
        else:
            expr = self.atom()
            if self.accept("°") or "deg" not in self.names and self.accept("deg"):
                turns = (expr / 180).rational
                expr = expr / 180 * PI if turns is None else turns.numerator * PI / turns.denominator
            if self.accept("^", "**"):
                expr = _power(expr, self.signed())
        self.nesting -= 1
        return expr

    def atom(self) -> Expr:
        token = self.ahead
        if self.accept("("):
            return self.closed(self.sum())
        if re.match(r"\.?[0-9]", token):
            return _decimal(self.tokens.pop())
        if not token.isidentifier():
            raise self.unexpected()
        self.tokens.pop()
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token in self.names:
            return Expr("name", token)
        if self.accept("("):
            return self.call(token)
        if token in _CALLS:
            raise InputError(f"{token} is a function: write {token}(...)")
        if token.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"{token} is not a finite number")
        raise unknown("parameter", token, [*self.names, "pi"])

    def call(self, function: str) -> Expr:
        if function not in _CALLS:
            raise unknown("function", function, _CALLS)
        args = [self.sum()]
        while self.accept(","):
            args.append(self.sum())
        count, wanted = (2, "2 arguments") if function in _BINARY else (1, "1 argument")
        if len(args) != count:
            raise InputError(f"{function} takes {wanted}, not {len(args)}")
        return self.closed(_CALLS[function](*args))

    def closed(self, expr: Expr) -> Expr:
        if not self.accept(")"):
            raise self.unexpected()
        return expr
