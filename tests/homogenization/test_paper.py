"""The results of Audoly, Lestringant and Nassar (arXiv 2507.00630), by equation number."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from sympy import cos, pi, sin, sqrt, tan

import compiler

k, ell = sp.symbols("k ell", positive=True)
phi = sp.Symbol("phi0", real=True)
HALF = sp.Rational(1, 2)
DILATION = [HALF, HALF, 0]
J = [[-1, 1, 0], [0, 0, sqrt(2)]]
DEVIATORIC = sp.Matrix([[HALF, -HALF, 0], [-HALF, HALF, 0], [0, 0, 1]])
TRACE = sp.Matrix([1, 1, 0])
MU = sqrt(3) * k / 8
PSI = phi - pi / 4
a = cos(2 * phi) / (2 * sqrt(3) * sin(phi))
b = cos(phi) ** 2 * sin(phi) ** 2 / (2 * (1 - 2 * cos(phi) * sin(phi)))
c = cos(2 * PSI) ** 2 / cos(PSI) ** 2 / 4

LATTICES = {
    "triangular": lambda: compiler.read("triangular"),
    "square": lambda: compiler.read("square"),
    "squares": lambda: compiler.read("auxetic_squares"),
    "open squares": lambda: compiler.read("auxetic_squares").fix(phi0="pi/4"),
    "packed squares": lambda: compiler.read("auxetic_squares").fix(phi0=0),
    "enriched squares": lambda: compiler.read("auxetic_squares").enrich("theta"),
    "kagome": lambda: compiler.read("kagome"),
    "open kagome": lambda: compiler.read("kagome").fix(phi0=0),
}


@cache
def model(name):
    return compiler.homogenize(LATTICES[name]())


@cache
def report(name):
    return compiler.classify(LATTICES[name]())


def is_zero(expr):
    """An exact identity: in the tangent of the half angle it is a rational function."""
    t = sp.Symbol("t")
    expr = sp.sympify(expr).replace(tan, lambda x: sin(x) / cos(x)).replace(sp.cot, lambda x: cos(x) / sin(x))
    expr = sp.expand_trig(expr).subs({sin(phi): 2 * t / (1 + t**2), cos(phi): (1 - t**2) / (1 + t**2)})
    return sp.expand(sp.numer(sp.together(expr))) == 0


def isotropic(lam, mu):
    return (lam + mu) * TRACE * TRACE.T + 2 * mu * DEVIATORIC


def gradient_on(m):
    return lambda t, v: np.einsum("a,aibj,b->ij", v(m), t["B0"], v(m))


def twist(shape):
    return sp.Matrix(shape) * ell


SQUARE_TWIST = twist([1, 0, 0, 1, -1, 0, 0, -1]) / (cos(phi) + sin(phi))
KAGOME_TWIST = twist([HALF, sqrt(3) / 2, HALF, -sqrt(3) / 2, -1, 0]) / (sqrt(3) * cos(phi))
CROSSOVER = sp.Matrix([1, 1, 0, 2 * tan(PSI)])

# For each equation: the lattice, what to read off the tensors `t`, and its value. `v` evaluates a formula.
COEFFICIENTS = {
    "4.2": ("triangular", lambda t, v: t["K0"], isotropic(sqrt(3) * k / 4, sqrt(3) * k / 4)),
    "4.3": ("square", lambda t, v: t["K0"], sp.diag(k, k, 0)),
    "4.4": ("square", lambda t, v: t["A0"], [0] * 18),
    "4.5": ("square", lambda t, v: t["C0"][[0, 1], [0, 1], [0, 1], [0, 1]], [k * ell**2 / 24] * 2),
    "4.6": ("squares", lambda t, v: t["K0"], k * DEVIATORIC),
    "4.8": ("squares", gradient_on(DILATION), k * ell**2 * b * sp.eye(2)),
    "4.10": ("squares", lambda t, v: t["Y0"] @ v(DILATION), (1 / (1 - tan(phi)) - HALF) * SQUARE_TWIST),
    "4.13": ("open squares", lambda t, v: t["Y0"][:, 3], SQUARE_TWIST.subs(phi, pi / 4)),
    "4.17": ("open squares", lambda t, v: t["K0"], sp.diag(isotropic(k / 2, k / 2), 0)),
    "4.18": ("open squares", gradient_on([0, 0, 0, 1]), k * ell**2 / 4 * sp.eye(2)),
    "4.21": ("kagome", lambda t, v: t["K0"], 2 * MU * DEVIATORIC),
    "4.22": ("kagome", lambda t, v: t["Y0"] @ v(DILATION), -KAGOME_TWIST / (2 * tan(phi))),
    "4.25": (
        "kagome",
        lambda t, v: np.einsum("abi,b->ia", t["A0"], v(DILATION)),
        MU * ell * a * sp.Matrix(J),
    ),
    "4.27": ("kagome", gradient_on(DILATION), MU * ell**2 * a**2 * sp.eye(2)),
    "4.31": ("open kagome", lambda t, v: t["K0"], sp.diag(isotropic(MU, MU), 0)),
    "4.32": ("open kagome", lambda t, v: t["A0"][:3, 3].T, -MU * ell * sp.Matrix(J) / sqrt(3)),
    "4.33": ("open kagome", gradient_on([0, 0, 0, 1]), MU * ell**2 / 3 * sp.eye(2)),
    "5.3": (
        "enriched squares",
        lambda t, v: t["K0"],
        k * (CROSSOVER * CROSSOVER.T / cos(PSI) ** 2 + sp.diag(DEVIATORIC, 0)),
    ),
    "5.5": ("enriched squares", gradient_on([-tan(PSI), -tan(PSI), 0, 1]), k * ell**2 * c * sp.eye(2)),
}
TENSORS = ("K0", "A0", "B0", "C0", "Y0")


@pytest.mark.parametrize("equation", COEFFICIENTS)
def test_coefficient_is_an_exact_identity(equation):
    name, read, expected = COEFFICIENTS[equation]
    tensors = {key: np.array(getattr(model(name), key).tolist(), dtype=object) for key in TENSORS}
    found = read(tensors, lambda x: np.array(x, dtype=object))
    assert all(is_zero(x - y) for x, y in zip(found.ravel(), expected, strict=True))


@pytest.mark.parametrize("equation", COEFFICIENTS)
def test_coefficient_from_the_compiled_kernels(equation):
    name, read, expected = COEFFICIENTS[equation]
    kernels = compiler.load(LATTICES[name]())
    assert kernels.method == "closed-form"
    for angle in (0.1, 0.6, 1.3):
        point = {"phi0": angle, "k": 1.7, "ell": 0.6}

        def value(x, point=point):
            return np.array(sp.Matrix(x).subs(dict(zip((phi, k, ell), point.values()))), dtype=float).ravel()

        tensors = {key: getattr(kernels, key)(**{p: point[p] for p in kernels.parameters}) for key in TENSORS}
        np.testing.assert_allclose(read(tensors, value).ravel(), value(expected), rtol=1e-12, atol=1e-14)


def test_the_identity_5_6_between_the_two_compiled_models():
    angles = np.linspace(0.05, 0.7, 9)
    generic = compiler.load("auxetic_squares").gradient_moduli(phi0=angles)
    enriched = compiler.load(LATTICES["enriched squares"]()).gradient_moduli(phi0=angles)
    np.testing.assert_allclose(generic[:, 0, 0, 0, 0], sp.lambdify(phi, b)(angles), rtol=1e-12)
    np.testing.assert_allclose(
        enriched[:, 0, 0, 0, 0] / (2 * np.tan(angles - np.pi / 4)) ** 2, generic[:, 0, 0, 0, 0], rtol=1e-12
    )
    assert is_zero(c / (2 * tan(PSI)) ** 2 - b)


def test_the_enriched_kernels_are_smooth_through_the_singular_value():
    kernels = compiler.load(LATTICES["enriched squares"]())
    B0 = kernels.B0(phi0=np.pi / 4 + np.array([-1e-7, 0, 1e-7]))
    np.testing.assert_allclose(B0[0] + B0[2], 2 * B0[1], atol=1e-12)
    np.testing.assert_allclose(B0[1], compiler.load(LATTICES["open squares"]()).B0(), atol=1e-14)


@pytest.mark.parametrize(
    ("name", "deficiency", "affine", "kind", "mechanism"),
    [
        ("triangular", 0, 0, "classical", []),
        ("square", 0, 1, "persistent-mechanism", ["shear"]),
        ("squares", 0, 1, "strain-gradient", ["dilation"]),
        ("open squares", 1, 0, "enriched-uncoupled", ["theta"]),
        ("packed squares", 0, 1, "persistent-mechanism", ["dilation"]),
        ("kagome", 0, 1, "persistent-mechanism", ["dilation"]),
        ("open kagome", 1, 0, "enriched-coupled", ["theta"]),
    ],
)
def test_table_2_1(name, deficiency, affine, kind, mechanism):
    found = report(name).to_dict()
    assert (found["rank_deficiency"], found["periodic_mechanisms"]) == (deficiency, deficiency)
    assert (found["affine_mechanisms"], found["class"]) == (affine, kind)
    assert [m["name"] for m in found["mechanisms"]] == mechanism


def special(name):
    return [(v["value"], v["kind"], v["class"]) for v in report(name).to_dict()["special_values"]]


def test_table_4_1_is_found():
    assert special("squares") == [
        ("0", "class-change", "persistent-mechanism"),
        ("pi/4", "singular", "enriched-uncoupled"),
        ("pi/2", "class-change", "persistent-mechanism"),
        ("3*pi/4", "collapsed", None),
        ("pi", "class-change", "persistent-mechanism"),
    ]
    assert special("kagome") == [("0", "singular", "enriched-coupled"), ("pi/2", "collapsed", None)]


e11, e22, e12, theta = sp.symbols("e11 e22 e12 theta", real=True)
trace, deviatoric = e11 + e22, (e11 - e22) ** 2 / 2 + e12**2
J_strain = sp.Matrix(J) * sp.Matrix([e11, e22, e12])


def grad(*names):
    return sp.Matrix([sum(sp.Symbol(f"{name}_{i}", real=True) for name in names) for i in (1, 2)])


def norm2(vector):
    return vector.dot(vector)


REDUCED = {
    "triangular": sqrt(3) * k / 2 * (trace**2 + deviatoric),  # (4.1)
    "square": k * (e11**2 + e22**2),  # (4.3)
    "squares": k * deviatoric + k * ell**2 * b * norm2(grad("e11", "e22")),  # (4.9)
    "open squares": k * (trace**2 + deviatoric + ell**2 / 4 * norm2(grad("theta"))),  # (4.19)
    "packed squares": k * deviatoric,  # (4.20)
    "kagome": MU * norm2(J_strain + a * ell * grad("e11", "e22")),  # (4.28)
    "open kagome": 2 * MU * trace**2 + MU * norm2(J_strain - ell * grad("theta") / sqrt(3)),  # (4.34)
    "enriched squares": k
    * ((trace + 2 * tan(PSI) * theta) ** 2 / cos(PSI) ** 2 + deviatoric + ell**2 * c * norm2(grad("theta"))),
}


@pytest.mark.parametrize("name", REDUCED)
def test_reduced_model_in_closed_form_and_compiled(name):
    assert is_zero(2 * report(name).energy - REDUCED[name])
    kernels = compiler.load(LATTICES[name]())
    rng = np.random.default_rng(0)
    l, dl = rng.normal(size=len(kernels.fields)), rng.normal(size=(len(kernels.fields), 2))
    values = {**kernels.parameters, **dict(zip(kernels.fields, l))}
    values |= {f"{field}_{i + 1}": dl[row, i] for row, field in enumerate(kernels.fields) for i in (0, 1)}
    expected = REDUCED[name].subs({symbol: values[symbol.name] for symbol in REDUCED[name].free_symbols})
    assert kernels.reduced_energy(l, dl) == pytest.approx(float(expected) / 2, rel=1e-12)
