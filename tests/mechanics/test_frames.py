"""Beams, joints, rigid members and 3D, against published moduli and beam theory."""

import numpy as np
import pytest
import sympy as sp
from sympy import pi, sqrt

import compiler

REGULAR = {"h": "ell", "alpha": "pi/6"}


def test_regular_honeycomb():
    """Masters and Evans (1996); Gibson and Ashby."""
    model = compiler.homogenize(compiler.read("honeycomb").fix(**REGULAR))
    ell, EA, EI = model.parameters.values()
    constants = compiler.elastic_constants(model)
    assert sp.cancel(constants["bulk"] - EA / (2 * sqrt(3) * ell)) == 0
    assert sp.cancel(model.K0[2, 2] / 2 - 4 * sqrt(3) / (ell**3 / EI + 12 * ell / EA)) == 0


def test_inextensible_honeycomb_is_incompressible():
    lattice = compiler.read("honeycomb").fix(EA="rigid", **REGULAR)
    found, model = compiler.classify(lattice).to_dict(), compiler.homogenize(lattice)
    assert (found["class"], found["rank_deficiency"], found["constraints"]) == ("constrained", 1, 1)
    assert found["constraint_equations"] == ["tr ε = 0"]
    assert model.fields[-1] == "rho1" and list(model.constraints / model.constraints[0]) == [1, 1, 0, 0]
    ell, EI = model.parameters.values()
    constants = compiler.elastic_constants(model)
    assert (constants["G12"], constants["nu12"], constants["bulk"]) == (4 * sqrt(3) * EI / ell**3, 1, sp.oo)


@pytest.mark.parametrize(
    ("name", "stretching", "bending"),
    [
        ("simple_cubic", (1, 0, 0), (0, 0, 6)),
        ("octet", (sqrt(2), 1 / sqrt(2), 1 / sqrt(2)), (12 * sqrt(2), -6 * sqrt(2), 6 * sqrt(2))),
    ],
)
def test_cubic_frames(name, stretching, bending):
    """Vigliotti and Pasini, CMAME 229-232 (2012)."""
    model = compiler.homogenize(name)
    ell, radius, E, _ = model.parameters.values()
    EA, EI = E * pi * radius**2, E * pi * radius**4 / 4
    found = (model.K0[0, 0], model.K0[0, 1], model.K0[3, 3] / 2)
    assert [
        sp.expand(x - EA / ell**2 * a - EI / ell**4 * b) for x, a, b in zip(found, stretching, bending)
    ] == [0, 0, 0]


def test_kelvin_foam_in_the_bending_limit():
    """Zhu, Knott and Mills (1997): E = 6 sqrt(2) EI / L^4 along a cube axis, for slender struts."""
    E = compiler.classify(compiler.read("kelvin").fix(radius=0.001, ell=1, E=1, nu=0.3)).to_dict()[
        "elastic_constants"
    ]["E1"]
    assert pytest.approx(6 * 2**0.5 * np.pi * 1e-12 / 4, rel=1e-5) == E


def test_diamond_is_a_pentamode_and_pyrochlore_has_three_periodic_mechanisms():
    diamond = compiler.classify("diamond").to_dict()
    assert (diamond["affine_mechanisms"], diamond["class"]) == (5, "persistent-mechanism")
    assert compiler.classify("pyrochlore").to_dict()["periodic_mechanisms"] == 3


@pytest.mark.parametrize(
    ("name", "kind"), [("auxetic_squares", "strain-gradient"), ("kagome", "persistent-mechanism")]
)
def test_lattices_of_rigid_bars(name, kind):
    assert compiler.classify(compiler.read(name).fix(k="rigid")).to_dict()["class"] == kind


def grid_frame(d, **tables):
    beam = tables.pop("beam", {})
    beams = [{"nodes": ["A", "A"], "cell": row, **beam} for row in np.eye(d, dtype=int).tolist()]
    return compiler.Lattice(basis=np.eye(d), nodes={"A": [0] * d}, beams=beams, **tables)


def test_timoshenko_shear_is_in_series_with_bending():
    lattice = grid_frame(2, beam={"EA": 1, "EI": "EI", "GA": "GA"}, parameters={"EI": 1, "GA": 1})
    model = compiler.homogenize(lattice)
    EI, GA = model.parameters.values()
    assert sp.cancel(model.K0[2, 2] - 1 / (1 / (12 * EI) + 1 / GA)) == 0
    assert compiler.homogenize(lattice.fix(EI="rigid")).K0[2, 2] == GA


def test_unequal_bending_stiffnesses_follow_up():
    """A beam along x with z up bends in the xz plane about its local y."""
    stiff = {"EA": 1, "GJ": 1, "EI": "rigid"}
    beams = [
        {"nodes": ["A", "A"], "cell": [1, 0, 0], "EA": 1, "GJ": 1, "EIy": 2, "EIz": 3, "up": [0, 0, 1]},
        {"nodes": ["A", "A"], "cell": [0, 1, 0], **stiff},
        {"nodes": ["A", "A"], "cell": [0, 0, 1], **stiff},
    ]
    constants = compiler.elastic_constants(
        compiler.Lattice(basis=np.eye(3), nodes={"A": [0, 0, 0]}, beams=beams)
    )
    assert (constants["G13"], constants["G12"], constants["G23"]) == (12 * 2, 12 * 3, sp.oo)


@pytest.mark.parametrize(
    ("section", "area", "inertia"),
    [
        ({"shape": "circle", "radius": 0.1}, np.pi * 0.01, np.pi * 1e-4 / 4),
        (
            {"shape": "tube", "radius": 0.1, "wall": 0.02},
            np.pi * (0.01 - 0.0064),
            np.pi * (1e-4 - 0.08**4) / 4,
        ),
        ({"shape": "rectangle", "width": 0.1, "depth": 0.1}, 0.01, 1e-4 / 12),
    ],
)
def test_sections(section, area, inertia):
    found = compiler.classify(grid_frame(3, material={"E": 7, "nu": 0.25}, section=section)).to_dict()
    assert found["relative_density"] == pytest.approx(3 * area)
    assert found["elastic_constants"]["E1"] == pytest.approx(7 * area)
    assert found["elastic_constants"]["G12"] == pytest.approx(6 * 7 * inertia)


def jointed_grid(d, joints):
    springs = [{"nodes": ["A", "A"], "cell": row} for row in np.eye(d, dtype=int).tolist()]
    joints = [{"nodes": ["A"] * 3, "cells": [first, [0] * d, last], "k": 5} for first, last in joints]
    return compiler.homogenize(
        compiler.Lattice(basis=np.eye(d), nodes={"A": [0] * d}, springs=springs, joints=joints)
    )


def test_a_corner_joint_resists_the_change_of_its_angle():
    # The angle changes by 2 e_xy, which is sqrt(2) times the Mandel component.
    assert jointed_grid(2, [([1, 0], [0, 1])]).K0[2, 2] == 5 * 2
    assert jointed_grid(3, [([1, 0, 0], [0, 1, 0])]).K0[3:, 3:] == sp.diag(0, 0, 10)


def test_a_straight_joint_resists_curvature_in_both_planes():
    model = jointed_grid(3, [([-1, 0, 0], [1, 0, 0])])
    assert model.K0[3:, 3:].is_zero_matrix
    assert model.B0[5, 0, 5, 0] == model.B0[4, 0, 4, 0] == 5 * 2


def test_a_node_in_mid_beam_leaves_K0_alone():
    whole = compiler.homogenize(grid_frame(2, beam={"EA": 3, "EI": 0.1}))
    ends = [("A", "M", [0, 0]), ("M", "A", [1, 0]), ("A", "A", [0, 1])]
    beams = [{"nodes": [a, b], "cell": cell, "EA": 3, "EI": 0.1} for a, b, cell in ends]
    split = compiler.homogenize(
        compiler.Lattice(basis=np.eye(2), nodes={"A": [0, 0], "M": [0.3, 0]}, beams=beams)
    )
    assert split.K0 == whole.K0 and split.B0 != whole.B0
