"""A member's law as a C function, found by running the law on symbols."""

from dataclasses import dataclass
from typing import Any

import sympy

from ..mechanics import strains
from ..mechanics.network import Group
from .statements import Statement, c_lines, count_operations, slope_of, symbol, with_slopes


@dataclass
class CompiledLaw:
    name: str
    title: str
    names: list[str]
    ends: int
    strains: int
    spans: bool
    lines: list[str]
    slope_lines: list[str]
    operations: int


def compile_law(group: Group, index: int, slopes: bool) -> CompiledLaw:
    _, ends, d = group.cells.shape
    rigid = [name for name, column in group.properties.items() if column is None]
    title = group.law.__name__.replace("_", " ").capitalize() + f", with {', '.join(rigid)} rigid" * bool(
        rigid
    )
    if group.law is strains.imposed_mode:
        loop = f"for (int i = 0; i < {ends} * WIDTH; i++)"
        lines, slope_lines = (
            [loop, f"    {m}->weight[i / WIDTH][i % WIDTH] = {m}->values[m->property[i]];"]
            for m in ("m", "dm")
        )
    else:
        lines, slope_lines = _law_lines(group, d, slopes)
    names, spans = [strain.name for strain in group.sample], bool(group.centring.any())
    name = f"{group.law.__name__}_law_{index}"
    return CompiledLaw(
        name, title, names, ends, len(names), spans, lines, slope_lines, count_operations(lines)
    )


class _Traced:
    """A value in a law. Each operation becomes a statement, so SymPy never has to expand or simplify."""

    def __init__(self, expr: Any, trace: dict[sympy.Expr, sympy.Symbol]) -> None:
        self.trace, self.expr = trace, sympy.sympify(expr)

    def named(self) -> sympy.Expr:
        """A number times a single symbol."""
        coefficient, rest = self.expr.as_coeff_Mul()
        return coefficient * (
            rest if rest.is_Atom else self.trace.setdefault(rest, symbol(f"v{len(self.trace)}"))
        )

    def _operand(self, other: Any) -> sympy.Expr:
        return other.named() if isinstance(other, _Traced) else sympy.Integer(other)

    def __add__(self, other: Any) -> "_Traced":
        return _Traced(self.named() + self._operand(other), self.trace)

    def __mul__(self, other: Any) -> "_Traced":
        return _Traced(self.named() * self._operand(other), self.trace)

    def __neg__(self) -> "_Traced":
        return self * -1

    def __sub__(self, other: Any) -> "_Traced":
        return self + -other

    def __rsub__(self, other: Any) -> "_Traced":
        return -self + other

    def __truediv__(self, other: Any) -> "_Traced":
        # One reciprocal for each divisor, since a division costs ten multiplications.
        return self * _Traced(1 / self._operand(other), self.trace)

    def sqrt(self) -> "_Traced":
        coefficient, rest = self.named().as_coeff_Mul()
        return _Traced(sympy.Float(float(coefficient) ** 0.5) * sympy.Pow(rest, sympy.S.Half), self.trace)

    __radd__, __rmul__ = __add__, __mul__


def _law_lines(group: Group, d: int, slopes: bool) -> tuple[list[str], list[str]]:
    trace: dict[sympy.Expr, sympy.Symbol] = {}
    inputs: dict[sympy.Symbol, str] = {}

    def given(name: str, place: str) -> _Traced:
        inputs[symbol(name)] = place
        return _Traced(symbol(name), trace)

    count = group.nodes.shape[1]
    ends = [[given(f"{'xyz'[i]}{e}", f"offset[{e}][{i}]") for i in range(d)] for e in range(count)]
    finite = [name for name, column in group.properties.items() if column]
    values = dict.fromkeys(group.properties) | {
        name: given(name, f"values[m->property[{index}]]") for index, name in enumerate(finite)
    }
    outputs: list[tuple[str, sympy.Expr]] = []
    for index, strain in enumerate(group.law(ends, values, _Traced.sqrt)):
        unit = _Traced(0, trace)
        norm = (unit + strain.norm2).sqrt()
        if strain.stiffness is not None:
            outputs.append((f"stiffness[{index}]", (unit + strain.stiffness).named()))
        for e, weights in enumerate(strain.weights):
            outputs += [
                (f"weight[{index * count + e}][{i}]", ((unit + w) / norm).named())
                for i, w in enumerate(weights)
            ]
    outputs = [(place, expr) for place, expr in outputs if expr != 0]

    statements: list[Statement] = [(name, symbol(f"m->{place}")) for name, place in inputs.items()]
    ordered, results = _inlined([(name, expr) for expr, name in trace.items()], [expr for _, expr in outputs])
    finals = [(place, expr) for (place, _), expr in zip(outputs, results)]
    lines = c_lines(statements + ordered, [(f"m->{place} = ", expr) for place, expr in finals])
    if not slopes:
        return lines, []
    known: dict[sympy.Symbol, sympy.Expr] = {name: symbol(f"d_{name.name}") for name in inputs}
    statements += [(known[name], symbol(f"dm->{place}")) for name, place in inputs.items()]
    statements += with_slopes(ordered, known)
    return lines, c_lines(statements, [(f"dm->{place} = ", slope_of(expr, known)) for place, expr in finals])


def _inlined(
    statements: list[Statement], results: list[sympy.Expr]
) -> tuple[list[Statement], list[sympy.Expr]]:
    """Puts each product or sum that is used once where it is used, so that the C reads as formulas."""
    uses: dict[sympy.Symbol, int] = {}
    for expr in [*(expr for _, expr in statements), *results]:
        for name in expr.free_symbols:
            uses[name] = uses.get(name, 0) + 1 + expr.is_Pow
    once: dict[sympy.Symbol, sympy.Expr] = {}
    kept = []
    for name, expr in statements:
        if uses.get(name) == 1 and not (expr.is_Pow and expr.exp != 2):
            once[name] = expr.xreplace(once)
        else:
            kept.append((name, expr.xreplace(once)))
    return kept, [expr.xreplace(once) for expr in results]
