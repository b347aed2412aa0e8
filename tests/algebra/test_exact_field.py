"""The exact arithmetic, against floating point and SymPy."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from compiler.algebra.factoring import Factoring
from compiler.algebra.field import Field, TooLarge
from compiler.algebra.formulas import Formulas, Symbolic
from compiler.algebra.functions import Functions
from compiler.algebra.matrices import ExactAlgebra
from compiler.algebra.radicals import denested_root
from compiler.algebra.workspace import Workspace
from compiler.lattice.cell import Parameter
from compiler.lattice.expression import ONE, ZERO, float_evaluator
from compiler.lattice.parser import to_expression

POINT = {"k": 1.37, "x": 0.41, "y": -0.83}
SYMBOLS = {"k": sp.Symbol("k", positive=True), "x": sp.Symbol("x", real=True), "y": sp.Symbol("y", real=True)}


def read(*texts, budget=1e7):
    """The functions of a new field, and the texts as its elements. Only k is known to be positive."""
    expressions = [to_expression(text, POINT) for text in texts]
    parameters = [Parameter(name, ONE if name == "k" else ZERO) for name in POINT]
    functions = Functions(Field(POINT, budget), parameters, expressions)
    return functions, *map(functions.value, expressions)


def formula(x):
    return Symbolic(Formulas(x.field), SYMBOLS)(x)


def random_text(rng, depth):
    if not depth:
        return rng.choice(["k", "y", "2", "1/3", "sqrt(2)", "sqrt(3)", "sin(x)", "cos(x/2)", "tan(x + pi/6)"])
    left, right = random_text(rng, depth - 1), random_text(rng, depth - 1)
    return rng.choice([f"({left}) + ({right})", f"({left})*({right})", f"({left})/(7 + ({right})^2)"])


@pytest.mark.parametrize("seed", range(12))
def test_a_formula_has_the_value_of_its_expression_at_another_point(seed):
    text = random_text(np.random.default_rng(seed), 2)
    other = {"k": 0.6, "x": 2.1, "y": 1.9}
    found = formula(read(text)[1]).subs({SYMBOLS[name]: value for name, value in other.items()})
    assert float(found) == pytest.approx(float_evaluator(other)(to_expression(text, POINT)), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "sin(x)^2 + cos(x)^2 - 1",
        "sin(3*x) - 3*sin(x) + 4*sin(x)^3",
        "cos(x + y) - cos(x)*cos(y) + sin(x)*sin(y)",
        "cos(pi/12) - (sqrt(6) + sqrt(2))/4",
        "1/(1 + sqrt(2) + sqrt(3)) - (2 + sqrt(2) - sqrt(6))/4",
        "sqrt(8*k^2) - 2*sqrt(2)*k",
        "sqrt(2 + sqrt(3)) - (sqrt(2) + sqrt(6))/2",
        "sqrt(k^2*(3 - 2*sqrt(2))) - k*(sqrt(2) - 1)",
        "sqrt(k*(6 + 2*sqrt(5))) - sqrt(k)*(1 + sqrt(5))",
    ],
)
def test_identities_give_a_plain_zero(text):
    assert not read(text)[1]


@pytest.mark.parametrize("text", ["sqrt(7)^2 - 7", "exp(x)*exp(y) - exp(x + y)", "4*cos(pi/5) - 1 - sqrt(5)"])
def test_hidden_relations_are_seen_and_near_misses_are_not(text):
    _, zero, near = read(text, f"{text} + 1e-40")
    assert zero and zero.vanishes() and not near.vanishes()


def test_a_root_keeps_the_sign_that_is_not_known():
    assert formula(read("sqrt(k^2*y^2)")[1]) == SYMBOLS["k"] * sp.Abs(SYMBOLS["y"])


@pytest.mark.parametrize("seed", range(8))
def test_every_square_of_the_radicals_is_denested(seed):
    _, *units = read(*(f"sqrt({n})" for n in (1, 2, 3, 5, 6, 10, 15, 30)))
    rng = np.random.default_rng(seed)
    number = sum(unit * int(rng.integers(-3, 4)) for unit in units[: seed + 1]) + units[seed] / 7
    assert denested_root(number * number) == (number if float(number) > 0 else -number)
    assert denested_root(number * number * 7) is None


def test_factors_split_over_the_radicals_and_leave_no_conjugate():
    functions, x = read("(k^2 - 3)/(k + sqrt(3))^2")
    factoring = Factoring(functions.field)
    _, powers = factoring.factor(x)
    found = {formula(functions.field.element(factoring.primes[i])): power for i, power in powers.items()}
    assert found == {SYMBOLS["k"] - sp.sqrt(3): 1, SYMBOLS["k"] + sp.sqrt(3): -1}


def test_kernels_get_half_angles_where_whole_ones_would_cancel():
    functions, x = read("1 - cos(x)")
    formulas = Formulas(functions.field)
    found = formulas.to_sympy(formulas.formula(x), Symbolic(formulas, SYMBOLS).atom)
    assert found == 2 * sp.sin(SYMBOLS["x"] / 2) ** 2


def test_linear_algebra_agrees_with_numpy():
    functions, *entries = read("k", "sqrt(2)", "0", "sin(x)", "1", "y", "1/k", "0", "cos(x)")
    algebra, matrix = ExactAlgebra(functions), np.array(entries).reshape(3, 3)
    inverse = algebra.solve(matrix, algebra.elements(np.eye(3, dtype=int).astype(object)))
    np.testing.assert_allclose(inverse.astype(float), np.linalg.inv(matrix.astype(float)), rtol=1e-13)
    determinant = float(algebra.determinant(matrix))
    assert abs(determinant) == pytest.approx(abs(np.linalg.det(matrix.astype(float))))

    singular = np.vstack([matrix[:2], matrix[0] * entries[0] - matrix[1]])
    basis, free = algebra.null_space(singular, preferred=[1])
    assert free == (1,) and basis[1, 0] == functions.field.one
    assert not any(algebra.matmul(singular, basis).flat)
    assert algebra.independent_rows(singular, preferred=[2]).pivots == [2, 0]
    with pytest.raises(ZeroDivisionError):
        algebra.solve(singular, matrix)


def test_the_budget_stops_the_work_at_the_same_place_each_time():
    def work_done():
        functions, x = read("(k + y + sin(x))/(1 + k*y)", budget=2e4)
        with pytest.raises(TooLarge):
            x**40
        return functions.field.work

    assert work_done() == work_done() > 2e4


def test_floats_do_not_enter_the_field():
    functions, x = read("k")
    assert x * functions.field.constant(Fraction(1, 2)) == x / 2
    with pytest.raises(TypeError):
        x * 0.5


def test_a_workspace_takes_formulas_back_into_the_field():
    k, x = SYMBOLS["k"], SYMBOLS["x"]
    first, second = k * sp.sin(2 * x) / (k + 1), sp.sin(x) * sp.cos(x) / (k + 1)
    space = Workspace([first, second], {}, 1e6)
    assert space.formula(space.element(first) + space.element(second) * 2) == 2 * sp.sin(x) * sp.cos(x)
