"""Special values from the closed form: the real roots of the factors that decide ranks and classes.

The factors only propose. Each root is then classified afresh, since the generic formulas fail there.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..algebra.field import PRECISE, Element, Polynomial, evaluate
from ..algebra.formulas import factor_to_sympy
from ..algebra.functions import is_one_signed
from ..homogenization.exact import Derivation
from ..lattice.cell import Parameter
from .configurations import SpecialValue, Verdict, verdict_at, window
from .recognition import closed_form


@dataclass(frozen=True)
class Condition:
    """`expression = 0` ties several parameters."""

    expression: sympy.Expr
    parameters: tuple[str, ...]
    verdict: Verdict


def exact_special_values(derivation: Derivation) -> tuple[list[SpecialValue], list[Condition]]:
    field, cell = derivation.field, derivation.cell
    primes = _suspects(derivation)
    values, conditions = [], []
    for parameter in cell.parameters:
        own = [prime for prime in primes if field.parameters(prime) == {parameter.name}]
        is_angle = any(g.kind == "angle" and g.parameters == {parameter.name} for g in field.generators)
        roots: list[Any] = []
        for root in sorted(_Roots(derivation, parameter).of(own)):
            if not roots or root - roots[-1] > 1e-30 * max(1, abs(root)):
                roots.append(root)
        for root in roots:
            if verdict := verdict_at(
                derivation.network, {**field.point, parameter.name: float(root)}, derivation.softness
            ):
                text = closed_form(root, PRECISE, is_angle)
                values.append(
                    SpecialValue(
                        parameter.name, text or PRECISE.nstr(root, 20), float(root), verdict, bool(text)
                    )
                )
    for prime in primes:
        names = tuple(name for name in cell.defaults if name in field.parameters(prime))
        if len(names) > 1 and not is_one_signed(field, prime, derivation.functions.parameters):
            verdicts = (
                verdict_at(derivation.network, p, derivation.softness)
                for p in _points_on(derivation, prime, names)
            )
            if verdict := next(filter(None, verdicts), None):
                expression = factor_to_sympy(derivation.formulas.factor_of(prime), derivation.symbolic.atom)
                conditions.append(Condition(expression, names, verdict))
    return values, conditions


def _suspects(derivation: Derivation) -> list[Polynomial]:
    factoring, reduction = derivation.formulas.factoring, derivation.reduction

    def zeros(x: Element) -> set[int]:
        return {number for number, power in factoring.factor(x)[1].items() if power > 0}

    def common_zeros(entries: Iterable[Element]) -> set[int]:
        found: set[int] | None = None
        for x in sorted({x for x in entries if x}, key=lambda x: x.size):
            if not (found := zeros(x) if found is None else found & zeros(x)):
                break
        return found or set()

    rows = derivation.rows
    singles = [derivation.recipe.signed_volume, derivation.singularity, derivation.stiff_determinant]
    numbers = set().union(*(zeros(x) for x in {*singles, *rows.norm2, *rows.stiffness} if x))
    for tensor in (
        reduction.gradient_moduli,
        reduction.violation,
        derivation.coupling,
        derivation.tensor("constraints"),
    ):
        numbers |= common_zeros(tensor.flat)
    # A root or an absolute value vanishes with its argument.
    for generator in derivation.field.generators:
        if generator.kind in ("sqrt", "abs"):
            numbers |= zeros(generator.args[0])
    return [factoring.primes[number] for number in sorted(numbers)]


class _Roots:
    """Roots in one parameter's range, ends included. An unbounded angle gets one turn from its default."""

    def __init__(self, derivation: Derivation, parameter: Parameter) -> None:
        self.field, self.parameter = derivation.field, parameter
        self.generic = self.field.values(self.field.point)
        self.own = [slot for slot, g in enumerate(self.field.generators) if parameter.name in g.parameters]

    def _at(self, polynomial: Polynomial, x: Any, library: Any = PRECISE) -> Any:
        values = self.field.values({**self.field.point, self.parameter.name: x}, library)
        return evaluate(polynomial, values, getattr(library, "mpf", float))

    def _rate(self, slot: int) -> Any:
        """`c`, if this generator is the half tangent of `c` times the parameter."""
        generator = self.field.generators[slot]
        if generator.kind != "angle" or generator.parameters != {self.parameter.name}:
            return None
        angle = generator.args[0]
        rates = [
            self._at(angle.top, x) / self._at(angle.bottom, x) / x
            for x in (PRECISE.mpf(0.375), PRECISE.mpf(0.625))
        ]
        return rates[0] if abs(rates[0] - rates[1]) < 1e-60 else None

    def of(self, primes: list[Polynomial]) -> Iterator[Any]:
        low, high = self.parameter.bounds
        found = [PRECISE.zero]
        for slot in self.own:
            if rate := self._rate(slot):  # where the tangent is infinite, no polynomial in it vanishes
                found += self._turns(PRECISE.pi, rate)
        for prime in primes:
            slots = [slot for slot in self.field.slots(prime) if slot in self.own]
            if len(slots) == 1 and self.field.generators[slots[0]].kind == "parameter":
                found += self._real_roots(prime, slots[0])
            elif len(slots) == 1 and (rate := self._rate(slots[0])):
                found += [
                    x
                    for t in self._real_roots(prime, slots[0])
                    for x in self._turns(2 * PRECISE.atan(t), rate)
                ]
            else:
                found += self._sign_changes(prime)
        for root in found:
            root = PRECISE.chop(root, 1e-70)
            inside = low - 1e-15 * abs(low) <= root <= high + 1e-15 * abs(high)
            if inside and (root > 0 or not self.parameter.positive):
                yield root

    def _turns(self, angle: Any, rate: Any) -> list[Any]:
        low, high = self.parameter.bounds
        period = 2 * PRECISE.pi / abs(rate)
        if math.isinf(high - low) or high - low > 8 * period:
            low = max(low, self.parameter.value - period / 2)
            high = min(high, low + period)
        first = int(PRECISE.ceil((low - angle / rate) / period - 1e-14))
        return [
            x for k in range(first, first + 10) if (x := angle / rate + k * period) <= high + 1e-14 * period
        ]

    def _real_roots(self, prime: Polynomial, slot: int) -> list[Any]:
        coefficients = [PRECISE.zero] * (int(prime.degrees()[slot]) + 1)
        values = [PRECISE.one if index == slot else x for index, x in enumerate(self.generic)]
        for powers, c in prime.terms():
            coefficients[-1 - int(powers[slot])] += evaluate(
                self.field.context.term(c, powers), values, PRECISE.mpf
            )
        largest = max(map(abs, coefficients))
        roots = []
        for guess in np.roots([float(c / largest) for c in coefficients]):
            if abs(guess.imag) <= 1e-4 * abs(guess):
                x = PRECISE.mpf(guess.real + guess.imag)
                for _ in range(250):
                    value, slope = PRECISE.polyval(coefficients, x, derivative=True)
                    step = value / slope if slope else 0
                    x -= step
                    if abs(step) <= 1e-72 * abs(x):
                        break
                if abs(step) <= 1e-30 * abs(x):
                    roots.append(x)
        return roots

    def _sign_changes(self, prime: Polynomial) -> list[Any]:
        """For factors that mix the parameter with its sines or roots."""
        xs = np.linspace(*window(self.parameter), 2001)
        with np.errstate(all="ignore"):
            signs = np.sign(self._at(prime, xs, np))
        roots = [PRECISE.mpf(x) for x in (xs[0], xs[-1])]
        for i in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[:40]:
            try:
                bracket = PRECISE.mpf(xs[i]), PRECISE.mpf(xs[i + 1])
                roots.append(PRECISE.findroot(lambda x: self._at(prime, x).real, bracket, solver="anderson"))
            except (ValueError, ZeroDivisionError):  # a pole, and not a root
                continue
        return roots


def _points_on(
    derivation: Derivation, prime: Polynomial, names: tuple[str, ...]
) -> Iterator[dict[str, float]]:
    """A few points within the ranges at which `prime` changes sign."""
    field, cell, tried = derivation.field, derivation.cell, 0

    def signs(point: dict[str, Any]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.sign(evaluate(prime, field.values(point, np), float))

    field.charge(200 * len(prime))
    rng = np.random.default_rng(0)
    cloud = {name: rng.uniform(*window(cell.parameter(name)), 1000) for name in names}
    found = signs({**field.point, **cloud})
    for above, below in zip(np.flatnonzero(found > 0), np.flatnonzero(found < 0)):
        ends = [0.0, 1.0]

        def along(s: Any, a: Any = above, b: Any = below) -> dict[str, Any]:
            return {**field.point, **{name: x[a] + s * (x[b] - x[a]) for name, x in cloud.items()}}

        for _ in range(7):
            steps = np.linspace(ends[0], ends[1], 257)
            last = max(int(np.argmax(signs(along(steps)) <= 0)), 1)
            ends = list(steps[last - 1 : last + 1])
        yield {name: float(x) for name, x in along(ends[0]).items()}
        if (tried := tried + 1) == 3:
            return
