"""Random lattices with no symmetry, against the exact Bloch problem."""

import numpy as np
import pytest
from lattices import random_lattice

import compiler
from compiler.api import cell_of
from compiler.homogenization.survey import survey_at
from compiler.mechanics.network import elastic_network
from compiler.runtime.tensors import PUBLIC
from compiler.verification.bloch_check import bloch_error

TENSORS = [tensor.name for tensor in PUBLIC]
KINDS = {
    "springs": {},
    "floppy": {"extra": -3, "nodes": 5},
    "frame": {"kind": "beams"},
    "mixed": {"kind": "mixed"},
    "jointed": {"joints": 3},
    "a few rigid": {"rigid": 3},
    "constrained": {"rigid": 10, "extra": 4},
    "inextensible": {"kind": "beams", "rigid": 99},
}


def assert_passes(lattice, tensors_at, point=None):
    cell = cell_of(lattice)
    survey = survey_at(elastic_network(cell), cell.point(point))
    direction = np.array([0.3, 0.8, -0.5][: cell.dimension])
    error, noise = bloch_error(survey.numeric, survey.layout, tensors_at(survey), direction)
    assert error < max(1e-8, 100 * noise) < 1e-3


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_the_recipe(kind, d, seed):
    lattice = compiler.Lattice(**random_lattice(seed, d, **KINDS[kind]))
    assert_passes(lattice, lambda survey: {name: getattr(survey.recipe, name) for name in TENSORS})


@pytest.mark.parametrize("kind", ["springs", "floppy", "jointed", "constrained"])
def test_exact_derivations(kind):
    lattice = compiler.Lattice(**random_lattice(1, **KINDS[kind]))
    model = compiler.homogenize(lattice)
    tensors = {name: getattr(model, name) for name in TENSORS}
    assert_passes(
        lattice, lambda _: {name: np.array(t.tolist(), float).reshape(t.shape) for name, t in tensors.items()}
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("closed-form", {"nodes": 2, "parameters": 1}),
        ("solve", {"nodes": 36, "parameters": 8, "extra": 30}),
        ("solve", {"d": 3, "nodes": 27, "parameters": 6, "kind": "beams"}),
        ("solve", {"d": 3, "parameters": 2, "kind": "mixed", "joints": 2, "rigid": 99}),
    ],
)
def test_compiled_kernels(method, options):
    lattice = compiler.Lattice(**random_lattice(5, **options))
    kernels = compiler.load(lattice, "auto" if options.get("nodes", 0) > 20 else method)
    assert kernels.method == method
    point = {name: 0.03 * (index % 3 - 0.7) for index, name in enumerate(kernels.parameters)}
    assert_passes(lattice, lambda _: {name: getattr(kernels, name)(**point) for name in TENSORS}, point)
    step = np.array([-2e-4, -1e-4, 1e-4, 2e-4])
    differences = np.tensordot([1, -8, 8, -1], kernels.K0(**{**point, "p0": point["p0"] + step}), 1) / 12e-4
    np.testing.assert_allclose(
        kernels.dK0("p0", **point), differences, atol=1e-8 * np.abs(kernels.K0(**point)).max()
    )


@pytest.mark.parametrize("name", ["K0", "A0", "B0", "C0"])
def test_the_check_notices_a_small_error_in_each_tensor(name):
    lattice = compiler.Lattice(**random_lattice(2))
    with pytest.raises(AssertionError):
        assert_passes(
            lattice, lambda s: {key: getattr(s.recipe, key) * (1 + 1e-4 * (key == name)) for key in TENSORS}
        )
