"""Rods, plates, hinges and strips, against results that are known by other means."""

import numpy as np
import pytest
import sympy
from lattices import random_lattice
from scipy.linalg import null_space

import compiler
from compiler.api import cell_of
from compiler.homogenization.survey import survey_at
from compiler.mechanics.network import elastic_network, member_network
from compiler.mechanics.rows import float_rows


def stiffness(lattice, **values):
    cell = cell_of(lattice)
    return survey_at(elastic_network(cell), cell.point(values)).recipe.K0


def relaxed(K0, kept):
    """The stiffness of the fields `kept`, with the others free."""
    return np.linalg.inv(np.linalg.inv(K0)[np.ix_(kept, kept)])


def test_the_warren_truss():
    model = compiler.homogenize(compiler.read("warren_truss").fix(ell=1))
    kb, kt, h = (model.parameters[name] for name in ("kb", "kt", "h"))
    assert model.fields == ("e11", "ky")
    assert sympy.Matrix([[kb + kt, kt * h], [kt * h, kt * h**2]]) == model.K0


@pytest.mark.parametrize(("y", "z"), [(0, 0), (2, -3)])
def test_one_beam_is_its_own_rod(y, z):
    beam = {"nodes": ["A", "A"], "cell": [1], "EA": 7, "EIy": 2, "EIz": 3, "GJ": 5}
    model = compiler.homogenize(compiler.Lattice(basis=[[2, 0, 0]], nodes={"A": [0, y, z]}, beams=[beam]))
    assert model.fields == ("e11", "ky", "kz", "twist")
    stretch = sympy.Matrix([1, y, z, 0])
    assert 7 * stretch * stretch.T + sympy.diag(0, 3, 2, 5) == model.K0


def test_a_chain_of_springs_in_space_has_no_stiffness_in_twist():
    chain = compiler.Lattice(
        basis=[[1, 0, 0]], nodes={"A": [0, 0, 0]}, springs=[{"nodes": ["A", "A"], "cell": [1]}]
    )
    assert sympy.diag(1, 0, 0, 0) == compiler.homogenize(chain).K0


def test_the_sandwich_has_the_abd_matrix_of_its_faces():
    face = stiffness("triangular")
    h = 0.7
    expected = np.kron(np.diag([2, h**2 / 2]), face)
    np.testing.assert_allclose(stiffness("sandwich_core", h=h), expected, atol=1e-13)


def test_miura_has_equal_and_opposite_ratios():
    """Schenk and Guest 2013; Wei et al. 2013."""
    V, S = 0.45, 0.9
    free = null_space(stiffness("miura_ori", V=V, S=S, k_fold=0, k_panel=0), 1e-11)
    assert free.shape[1] == 3
    folding = null_space(stiffness("miura_ori", V=V, S=S, k_fold=0), 1e-11)
    assert folding.shape[1] == 1
    np.testing.assert_allclose(folding[:, 0] / folding[0, 0], [1, V**2 / S**2, 0, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(free[4], -(V**2) / S**2 * free[3], atol=1e-9)


def test_a_hinge_measures_the_opening_of_its_angle():
    def angle(a, b, c, e):
        crease = (c - b) / np.linalg.norm(c - b)
        first, second = (x - b - (x - b) @ crease * crease for x in (a, e))
        return np.arccos(first @ second / np.linalg.norm(first) / np.linalg.norm(second))

    for seed in range(4):
        ends, motion = np.random.default_rng(seed).normal(size=(2, 4, 3)).round(3)
        lattice = compiler.Lattice(
            basis=[[9, 0, 0]], nodes=dict(zip("abce", ends.tolist())), hinges=[{"nodes": list("abce")}]
        )
        row = float_rows(member_network(cell_of(lattice)), {}).bloch_matrix(np.zeros(1))[0].real
        change = (angle(*(ends + 1e-6 * motion)) - angle(*(ends - 1e-6 * motion))) / 2e-6
        assert row @ motion.ravel() == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize("name", ["triangular", "hexachiral"])
def test_a_thick_strip_tends_to_the_bulk(name):
    lattice = compiler.read(name)
    E1, basis = relaxed(stiffness(lattice), [0])[0, 0], lattice.geometry().basis
    errors = []
    for count in (10, 40):
        K0, depth = (
            stiffness(lattice.strip(count)),
            count * abs(np.linalg.det(basis)) / np.linalg.norm(basis[0]),
        )
        errors.append([K0[0, 0] / (E1 * depth) - 1, relaxed(K0, [1])[0, 0] / (E1 * depth**3 / 12) - 1])
    assert (np.abs(errors[1]) <= np.abs(errors[0]) / 3 + 1e-12).all() and np.abs(errors[1]).max() < 0.15


def test_a_strip_of_a_solid_turns_with_its_flat_beams():
    """Its bands are those of a supercell without the members that cross it, which need no turning."""
    solid = compiler.Lattice(**random_lattice(2, 3, nodes=2, kind="beams"))
    plate, uncut = solid.strip(2), solid.supercell(1, 1, 2).to_dict()
    uncut["beams"] = [beam for beam in uncut["beams"] if not beam.get("cell", [0] * 3)[2]]
    basis = plate.geometry().basis
    assert basis[0, 0] > 0 and not basis[0, 1] and not basis[:, 2].any()
    spectra = []
    for lattice in (plate, compiler.Lattice(**uncut)):
        rows = float_rows(member_network(cell_of(lattice)), {})
        period = lattice.period
        q = np.linalg.solve(rows.basis[:, :period], [0.4, 1.1, 0][:period])
        spectra.append(np.linalg.svd(rows.bloch_matrix(q) * np.sqrt(rows.stiffness)[:, None])[1])
    np.testing.assert_allclose(*spectra, atol=1e-12)
    assert compiler.Lattice(**plate.to_dict()) == plate
    assert compiler.read("octet").strip(2).strip(2).period == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"basis": [[1, 1]]}, "a rod must run along x"),
        ({"basis": [[1], [2]]}, "at least as many"),
        ({"hinges": [{"nodes": ["B", "T", "B", "T"]}]}, "a hinge exists in 3D"),
        ({"modes": {"ky": {"B": [0, 1], "T": [0, -1]}}}, "the name of another field"),
    ],
)
def test_a_bad_rod_is_refused(change, message):
    with pytest.raises(compiler.CompilerError, match=message):
        compiler.Lattice(**compiler.read("warren_truss").to_dict() | change)


def test_a_bad_strip_or_hinge_is_refused():
    with pytest.raises(compiler.CompilerError, match="has one translation"):
        compiler.read("warren_truss").strip(2)
    with pytest.raises(compiler.CompilerError, match="whole number of cells"):
        compiler.read("square").strip(0)
    nodes = {"a": [2, 0, 0], "b": [0, 0, 0], "c": [1, 0, 0], "e": [0, 1, 0]}
    with pytest.raises(compiler.CompilerError, match="hinge 1 .* line of the crease"):
        compiler.Lattice(basis=[[9, 0, 0]], nodes=nodes, hinges=[{"nodes": list("abce")}])


def test_a_rod_that_is_straight_at_its_defaults_alone():
    wavy = compiler.Lattice(
        basis=[[1, 0, 0]],
        parameters={"h": {"default": 0, "range": [-1, 1]}},
        nodes={"A": [0, 0, 0], "B": [0.5, "h", 0]},
        beams=[{"nodes": ["A", "B"]}, {"nodes": ["B", "A"], "cell": [1]}],
        material={"E": 2.6, "nu": 0.3},
        section={"shape": "circle", "radius": 0.1},
    )
    straight = stiffness(wavy)
    assert straight.shape == (4, 4) and straight[3, 3] == pytest.approx(np.pi * 0.1**4 / 2)
    assert stiffness(wavy, h=1e-3)[3, 3] == pytest.approx(straight[3, 3], rel=1e-4)
