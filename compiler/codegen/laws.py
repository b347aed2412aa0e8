"""A member's law as a C function, found by running the law on symbols."""

from dataclasses import dataclass

import sympy

from ..lattice.members.laws import imposed_mode
from ..mechanics.network import Group
from .statements import Statement, c_lines, count_operations, slope_of, symbol, with_slopes
from .tracing import Trace, Traced


@dataclass(frozen=True)
class CompiledLaw:
    name: str
    title: str
    names: list[str]
    ends: int
    strains: int
    centre: tuple[int, ...]
    lines: list[str]
    slope_lines: list[str]
    operations: int


def compile_law(group: Group, space: int, index: int, slopes: bool) -> CompiledLaw:
    ends = group.nodes.shape[1]
    title = group.law.__name__.replace("_", " ").capitalize()
    if rigid := [name for name, column in group.properties.items() if column is None]:
        title += f", with {', '.join(rigid)} rigid"
    if group.law is imposed_mode:  # a loop, since it has a weight for every unknown of the cell
        loop = f"for (int i = 0; i < {ends} * WIDTH; i++)"
        lines, slope_lines = (
            [loop, f"    {m}->weight[i / WIDTH][i % WIDTH] = {m}->values[m->property[i]];"]
            for m in ("m", "dm")
        )
    else:
        lines, slope_lines = _law_lines(group, space, slopes)
    name, names = f"{group.law.__name__}_law_{index}", [strain.name for strain in group.sample]
    return CompiledLaw(
        name, title, names, ends, len(names), group.centre, lines, slope_lines, count_operations(lines)
    )


def _law_lines(group: Group, d: int, slopes: bool) -> tuple[list[str], list[str]]:
    trace = Trace()
    inputs: dict[sympy.Symbol, str] = {}

    def given(name: str, place: str) -> Traced:
        inputs[symbol(name)] = place
        return trace.value(symbol(name))

    count = group.nodes.shape[1]
    ends = [[given(f"{'xyz'[i]}{e}", f"offset[{e}][{i}]") for i in range(d)] for e in range(count)]
    finite = [name for name, column in group.properties.items() if column]
    values = dict.fromkeys(group.properties) | {
        name: given(name, f"values[m->property[{index}]]") for index, name in enumerate(finite)
    }
    outputs: list[tuple[str, sympy.Expr]] = []
    for index, strain in enumerate(group.law(ends, values, trace.sqrt)):
        norm = trace.sqrt(strain.norm2)
        if strain.stiffness is not None:
            outputs.append((f"stiffness[{index}]", trace.value(strain.stiffness).named()))
        for e, weights in enumerate(strain.weights):
            outputs += [
                (f"weight[{index * count + e}][{i}]", (w / norm).named()) for i, w in enumerate(weights)
            ]
    outputs = [(place, expr) for place, expr in outputs if expr != 0]

    statements: list[Statement] = [(name, symbol(f"m->{place}")) for name, place in inputs.items()]
    ordered, results = _inlined(
        [(name, expr) for expr, name in trace.names.items()], [expr for _, expr in outputs]
    )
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
