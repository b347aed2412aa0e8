"""Orders beyond the second, for solids, rods and plates, against the exact Bloch problem."""

import itertools

import numpy as np
import pytest
import sympy
from lattices import random_body

import compiler
from compiler.api import cell_of
from compiler.homogenization.survey import survey_at
from compiler.mechanics.network import elastic_network
from compiler.runtime.tensors import PUBLIC, moduli_up_to
from compiler.verification.bloch_check import bloch_error
from compiler.verification.checks import compiled_tensors

BODIES = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3)]
KINDS = {
    "springs": {},
    "floppy": {"extra": -3},
    "beams": {"kind": "beams"},
    "mixed": {"kind": "mixed"},
    "hinges": {"hinges": 3},
    "rigid": {"rigid": 2},
    "constrained": {"rigid": 12, "extra": 5},
}
CASES = [
    (d, p, kind)
    for (d, p), kind in itertools.product(BODIES, KINDS)
    if not (d == 1 and kind in ("beams", "mixed", "floppy") or d < 3 and kind == "hinges")
]


def recipe_tensors(survey, order):
    return {tensor.name: survey.recipe.tensor(tensor.name) for tensor in (*PUBLIC, *moduli_up_to(order))}


def error_and_limit(lattice, tensors_at, order, point=None):
    cell = cell_of(lattice)
    survey = survey_at(elastic_network(cell), cell.point(point))
    direction = np.array([0.3, 0.8, -0.5][: cell.period])
    error, noise = bloch_error(survey.numeric, survey.layout, tensors_at(survey), direction, order)
    return error, max(1e-8, 100 * noise)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("d", "p", "kind"), CASES)
def test_the_recipe_at_order_4(d, p, kind, seed):
    lattice = compiler.Lattice(**random_body(seed, d, p, **KINDS[kind]))
    error, limit = error_and_limit(lattice, lambda survey: recipe_tensors(survey, 4), 4)
    assert error < limit < 1e-3


@pytest.mark.parametrize("name", ["sandwich_core", "miura_ori", "hexachiral", "warren_truss"])
def test_the_recipe_at_order_6(name):
    error, limit = error_and_limit(name, lambda survey: recipe_tensors(survey, 6), 6)
    assert error < limit < 1e-3


@pytest.mark.parametrize("spoilt", ["M03", "M12", "M04", "M13", "M22"])
def test_the_check_sees_each_modulus(spoilt):
    def tensors(survey):
        return {name: x * (1 + 1e-3 * (name == spoilt)) for name, x in recipe_tensors(survey, 4).items()}

    error, limit = error_and_limit(compiler.Lattice(**random_body(1, 3, 2)), tensors, 4)
    assert error > limit


@pytest.mark.parametrize(
    ("d", "p", "options", "order"),
    [(3, 1, {"kind": "mixed", "rigid": 1}, 6), (3, 2, {"hinges": 2, "rigid": 12, "extra": 5}, 4)],
)
def test_the_compiled_solver(d, p, options, order):
    lattice = compiler.Lattice(**random_body(1, d, p, parameters=1, **options))
    kernels, point = compiler.load(lattice, "solve", order=order), {"s": 0.03}
    error, limit = error_and_limit(lattice, lambda _: compiled_tensors(kernels, point), order, point)
    assert error < limit < 1e-3
    slope = (kernels.K0(s=0.03 + 1e-6) - kernels.K0(s=0.03 - 1e-6)) / 2e-6
    np.testing.assert_allclose(kernels.dK0("s", **point), slope, atol=1e-7 * np.abs(slope).max())


def test_the_closed_form_with_enrichment():
    lattice, point = compiler.read("kagome").fix(k=1, ell=1).enrich("theta"), {"phi0": 0.2}
    kernels = compiler.load(lattice, "closed-form", order=4)
    error, limit = error_and_limit(lattice, lambda _: compiled_tensors(kernels, point), 4, point)
    assert error < limit < 1e-6


def test_a_chain_has_the_series_of_its_dispersion():
    """2k (1 - cos q) = k q² (1 - q²/12 + q⁴/360 - q⁶/20160), where the strain is i q u."""
    spring = {"nodes": ["A", "A"], "cell": [1], "k": "k"}
    chain = compiler.Lattice(basis=[[1]], nodes={"A": [0]}, springs=[spring], parameters={"k": 1})
    model = compiler.homogenize(chain, order=6)

    def term(order):
        parts = [(sympy.flatten(model.modulus(m, order - m).tolist())[0], m) for m in range(order + 1)]
        return sum((-sympy.I) ** m * sympy.I ** (order - m) * x for x, m in parts) / model.parameters["k"]

    one = sympy.S.One
    assert [term(order) for order in range(7)] == [1, 0, -one / 12, 0, one / 360, 0, -one / 20160]


@pytest.mark.parametrize("method", ["closed-form", "solve"])
def test_the_energy_is_the_sum_over_the_moduli(method):
    kernels, rng = compiler.load("kagome", method, order=4), np.random.default_rng(0)
    angles, fields = np.array([0.3, 0.5, 0.9]), [rng.normal(size=(3, 3, *[2] * k)) for k in range(5)]

    def density(given):
        total = 0
        for m, n in itertools.product(range(len(given)), repeat=2):
            if m + n <= 4:
                M = kernels.modulus(m, n, phi0=angles).reshape(3, 3 * 2**m, 3 * 2**n)
                total += np.einsum("pa,pab,pb->p", given[m].reshape(3, -1), M, given[n].reshape(3, -1)) / 2
        return total

    for count in range(1, 6):
        np.testing.assert_allclose(kernels.energy(*fields[:count], phi0=angles), density(fields[:count]))
    gap = [fields[0], 0 * fields[1], fields[2]]
    np.testing.assert_allclose(kernels.energy(fields[0], None, fields[2], phi0=angles), density(gap))


def test_the_moduli_of_the_second_order_keep_their_names():
    kernels, model = compiler.load("kagome", "solve", order=4), compiler.homogenize("kagome")
    for name, (m, n) in {"K0": (0, 0), "A0": (0, 1), "B0": (1, 1), "C0": (0, 2)}.items():
        np.testing.assert_allclose(
            kernels.modulus(m, n), getattr(compiler.load("kagome"), name)(), atol=1e-13
        )
        assert model.modulus(m, n) == getattr(model, name)
    assert model.modulus(1, 0)[2, 1, 0] == model.A0[0, 2, 1]
    np.testing.assert_array_equal(kernels.modulus(3, 1), kernels.modulus(1, 3).transpose(2, 3, 4, 5, 0, 1))


def test_an_order_that_was_not_built_is_refused():
    kernels = compiler.load("kagome")
    with pytest.raises(compiler.CompilerError, match=r"load\(lattice, order=3\)"):
        kernels.modulus(1, 2)
    with pytest.raises(compiler.CompilerError, match=r"order=3"):
        kernels.energy(np.ones(3), None, None, np.ones((3, 2, 2, 2)))
    with pytest.raises(compiler.CompilerError, match=r"homogenize\(lattice, order=4\)"):
        compiler.homogenize("square").modulus(0, 4)
    for order in (1, 9, 2.5, "4"):
        with pytest.raises(compiler.CompilerError, match="from 2 to 8"):
            compiler.load("kagome", order=order)
