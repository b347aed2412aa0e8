"""The energy density as one formula, which skips the tensors' zeros and shares their factors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from ..algebra.field import Element
from .polynomials import Polynomials, Powers, plain_number
from .statements import c_lines, shared, symbol

_MAX_ENTRIES = 400  # more would slow the build down, for a loop that the tensors' own functions dominate


class Entry(NamedTuple):
    """The term `share * value * x[a] * x[b]` of the density, with x = (l, dl, ddl)."""

    a: int
    b: int
    share: float
    value: Element


def density_entries(tensors: Mapping[str, np.ndarray]) -> list[Entry]:
    """K0 and B0 are symmetric, so a ≤ b."""
    n, d = tensors["A0"].shape[1:]
    blocks = (("K0", 0, 0), ("A0", 0, n), ("B0", n, n), ("C0", 0, n + n * d))
    return [
        Entry(first + i, second + j, 0.5 if first + i == second + j else 1.0, x)
        for name, first, second in blocks
        for (i, j), x in np.ndenumerate(tensors[name].reshape(n * d if name == "B0" else n, -1))
        if x and first + i <= second + j
    ]


def density_lines(polynomials: Polynomials, entries: list[Entry]) -> list[str]:
    """C that returns the density of `x`. It is empty if that would be too long."""
    if not 0 < len(entries) <= _MAX_ENTRIES:
        return []
    # For each product of polynomials, and each x[b], the combination of the x[a] that goes with them.
    forms: dict[Powers, dict[int, dict[int, float]]] = {}
    for a, b, share, value in entries:
        coefficient, powers = polynomials.product(value)
        forms.setdefault(powers, {}).setdefault(b, {})[a] = share * coefficient
    # The sums in a numerator differ from entry to entry. The scales and poles repeat, and are taken out.
    sums = {number for number, terms in enumerate(polynomials.table) if len(terms) > 1}
    own = {powers: tuple((n, p) for n, p in powers if p > 0 and n in sums) for powers in forms}
    common = {powers: tuple(item for item in powers if item not in own[powers]) for powers in forms}
    statements, names = polynomials.program([*own.values(), *common.values()])
    groups: dict[sympy.Expr, list[sympy.Expr]] = {}
    for powers, columns in forms.items():
        partners: dict[sympy.Expr, dict[int, float]] = {}
        for b, row in columns.items():
            lead, form = _monic(row)
            partners.setdefault(form, {})[b] = lead
        products = []
        for form, row in partners.items():
            lead, partner = _monic(row)
            products.append(sympy.Mul(plain_number(lead), form, partner))
        groups.setdefault(names[common[powers]], []).append(names[own[powers]] * sympy.Add(*products))
    terms = [factor * sympy.Add(*parts) for factor, parts in groups.items()]
    temporaries, values = shared(terms, "e")
    return c_lines(statements + temporaries, [("return ", sympy.Add(*values))])


def _monic(row: Mapping[int, float]) -> tuple[float, sympy.Expr]:
    """The first coefficient, and the combination over it, so that multiples of one form are found equal."""
    lead = next(iter(row.values()))
    return lead, sympy.Add(*(plain_number(c / lead) * symbol(f"x[{i}]") for i, c in row.items()))
