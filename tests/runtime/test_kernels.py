"""The closed-form kernels: accuracy, broadcasting, critical values and safety."""

import multiprocessing
import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

import compiler

TENSORS = ("K0", "A0", "B0", "C0", "Y0", "Y1")
rng = np.random.default_rng(0)


@pytest.fixture(scope="module")
def kagome():
    return compiler.load("kagome")


@cache
def symbolic(lattice, name, module="numpy"):
    model = compiler.homogenize(lattice)
    tensor = getattr(model, name)
    function = sp.lambdify(list(model.parameters.values()), sp.flatten(tensor.tolist()), module)

    def evaluate(*values):
        entries = np.broadcast_arrays(*[np.asarray(x, dtype=float) for x in (*function(*values), *values)])
        return np.stack(entries[: -len(values)], axis=-1).reshape(entries[0].shape + tensor.shape)

    return evaluate


@pytest.mark.parametrize("name", TENSORS)
def test_compiled_against_symbolic_on_awkward_grids(kagome, name):
    angles = rng.uniform(0.1, 1.4, 4100)
    grids = [(angles[:length], 2.0, 0.5) for length in (0, 1, 3, 4, 5, 7, 8, 9, 511, 513, 1025, 4099)]
    grids += [
        (angles[::-3], angles[::3], 1),
        (angles[:35].reshape(5, 7).T, [[1], [2], [3], [4], [5], [6], [7]], np.float32(0.5)),
        (angles[:3], angles[:602:2, None], angles[:2, None, None]),
        (np.broadcast_to(0.3, (2, 5)), np.arange(1, 6), np.array(1.5)),
    ]
    for phi0, k, ell in grids:
        expected = symbolic("kagome", name)(*map(np.asarray, (phi0, k, np.float64(ell))))
        np.testing.assert_allclose(
            getattr(kagome, name)(phi0=phi0, k=k, ell=ell), expected, rtol=1e-12, atol=1e-13
        )


@pytest.mark.parametrize(
    ("lattice", "critical"), [("kagome", 0), ("kagome", np.pi / 2), ("auxetic_squares", np.pi / 4)]
)
def test_accuracy_next_to_a_critical_value(lattice, critical):
    angle = critical + (1e-6 if critical < 1 else -1e-6)
    with mpmath.workdps(50):
        for name in TENSORS:
            expected = symbolic(lattice, name, "mpmath")(*map(mpmath.mpf, (angle, 1, 1)))
            np.testing.assert_allclose(getattr(compiler.load(lattice), name)(phi0=angle), expected, rtol=1e-8)


@pytest.mark.parametrize("method", ["auto", "solve"])
def test_energy_is_the_contraction_of_the_tensors(method):
    # The mechanism is a field here. GCC 12 miscompiles this lattice's solver unless simd.h prevents it.
    for lattice in (compiler.read("kagome"), compiler.read("kagome").fix(phi0=0)):
        kernels = compiler.load(lattice, method)
        n = len(kernels.fields)
        l, dl, ddl = rng.normal(size=(67, n)), rng.normal(size=(67, n, 2)), rng.normal(size=(67, n, 2, 2))
        for p in (
            {},
            {next(iter(kernels.parameters)): rng.uniform(0.2, 1.3, 67)},
            {"ell": rng.uniform(1, 2, (3, 1))},
        ):
            t = kernels.moduli(**p)
            for a, b, c in ((l, dl, ddl), (l[0], dl[0], ddl[0]), (l[0], dl, ddl[0].transpose(0, 2, 1))):
                order_0 = np.einsum("...ab,...a,...b->...", t["K0"], a, a) / 2
                order_1 = (
                    np.einsum("...abi,...a,...bi->...", t["A0"], a, b)
                    + np.einsum("...aibj,...ai,...bj->...", t["B0"], b, b) / 2
                )
                order_2 = np.einsum("...abij,...a,...bij->...", t["C0"], a, c)
                np.testing.assert_allclose(kernels.energy(a, **p), order_0, atol=1e-13)
                np.testing.assert_allclose(kernels.energy(a, b, **p), order_0 + order_1, atol=1e-12)
                np.testing.assert_allclose(
                    kernels.energy(a, b, c, **p), order_0 + order_1 + order_2, atol=1e-12
                )


@pytest.mark.parametrize("length", [255, 256, 257, 9001, 3_200_003])
def test_long_sweeps_at_fixed_fields(kagome, length):
    fields = rng.normal(size=3), rng.normal(size=(3, 2)), rng.normal(size=(3, 2, 2))
    angles = np.linspace(0.1, 1.4, length + 1)[1:]
    odd = np.array([1, length // 2, length - 9, length - 1])
    angles[odd] = 0, 3e7, np.nan, -0.2
    out = np.empty(length + 3)[3:]  # off a vector's boundary
    with pytest.warns((RuntimeWarning, compiler.CompilerWarning)) as caught:
        kagome.energy(*fields, phi0=angles, k=2, out=out)
    assert "outside its range" in str(caught[0].message) and "2 points" in str(caught[1].message)
    assert np.flatnonzero(np.isnan(out)).tolist() == [1, length - 9]
    sample = np.r_[0, 2:20, length // 2, length - 8 : length, 20 : length - 9 : length // 50]
    K0, A0, B0, C0 = (symbolic("kagome", name)(angles[sample], 2, 1) for name in TENSORS[:4])
    l, dl, ddl = fields
    expected = K0 @ l @ l / 2 + np.einsum("nabi,a,bi", A0, l, dl) + np.einsum("nabij,a,bij", C0, l, ddl)
    np.testing.assert_allclose(out[sample], expected + np.einsum("naibj,ai,bj", B0, dl, dl) / 2, rtol=1e-10)


def test_member_forces_store_the_energy(kagome):
    l = np.array([0.3, -0.1, 0.2])
    area = 2 * 3**0.5 * np.cos(0.4) ** 2
    forces = kagome.member_forces(l, phi0=0.4, k=[1, 3])
    np.testing.assert_allclose((forces**2).sum(axis=1) / [2, 6] / area, kagome.energy(l, phi0=0.4, k=[1, 3]))
    stretched = compiler.load("square").member_forces([0.1, -0.2, 0.7], k=2, ell=3)
    np.testing.assert_allclose(stretched, [0.6, -1.2])


@pytest.mark.parametrize("method", ["auto", "solve"])
def test_critical_values_give_nan_and_one_warning(method):
    kernels = compiler.load("kagome", method)
    angles = np.linspace(0, np.pi / 2, 100_001 if method == "auto" else 101)
    with pytest.warns(RuntimeWarning, match=r"2 points.*phi0 = 0 .*phi0 = pi/2.*fix.*enrich") as caught:
        moduli = kernels.moduli(phi0=angles)
    assert len(caught) == 1 and caught[0].filename == __file__
    for tensor in moduli.values():
        assert np.isnan(tensor[[0, -1]]).all() and np.isfinite(tensor[1:-1]).all()
    assert np.flatnonzero(~kernels.regular(phi0=angles)).tolist() == [0, len(angles) - 1]
    with pytest.warns(compiler.CriticalValueWarning):
        assert np.isnan(kernels.energy([1, 0, 0], phi0=0.0))


def test_a_change_of_class_is_not_critical():
    assert compiler.load("auxetic_squares").regular(phi0=[0, np.pi / 4, np.pi / 2]).tolist() == [
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("values", "cause"), [({"k": -1}, "k = -1 .* positive"), ({"phi0": np.nan}, "phi0 = nan")]
)
def test_invalid_values_give_nan_and_name_the_cause(kagome, values, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        assert np.isnan(kagome.K0(**values)).all()


def test_values_out_of_range_are_computed_with_a_warning(kagome):
    angles = np.array([-0.3, 3e5, 1e15])
    with pytest.warns(compiler.CompilerWarning, match=r"phi0 = -0.3 is outside its range \[0, pi/2\]"):
        np.testing.assert_allclose(
            kagome.B0(phi0=angles), symbolic("kagome", "B0")(angles, 1, 1), rtol=1e-10, atol=1e-14
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda k: k.K0(phi=1), "Did you mean 'phi0'"),
        (lambda k: k.K0(phi0="pi/4"), "phi0 takes real numbers"),
        (lambda k: k.K0(phi0=1j), "phi0 takes real numbers"),
        (lambda k: k.K0(phi0=[1, 1], k=[1, 2, 3]), "do not broadcast"),
        (lambda k: k.K0(out=np.empty(3)), r"shape \(3, 3\)"),
        (lambda k: k.K0(threads=0), "threads"),
        (lambda k: k.energy([1, 2]), r"l must have the shape \(..., 3\)"),
        (lambda k: k.dK0("el"), "Did you mean 'ell'"),
    ],
)
def test_bad_calls(kagome, call, message):
    with pytest.raises(compiler.CompilerError, match=message):
        call(kagome)


def test_out_in_any_layout(kagome):
    angles = rng.uniform(0.1, 1.4, 90_001)  # enough for the stores that bypass the cache
    expected = symbolic("kagome", "B0")(angles, 1, 1)
    for out in (np.empty(expected.shape), np.empty(expected.shape, order="F"), kagome.B0(phi0=angles[::-1])):
        assert kagome.B0(phi0=angles, out=out) is out
        np.testing.assert_allclose(out, expected, rtol=1e-11, atol=1e-13)
    overwritten = angles.copy()
    kagome.energy([1, 0, 0], np.ones((3, 2)), phi0=overwritten[::-1], out=overwritten)
    np.testing.assert_array_equal(overwritten, kagome.energy([1, 0, 0], np.ones((3, 2)), phi0=angles[::-1]))


def test_broadcast_inputs_are_not_copied(kagome):
    tracemalloc.start()
    energy = kagome.energy(np.ones((1000, 1, 3)), np.ones((3, 2)), phi0=np.linspace(0.1, 1, 1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < energy.nbytes + 200_000


def large_sum(kernels):
    return kernels.B0(phi0=np.linspace(0.1, 1, 50_000), threads=2).sum()


def test_threads_pickles_and_fork(kagome):
    expected = kagome.B0(phi0=np.linspace(0.1, 1, 50_000), threads=1).sum()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(large_sum, [kagome] * 8)) == {expected}
    assert large_sum(pickle.loads(pickle.dumps(kagome))) == expected
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # other libraries' notices about fork
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(large_sum, [kagome]).get(60) == expected


def test_awkward_names_and_huge_constants():
    names = ["E", "I", "l", "lambda", "linux", "φ0", "self", "s"]
    lattice = compiler.Lattice(
        name='*/ "quoted" \\ {{ 1 }}',
        basis=[["l", 0], ["l*cos(φ0)", "l*sin(φ0)"]],
        nodes={"int main": [0, 0]},
        parameters=dict(zip(names, [2, 3, 1, 5, 7, 1.1, 1, 1])),
        springs=[
            {"nodes": ["int main"] * 2, "cell": [1, 0], "k": "E*I*10^25 + 2^70*s"},
            {"nodes": ["int main"] * 2, "cell": [0, 1], "k": "lambda*linux*self*10^25"},
        ],
    )
    model = compiler.homogenize(lattice)
    assert list(model.parameters) == names
    for method in ("closed-form", "solve"):
        K0 = compiler.load(lattice, method).K0(**{"lambda": [5, 10], "φ0": np.pi / 2, "self": 2, "l": 4})
        np.testing.assert_allclose(
            K0[:, [0, 1], [0, 1]], [[6e25 + 2.0**70, 70e25], [6e25 + 2.0**70, 140e25]], rtol=1e-13
        )


def test_every_function_and_its_derivative():
    stiffness = "9 + exp(x) + log(x) + tan(x) + asin(x) + acos(x/2) + atan(x) + sinh(x) + cosh(x) + tanh(x)"
    other = "atan2(x, 2) + x^x + x^(1/3) + abs(x - 1) + sqrt(1 + x^2) + x^-2 + sin(x/2)*cos(3*x)"
    springs = [
        {"nodes": ["A", "A"], "cell": cell, "k": k} for cell, k in (([1, 0], stiffness), ([0, 1], other))
    ]
    lattice = compiler.Lattice(basis=np.eye(2), nodes={"A": [0, 0]}, parameters={"x": 0.4}, springs=springs)
    x = sp.Symbol("x", positive=True)
    exprs = sp.Matrix([sp.sympify(text, {"x": x}) for text in (stiffness, other)])
    for method in ("closed-form", "solve"):
        kernels = compiler.load(lattice, method)
        for found, expected in ((kernels.K0(x=0.7), exprs), (kernels.dK0("x", x=0.7), exprs.diff(x))):
            np.testing.assert_allclose(
                np.diag(found)[:2], np.array(expected.subs(x, 0.7), float).ravel(), rtol=1e-13
            )


def test_inputs_in_any_layout(kagome):
    def scrambled(array):
        """The same values, with the axes in another order in memory, some reversed and some with gaps."""
        order = rng.permutation(array.ndim) if rng.random() < 0.4 else np.arange(array.ndim)
        steps = rng.choice([1, 1, 1, 2, -1], array.ndim)
        store = np.full((np.abs(steps) * array.shape)[order], np.nan)
        view = store.transpose(np.argsort(order))[tuple(slice(None, None, step) for step in steps)]
        view[...] = array
        return view

    for _ in range(150):
        grid = tuple(rng.choice([1, 3, 8, 16, 17, 41], rng.integers(1, 3)))
        l, dl, ddl, q = (rng.normal(size=grid + axes) for axes in ((3,), (3, 2), (3, 2, 2), (2,)))
        angles = rng.uniform(0.2, 1.3, grid[-1:])
        K0, A0, B0, C0 = kagome.moduli(phi0=angles).values()
        stress = (K0 @ l[..., None])[..., 0] / 2 + np.einsum("...abi,...bi", A0, dl)
        stress += np.einsum("...abij,...bij", C0, ddl)
        expected = (stress * l).sum(axis=-1) + np.einsum("...aibj,...ai,...bj", B0, dl, dl) / 2
        out = scrambled(np.zeros(grid))
        kagome.energy(*map(scrambled, (l, dl, ddl)), phi0=scrambled(angles), out=out)
        np.testing.assert_allclose(out, expected, atol=1e-12)
        bands = kagome.bands(scrambled(q), out=scrambled(np.zeros((*grid, 6))))
        np.testing.assert_allclose(bands.reshape(-1, 6)[-1], kagome.bands(q.reshape(-1, 2)[-1]), atol=1e-9)
