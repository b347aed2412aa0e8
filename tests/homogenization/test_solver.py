"""The solver in the kernel, against the closed forms."""

import dis
import sys

import numpy as np
import pytest
from lattices import random_lattice

import compiler
from compiler.algebra.field import Field

read = compiler.read
LATTICES = {
    "regular": lambda: read("kagome"),
    "declared and other mechanisms": lambda: read("kagome").fix(phi0=0).supercell(2, 2),
    "three mechanisms in 3D": lambda: read("pyrochlore"),
    "enriched": lambda: read("auxetic_squares").enrich("theta"),
    "constrained": lambda: read("honeycomb").fix(EA="rigid"),
    "redundant constraints": lambda: read("auxetic_squares").fix(k="rigid"),
    "joints": lambda: read("pantograph"),
}
OUTPUTS = ("K0", "A0", "B0", "C0", "Y0", "Y1", "constraints", "mechanisms", "gradient_moduli")


@pytest.mark.parametrize("case", LATTICES)
def test_the_two_methods_agree(case):
    closed, solver = compiler.load(LATTICES[case]()), compiler.load(LATTICES[case](), "solve")
    assert (closed.method, solver.method, closed.fields) == ("closed-form", "solve", solver.fields)
    rng = np.random.default_rng(1)
    p = {name: value * rng.uniform(0.8, 1.3, 11) for name, value in closed.parameters.items()}
    l, dl = rng.normal(size=len(closed.fields)), rng.normal(size=(len(closed.fields), closed.A0().shape[-1]))
    calls = [(name, ()) for name in OUTPUTS] + [("dK0", (name,)) for name in p]
    calls += [(name, (l, dl)) for name in ("energy", "reduced_energy", "member_forces")]
    for name, arguments in calls:
        expected = getattr(closed, name)(*arguments, **p)
        size = np.abs(expected[np.isfinite(expected)]).max(initial=1e-2)
        np.testing.assert_allclose(
            getattr(solver, name)(*arguments, **p), expected, rtol=0, atol=1e-10 * size, err_msg=name
        )


def test_closed_form_derivatives_against_finite_differences():
    kernels = compiler.load("honeycomb")
    for name, value in kernels.parameters.items():
        below, above = kernels.K0(**{name: [value * (1 - 1e-6), value * (1 + 1e-6)]})
        np.testing.assert_allclose(kernels.dK0(name), (above - below) / (2e-6 * value), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "critical", "side"),
    [("kagome", 0, 1), ("kagome", np.pi / 2, -1), ("auxetic_squares", np.pi / 4, 1)],
)
def test_the_solver_keeps_six_digits_or_flags_the_point(name, critical, side):
    angles = critical + side * np.logspace(-1, -9, 65)
    solver = compiler.load(name, "solve")
    regular = solver.regular(phi0=angles)
    assert regular[:17].all() and not regular[-1]
    for tensor in ("K0", "A0", "B0", "C0", "Y0", "Y1"):
        found, expected = (
            getattr(k, tensor)(phi0=angles[regular]).reshape(regular.sum(), -1)
            for k in (solver, compiler.load(name))
        )
        size = np.abs(expected).max(axis=1) if expected.any() else 1  # the squares' A0 is zero
        assert (np.abs(found - expected).max(axis=1) <= 1e-6 * np.maximum(size, 0.01)).all(), tensor


def test_a_supercell_has_the_same_K0():
    np.testing.assert_allclose(
        compiler.load(read("honeycomb").supercell([[9, 2], [-3, 8]])).K0(),
        compiler.load("honeycomb").K0(),
        atol=1e-12,
    )


def test_units_do_not_matter():
    tiny = compiler.load("honeycomb", "solve").K0(h=1e-6, ell=1e-6, EA=1e3, EI=1e-12)
    np.testing.assert_allclose(tiny / 1e9, compiler.load("honeycomb").K0(), atol=1e-12)


def test_a_derivation_out_of_reach_says_what_to_fix():
    with pytest.raises(compiler.CompilerError, match=r"out of reach.*compiler.load.*fix all the parameters"):
        compiler.homogenize(compiler.Lattice(**random_lattice(0, nodes=6, parameters=8)))


def test_a_cell_beyond_the_limit_is_refused():
    with pytest.raises(compiler.CompilerError, match="12800 unknowns, and the limit is 12000"):
        compiler.load(read("square").supercell(80, 80))


def test_a_budget_never_runs_out_inside_numpy_s_matrix_product(monkeypatch):
    """An exception there corrupts the interpreter's memory."""
    callers = set()

    def charge(field, work):
        frame = sys._getframe(1)
        while frame.f_code.co_filename.endswith("field.py"):
            frame = frame.f_back
        callers.add((frame.f_code, frame.f_lasti))

    monkeypatch.setattr(Field, "charge", charge)
    for lattice in (compiler.read("kagome").enrich("theta"), compiler.read("auxetic_squares").fix(k="rigid")):
        compiler.classify(lattice)
        compiler.elastic_constants(lattice)
    steps = {step.argrepr for code, at in callers for step in dis.get_instructions(code) if step.offset == at}
    assert "*" in steps and "@" not in steps


def test_a_matrix_that_rounding_makes_singular_gives_nan_and_warnings():
    lattice = compiler.read("kagome").fix(phi0="pi/2 - 1e-8")
    tables = random_lattice(2, nodes=2)
    tables["springs"][0]["k"] = 1e20
    for cell in (lattice, compiler.Lattice(**tables)):
        with pytest.warns(compiler.CompilerWarning, match="no clear gap|nearly singular"):
            kernels = compiler.load(cell, "solve")
        assert not kernels.regular()
