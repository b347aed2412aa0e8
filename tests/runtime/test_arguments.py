"""Odd values of parameters, and the labels of results."""

import numpy as np
import pytest

import compiler


def test_a_number_beyond_a_double_is_our_own_error():
    for value in (10**400, [1, 10**400]):
        with pytest.raises(compiler.CompilerError, match="beyond the range of a double"):
            compiler.load("square").K0(k=value)


def test_a_masked_integer_is_nan():
    with pytest.warns(compiler.CriticalValueWarning):
        K0 = compiler.load("square").K0(k=np.ma.array([2, 3], mask=[False, True]))
    assert K0[0, 0, 0] == 2 and np.isnan(K0[1]).all()


def test_a_beams_end_moments_follow_from_its_labelled_forces():
    """In shear, each beam of the square frame carries the shear force, with no moment at its middle."""
    kernels = compiler.load("square_frame")
    strain = np.array([0, 0, 0.01])
    forces = dict(zip(kernels.member_force_labels, kernels.member_forces(strain), strict=True))
    shear_stress = (kernels.K0() @ strain)[2] / 2**0.5
    assert abs(forces["beam 1 (A-A): sway z"]) == pytest.approx(shear_stress)
    assert forces["beam 1 (A-A): bending z"] == forces["beam 1 (A-A): stretch"] == 0
