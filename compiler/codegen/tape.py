"""A lattice's own expressions as a table of steps, which compiles at once however long it is."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lattice.cell import Cell
from ..lattice.expression import Expr, as_float, substitute
from .rendering import distinct_words

_OPERATIONS = {"+": "ADD", "-": "SUBTRACT", "*": "MULTIPLY", "/": "DIVIDE", "neg": "NEGATE", "^": "POWER"}


class Step(NamedTuple):
    operation: str
    result: int
    a: int
    b: int
    needs: int
    text: str


class Tape:
    """Expressions as steps on numbered values: the constants, the parameters, then each step's results."""

    def __init__(self, cell: Cell, exprs: Sequence[Expr]) -> None:
        self.constants: list[float] = []
        self.steps: list[Step] = []
        self.index: dict[Expr, int] = {}
        self._parameters = [parameter.name for parameter in cell.parameters]
        self._words = {
            name: Expr("name", word) for name, word in zip(self._parameters, distinct_words(self._parameters))
        }
        seen: set[Expr] = set()
        for expr in exprs:
            self._collect_constants(expr, seen)
        self.index |= {Expr("name", name): len(self.constants) + i for i, name in enumerate(self._parameters)}
        self.size = len(self.constants) + len(self._parameters)

    def _collect_constants(self, expr: Expr, seen: set[Expr]) -> None:
        if expr not in seen and expr.op != "name":
            seen.add(expr)
            if not expr.names:
                self.index[expr] = len(self.constants)
                self.constants.append(as_float(expr))
            for arg in expr.args if expr.names else ():
                self._collect_constants(arg, seen)

    def __call__(self, expr: Expr) -> int:
        if expr not in self.index:
            base, power = expr.args[0], expr.args[-1].rational
            if expr.op == "tan":
                self.index[expr] = self._step(
                    "DIVIDE", expr, self(Expr("sin", base)), self(Expr("cos", base))
                )
            elif expr.op in ("sin", "cos"):
                self.index[Expr("sin", base)] = self._step("SINCOS", base, self(base), 0)
                self.index[Expr("cos", base)], self.size = self.size, self.size + 1
            elif expr.op == "^" and power and power.denominator == 1 and power > 1:
                half = int(power) // 2
                self.index[expr] = self._step(
                    "MULTIPLY", expr, self(base**half), self(base ** (int(power) - half))
                )
            else:
                operation = _OPERATIONS.get(expr.op, expr.op.upper())
                self.index[expr] = self._step(operation, expr, self(base), self(expr.args[-1]))
        return self.index[expr]

    def _step(self, operation: str, expr: Expr, a: int, b: int) -> int:
        needs = sum({1 << self._parameters.index(name) % 32 for name in expr.names})
        text = str(substitute(expr, self._words)) if len(self.steps) < 200 else ""
        self.steps.append(Step(operation, self.size, a, b, needs, text if len(text) < 60 else ""))
        self.size += 1
        return self.size - 1
