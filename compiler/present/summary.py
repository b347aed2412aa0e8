"""What the build says about a lattice, and the longer error messages."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..analysis.density import relative_density
from ..homogenization.exact import Derivation
from ..homogenization.survey import Survey, is_special
from ..lattice.cell import Cell, expressions

_WIDTH = 110


def number_text(value: float, scale: float = 0.0) -> str:
    """Six digits, with what is rounding next to `scale` shown as 0."""
    return "0" if abs(value) <= 1e-13 * scale else f"{value:.6g}"


def matrix_lines(name: str, entries: Sequence[Sequence[str]], fields: Sequence[str]) -> list[str]:
    """A symmetric matrix as a table if it fits, and else one line for each distinct entry."""
    table = [["", *fields], *([field, *row] for field, row in zip(fields, entries))]
    widths = [max(map(len, column)) for column in zip(*table)]
    if sum(widths) + 3 * len(widths) < _WIDTH:
        return ["  " + "   ".join(text.rjust(width) for text, width in zip(row, widths)) for row in table]
    places: dict[str, list[str]] = {}
    for i, j in combinations_with_replacement(range(len(fields)), 2):
        if entries[i][j] != "0":
            places.setdefault(entries[i][j], []).append(f"{name}[{fields[i]}, {fields[j]}]")
    lines = [f"  {' = '.join(names)} = {text}" for text, names in places.items()]
    return [*lines, f"  {name} is symmetric, and its other entries are zero."]


def point_text(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def build_summary(generic: Survey, default: Survey, derivation: Derivation | None, reason: str) -> str:
    cell = generic.numeric.network.cell
    softness = derivation.softness if derivation else generic.softness
    fields = softness.layout.fields
    members = Counter(member.kind for member in cell.members) | Counter(node=len(cell.positions))
    counts = ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in members.items())
    lines = [
        f"{cell.name}: {cell.dimension}D, {counts}",
        f"  parameters  {', '.join(f'{p.name} = {p.default}' for p in cell.parameters) or 'none'}",
        f"  fields      {', '.join(fields)}",
        f"  class       {softness.kind} (rank deficiency {softness.layout.rank_deficiency}, "
        f"affine mechanisms {softness.affine})",
        f"  method      {'closed-form' if derivation else 'solve'}, {reason}",
    ]
    if (density := relative_density(cell)) is not None:
        lines.append(f"  relative density {density:.6g}" + " at the defaults" * bool(cell.parameters))
    if is_special(default, generic):
        lines.append(
            f"  The defaults are special: there the class is {default.softness.kind}. "
            "--set derives that case."
        )
    free = softness.layout.kinematic_count
    shown = [i for i in range(free) if i < softness.layout.strain_count + len(softness.layout.modes)]
    if derivation:
        heading = "K0, in closed form"
        entries = [[str(derivation.symbolic(derivation.tensor("K0")[i, j])) for j in shown] for i in shown]
    else:
        heading = "K0" + f", at {point_text(generic.numeric.point)}" * bool(cell.parameters)
        K0 = generic.recipe.K0
        entries = [[number_text(K0[i, j], np.abs(K0).max()) for j in shown] for i in shown]
    heading += ", on the fields that meet the constraints" * bool(softness.active)
    heading += " (zero on the other fields)" * (len(shown) < len(fields))
    return "\n".join([*lines, "", f"{heading}:", *matrix_lines("K0", entries, [fields[i] for i in shown])])


def shape_text(cell: Cell, entries: Sequence[str]) -> list[str]:
    """A vector y, a line for each node, without the nodes that stay still."""
    starts = np.cumsum([0, *cell.freedoms])
    parts = [(name, entries[start:stop]) for name, start, stop in zip(cell.node_names, starts, starts[1:])]
    moving = [f"{name} = ({', '.join(part)})" for name, part in parts if set(part) != {"0"}]
    return moving[:12] + [f"... and {len(moving) - 12} more nodes"] * (len(moving) > 12)


def wrong_rank_deficiency(survey: Survey, claimed: int) -> str:
    layout, recipe, network = survey.layout, survey.recipe, survey.numeric.network
    right = layout.rank_deficiency
    lines = [
        f"the rank deficiency of {network.cell.name} is {right}, not {claimed}. "
        f"Use --rank-deficiency {right}."
    ]
    lines.append(
        "The null vectors of the cell problem are:" if right else "The cell problem has no null vectors."
    )
    enriched = [mode.name for mode in network.cell.modes if mode.enriched]
    for column, field in enumerate(layout.fields[layout.strain_count :], layout.strain_count):
        vector = recipe.Y0[:, column] if column < layout.kinematic_count else recipe.S0[network.rigid, column]
        entries = [number_text(x, np.abs(vector).max()) for x in vector]
        if column >= layout.kinematic_count:
            lines.append(f"  {field}, a stress in the rigid strains: {', '.join(entries)}")
        elif field not in enriched:
            lines.append(f"  {field}, a periodic mechanism: {', '.join(shape_text(network.cell, entries))}")
    return "\n".join(lines)


def out_of_reach(cell: Cell, why: str) -> str:
    """Names first the parameters that set the geometry, since they cost the most."""
    geometry = Counter(name for expr in expressions(cell.basis + cell.positions) for name in expr.names)
    stiffness = Counter(name for expr in expressions(cell.members) for name in expr.names)
    names = [name for name, _ in geometry.most_common()] + [
        name for name in stiffness if name not in geometry
    ]
    advice = 'Use method="solve" (--method solve), which compiles any cell'
    if names:
        example = f"{names[0]}={cell.parameter(names[0]).default}"
        advice = f"Fix some of {', '.join(names)} (--set {example}, or lattice.fix). Or u{advice[1:]}"
    return f"the exact derivation of {cell.name} is out of reach: {why}. {advice}."
