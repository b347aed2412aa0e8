"""The reduced model as a mechanician would write it: in tr ε and ε^D, with its squares completed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..homogenization.softness import Softness
from ..runtime.mandel import MANDEL
from ..runtime.reduction import Reduction, matmul


class Quantity(NamedTuple):
    """A scalar or a vector that is linear in the fields, or in their gradients.

    `kind` is "trace", "deviator", "J", "strain", "field" or "amplitude".
    `derivative` is None, an axis, or "all".
    """

    kind: str
    label: str
    components: tuple[sympy.Expr, ...]
    derivative: int | str | None = None


Form = tuple[tuple[sympy.Expr, Quantity], ...]


class Term(NamedTuple):
    """`coefficient * left · right`. The energy is half the sum of the terms."""

    coefficient: sympy.Expr
    left: Form
    right: Form


@dataclass
class ReducedModel:
    terms: list[Term] = field(default_factory=list)
    constraints: list[Form] = field(default_factory=list)  # each is zero
    definitions: list[tuple[Quantity, Form]] = field(default_factory=list)  # of the amplitudes
    free_gradients: list[Form] = field(default_factory=list)  # as directions
    lame: dict[str, sympy.Expr] | None = None

    @property
    def energy(self) -> sympy.Expr:
        def parts(form: Form) -> list[sympy.Expr]:
            return [sympy.Add(*part) for part in zip(*([c * x for x in q.components] for c, q in form))]

        return sympy.Add(
            *(c * sympy.Add(*map(sympy.Mul, parts(left), parts(right))) / 2 for c, left, right in self.terms)
        )


class Numbers(NamedTuple):
    """The arithmetic: exact, or floating point with a notion of what is too small to count."""

    one: Any
    root2: Any
    to_sympy: Callable[[Any], sympy.Expr]
    negligible: Callable[[Any, float], bool]  # a value, and the size that it would naturally have
    field_sizes: np.ndarray
    length: float
    modulus: float


def field_symbols(fields: Sequence[str], d: int) -> tuple[list[sympy.Symbol], list[list[sympy.Symbol]]]:
    """Symbols for `l`, and for its gradient: `e11_2` is the derivative of `e11` along the second axis."""
    gradients = [[sympy.Symbol(f"{name}_{i + 1}", real=True) for i in range(d)] for name in fields]
    return [sympy.Symbol(name, real=True) for name in fields], gradients


def reduced_model(
    K0: np.ndarray, G: np.ndarray, reduction: Reduction, softness: Softness, numbers: Numbers
) -> ReducedModel:
    isotropic = _Writer(K0, G, reduction, softness, numbers, invariant=True)
    return (
        isotropic
        if isotropic.is_isotropic()
        else _Writer(K0, G, reduction, softness, numbers, invariant=False)
    ).write()


class _Writer:
    """The quadratic form in the coordinates z: the strain's, then the θ, then the gradients ∇a."""

    def __init__(
        self,
        K0: np.ndarray,
        G: np.ndarray,
        reduction: Reduction,
        softness: Softness,
        numbers: Numbers,
        invariant: bool,
    ) -> None:
        self.numbers, self.softness, self.invariant, self.model = numbers, softness, invariant, ReducedModel()
        layout = softness.layout
        self.d, self.strains, self.free = d, strains, free = (
            layout.dimension,
            layout.strain_count,
            layout.kinematic_count,
        )
        self.l, self.dl = field_symbols(layout.fields, d)
        shears = [numbers.root2] * (strains - d)
        self.to_fields = np.diag([numbers.one] * d + shears + [numbers.one] * (free - strains)) * numbers.one
        self.components = [
            Quantity("strain", f"{i + 1}{j + 1}", (x if i == j else x / sympy.sqrt(2),))
            for x, (i, j) in zip(self.l, MANDEL[d])
        ] + [Quantity("field", x.name, (x,)) for x in self.l[strains:free]]
        self.trace = Quantity("trace", "", (sympy.Add(*self.l[:d]),))
        self.forms: list[Form] = [((sympy.S.One, quantity),) for quantity in self.components]
        self.amplitudes = [
            self._amplitude(row[:free], index) for index, row in enumerate(reduction.amplitudes)
        ]
        if invariant:
            # z starts with tr ε, ε11 − ε22 and, in 3D, ε11 + ε22 − 2 ε33.
            rows = np.array([[1, 1], [1, -1]] if d == 2 else [[1, 1, 1], [1, -1, 0], [1, 1, -2]])
            self.to_fields[:d, :d] = [
                [numbers.one * int(x) / int(row @ row) for x, row in zip(column, rows)] for column in rows.T
            ]
            self.forms[:d] = [
                tuple((sympy.Integer(x), q) for x, q in zip(row, self.components) if x) for row in rows
            ]
            self.forms[0] = ((sympy.S.One, self.trace),)
        self.forms += [
            ((sympy.S.One, self._gradient(a, axis)),) for a in self.amplitudes for axis in range(d)
        ]

        count, T = len(self.amplitudes) * d, self.to_fields
        coupling = reduction.coupling.reshape(len(K0), count)
        side = matmul(T.T, coupling[:free])
        self.Q = np.block(
            [
                [matmul(matmul(T.T, K0[:free, :free]), T), side],
                [side.T, reduction.gradient.reshape(count, count)],
            ]
        )
        sizes = np.abs(softness.pivots) @ numbers.field_sizes[:free] / numbers.length
        self.sizes = np.concatenate([numbers.field_sizes[:free], sizes.repeat(d)])
        self.Q = self.Q * numbers.one
        self.bound = self._impose(np.hstack([matmul(G[:, :free], T), coupling[free:]]) * numbers.one)
        self._clean()

    def _form(self, row: Iterable[Any], sizes: Iterable[float], forms: Sequence[Form]) -> Form:
        sums: dict[Quantity, sympy.Expr] = {}
        for x, size, form in zip(row, sizes, forms):
            for c, quantity in () if self.numbers.negligible(x, size) else form:
                sums[quantity] = sums.get(quantity, 0) + c * self.numbers.to_sympy(x)
        return tuple((c, quantity) for quantity, c in sums.items() if c != 0)

    def _amplitude(self, row: np.ndarray, index: int) -> Quantity:
        sizes = self.numbers.field_sizes[: self.free]
        form = self._form(
            matmul(row[None], self.to_fields)[0],
            np.abs(self.softness.pivots[index]) @ sizes / sizes,
            self.forms,
        )
        if all(c == 1 for c, _ in form) and len(form) == 1:
            return form[0][1]
        if form == tuple((1, quantity) for quantity in self.components[: self.d]):
            return self.trace
        value = sympy.Add(*(c * quantity.components[0] for c, quantity in form))
        self.model.definitions.append((quantity := Quantity("amplitude", str(index + 1), (value,)), form))
        return quantity

    def _gradient(self, a: Quantity, axis: int | str) -> Quantity:
        axes = range(self.d) if isinstance(axis, str) else [axis]
        components = (a.components[0].xreplace({x: dx[i] for x, dx in zip(self.l, self.dl)}) for i in axes)
        return a._replace(components=tuple(components), derivative=axis)

    def _is_zero(self, x: Any, i: int, j: int) -> bool:
        return self.numbers.negligible(x, self.numbers.modulus / self.sizes[i] / self.sizes[j])

    def _clean(self) -> None:
        for (i, j), x in np.ndenumerate(self.Q):
            if x and self._is_zero(x, i, j):
                self.Q[i, j] = 0 * x

    def _impose(self, rows: np.ndarray) -> list[int]:
        """Uses the constraints to remove coordinates from the form, and returns those."""
        bound: list[int] = []
        solved = rows[:0]
        natural = 1.0 if rows.dtype == object else np.abs(rows * self.sizes).max(initial=0)
        for k in range(len(self.Q)):
            usable = [
                i
                for i, x in enumerate(rows[:, k])
                if not self.numbers.negligible(x, 1e3 * natural / self.sizes[k])
            ]
            if usable:
                row = rows[max(usable, key=lambda i: abs(float(rows[i, k])))]
                row = row / row[k]
                rows, solved = (
                    rows - np.outer(rows[:, k], row),
                    np.vstack([solved - np.outer(solved[:, k], row), row]),
                )
                bound.append(k)
        for k, row in zip(bound, solved):
            self.model.constraints.append(self._form(row, self.sizes[k] / self.sizes, self.forms))
            self.Q = self.Q - np.outer(self.Q[:, k], row)
            self.Q = self.Q - np.outer(row, self.Q[k])
        return bound

    def _deviatoric_weights(self) -> list[Any]:
        """2 ε^D:ε^D is the sum of these times the squares of the deviatoric coordinates."""
        one = self.numbers.one
        return [one, one * 4] if self.d == 2 else [one, one / 3, *[one * 4] * 3]

    def is_isotropic(self) -> bool:
        mu, block = self.Q[1, 1], self.Q[: self.strains, : self.strains]
        expected = np.diag([block[0, 0], *(mu * w for w in self._deviatoric_weights())])
        bound = len(set(self.bound) & set(range(1, self.strains)))
        lopsided = 0 < bound < self.strains - 1 or any(
            len(form) > 1 and form[0][1] == self.trace for form in self.model.constraints
        )
        return not lopsided and all(self._is_zero(x, 0, 0) for x in (block - expected).flat)

    def write(self) -> ReducedModel:
        numbers, model, Q = self.numbers, self.model, self.Q
        if self.invariant:
            mu, bulk = numbers.to_sympy(Q[1, 1]), numbers.to_sympy(Q[0, 0])
            first = Q[0, 0] - Q[1, 1] * 2 / self.d
            model.lame = {
                "lambda": sympy.S.Zero if self._is_zero(first, 0, 0) else numbers.to_sympy(first),
                "mu": mu,
                "bulk": bulk,
            }
            model.lame |= dict.fromkeys(["lambda", "bulk"] * (0 in self.bound), sympy.oo)
            model.lame |= {"mu": sympy.oo, "lambda": sympy.nan} if 1 in self.bound else {}
        squares: dict[int, tuple[Any, np.ndarray]] = {}
        for k in range(len(Q)):
            plain = (
                not self.invariant and k < self.strains and not any(Q[: self.strains, self.strains :].flat)
            )
            for j in range(k, self.strains) if plain else ():
                if Q[k, j]:
                    model.terms.append(
                        Term(numbers.to_sympy(Q[k, j] * (1 + (j > k))), self.forms[k], self.forms[j])
                    )
            if self.Q[k, k] and not plain:
                squares[k] = self.Q[k, k], self.Q[k] / self.Q[k, k]
                self.Q = self.Q - np.outer(self.Q[k], squares[k][1])
                self._clean()
        merged = self._deviatoric_norm(squares) | self._gradient_norms(squares)
        for k in sorted(squares.keys() | merged.keys()):
            if k in merged:
                model.terms.append(merged[k])
            else:
                form = self._form(squares[k][1], self.sizes[k] / self.sizes, self.forms)
                model.terms.append(Term(numbers.to_sympy(squares[k][0]), form, form))
        gradients = slice(self.free, None)
        for direction in self.softness.free_gradients.T:
            model.free_gradients.append(self._form(direction, [1e3] * len(direction), self.forms[gradients]))
        return model

    def _deviatoric_norm(self, squares: dict[int, tuple[Any, np.ndarray]]) -> dict[int, Term]:
        """Takes the deviatoric squares out of `squares`, if they are ε^D:ε^D or ‖J:ε^D + c ∇a‖²."""
        places = range(1, self.strains)
        if not self.invariant or any(k not in squares for k in places):
            return {}
        form: Form
        mu, e = squares[1][0], [quantity.components[0] for quantity in self.components]
        if not any(x for k in places for x in squares[k][1][self.strains :]):
            parts = [x - self.trace.components[0] / self.d for x in e[: self.d]] + self.l[
                self.d : self.strains
            ]
            coefficient, form = mu * 2, ((sympy.S.One, Quantity("deviator", "", tuple(parts))),)
        elif self.d == 2:
            # J:ε^D = (ε22 − ε11, 2 ε12), Audoly et al. (4.26).
            first, second = -squares[1][1], squares[2][1] * 2
            along, sizes = first[self.free :: 2], 1 / self.sizes[self.free :: 2]
            strays = [
                *first[3 : self.free],
                *second[3 : self.free],
                *first[self.free + 1 :: 2],
                *second[self.free :: 2],
            ]
            if any(strays) or not all(
                map(self.numbers.negligible, along - second[self.free + 1 :: 2], sizes)
            ):
                return {}
            gradients = [((sympy.S.One, self._gradient(a, "all")),) for a in self.amplitudes]
            coefficient = mu
            form = (
                (sympy.S.One, Quantity("J", "", (e[1] - e[0], 2 * e[2]))),
                *self._form(along, sizes, gradients),
            )
        else:
            return {}
        for k in places:
            del squares[k]
        return {1: Term(self.numbers.to_sympy(coefficient), form, form)}

    def _gradient_norms(self, squares: dict[int, tuple[Any, np.ndarray]]) -> dict[int, Term]:
        """Likewise for each ‖∇a‖²."""
        merged = {}
        for a, first in zip(self.amplitudes, range(self.free, len(self.Q), self.d)):
            places = range(first, first + self.d)
            alone = all(k in squares and sum(map(bool, squares[k][1])) == 1 for k in places)
            if alone and all(self._is_zero(squares[k][0] - squares[first][0], k, k) for k in places):
                form = ((sympy.S.One, self._gradient(a, "all")),)
                merged[first] = Term(self.numbers.to_sympy(squares[first][0]), form, form)
                for k in places:
                    del squares[k]
        return merged
