"""Tensors of each class, made by averaging a random one over a group, and then turned at random."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import compiler
from compiler.analysis.constants import bare_stiffness
from compiler.analysis.symmetry import symmetry_class
from compiler.runtime.kinematics import Kinematics
from compiler.runtime.mandel import MANDEL

GROUPS = {
    "triclinic": "C1",
    "monoclinic": "C2",
    "orthotropic": "D2",
    "trigonal": "C3",
    "tetragonal": "C4",
    "transversely isotropic": "C6",
    "cubic": "T",
    "isotropic": "I",
}


def turned(C, R):
    return np.einsum("ia,jb,kc,ld,abcd->ijkl", R, R, R, R, C, optimize=True)


def averaged(rotations, rng):
    d = len(rotations[0])
    strains = rng.normal(size=(8, d, d))
    strains += strains.transpose(0, 2, 1)
    C = np.einsum("sij,skl->ijkl", strains, strains)
    return np.mean([turned(C, R) for R in rotations], axis=0)


def class_of(C):
    d = len(C)
    i, j = np.array(MANDEL[d]).T
    weights = np.where(i == j, 1, 2**0.5)
    K0 = C[i[:, None], j[:, None], i, j] * np.outer(weights, weights)
    return symmetry_class(bare_stiffness(K0, Kinematics(d, d)), Kinematics(d, d))


@pytest.mark.parametrize("strength", [1, 1e-5])
@pytest.mark.parametrize("name", GROUPS)
def test_each_class_in_3d_is_found_in_any_orientation(name, strength):
    rng = np.random.default_rng(len(name))
    isotropic = averaged(Rotation.create_group("I").as_matrix(), rng)
    C = isotropic + strength * averaged(Rotation.create_group(GROUPS[name]).as_matrix(), rng)
    R = Rotation.random(random_state=1).as_matrix()
    found = class_of(turned(C, R))
    assert found.name == name
    for axis in found.axes:
        assert np.abs(axis @ R).max() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("name", "group"), [("tetragonal", "C4"), ("trigonal", "C3"), ("orthotropic", "D2")])
def test_a_weak_break_of_a_continuous_symmetry_is_seen(name, group):
    rng = np.random.default_rng(0)
    strong, weak = (averaged(Rotation.create_group(x).as_matrix(), rng) for x in ("C6", group))
    assert class_of(turned(strong + 1e-5 * weak, Rotation.random(random_state=2).as_matrix())).name == name


@pytest.mark.parametrize(
    ("name", "turns", "mirror"),
    [("anisotropic", 1, False), ("orthotropic", 1, True), ("square", 4, False), ("isotropic", 3, False)],
)
def test_each_class_in_2d(name, turns, mirror):
    def rotation(t):
        return np.array([[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]])

    group = [rotation(2 * np.pi * k / turns) for k in range(turns)] + ([np.diag([1, -1])] if mirror else [])
    assert class_of(turned(averaged(group, np.random.default_rng(0)), rotation(0.3))).name == name


@pytest.mark.parametrize(
    ("name", "values", "generic", "at_defaults"),
    [
        ("honeycomb", {}, "orthotropic", "isotropic"),
        ("honeycomb", {"EI": 1e-10, "h": 1.01, "ell": 1, "alpha": "pi/6"}, "orthotropic", "orthotropic"),
        ("honeycomb", {"EA": "rigid", "h": "ell", "alpha": "pi/6"}, "isotropic", "isotropic"),
        ("square", {}, "square", "square"),
        ("simple_cubic", {}, "cubic", "cubic"),
        ("sandwich_core", {}, "isotropic", "isotropic"),
    ],
)
def test_reports_name_the_class(name, values, generic, at_defaults):
    report = compiler.classify(compiler.read(name).fix(**values))
    found = report.to_dict()
    assert (found["symmetry"], found["symmetry_at_defaults"]["class"]) == (generic, at_defaults)
    (line,) = (line for line in str(report).splitlines() if line.startswith("Symmetry of K0"))
    assert generic in line and at_defaults in line
