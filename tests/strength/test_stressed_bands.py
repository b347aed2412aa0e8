"""Waves in a stressed lattice."""

import numpy as np
import pytest
from plain_frames import PlainFrame
from test_buckling import direct, random_frame

import compiler
from compiler import CriticalValueWarning
from compiler.api import cell_of
from compiler.strength.segmented import SegmentedProblem

FRAMES = [(1, 2, 2, "beams"), (2, 2, 3, "mixed"), (4, 3, 1, "beams")]


@pytest.mark.parametrize("frame", FRAMES)
def test_a_small_tension_raises_the_bands_as_perturbation_theory_says(frame):
    d = frame[1]
    tables, q, stress = (
        random_frame(*frame),
        np.array([0.7, -0.4, 0.3][:d]),
        np.repeat([1, 0], [d, 2 * d - 3]),
    )
    lattice, plain = compiler.Lattice(**tables).refine(2), PlainFrame(tables, 2)
    kernels, tensions = direct(lattice), plain.tensions(stress)
    frequencies, shapes = kernels.eigenmodes(q)
    geometric = plain.assembled(plain.geometric * tensions[:, None, None], q)
    rise = np.einsum("im,ij,jm->m", shapes.conj(), geometric, shapes).real
    below, at_rest, above = kernels.stressed_bands(q, np.outer([-1e-5, 0, 1e-5], stress))
    np.testing.assert_allclose(at_rest, frequencies**2, rtol=1e-8)
    np.testing.assert_allclose((above - below) / 2e-5, rise, atol=1e-4 * rise.max())
    assert (rise[:d] > 0).all()

    # The members' own geometric laws, which give the picture of a mode, say the same.
    whole = PlainFrame(tables, 1).tensions(stress)
    laws = SegmentedProblem(cell_of(lattice), {}).geometric_stiffness(q, whole)
    np.testing.assert_allclose(laws, geometric, atol=1e-9 * np.abs(geometric).max())


def test_the_lowest_band_turns_negative_at_the_buckling_load():
    lattice, stress = compiler.read("honeycomb"), np.array([-1, -0.2, 0.3])
    for kernels in (direct(lattice.refine(6)), direct(lattice.fix(EA="rigid").refine(6))):
        factor, q = kernels.buckling(stress)
        before, after = kernels.stressed_bands(q, np.outer([0.998, 1.002], factor * stress))[:, 0]
        assert before > 0 > after


def test_a_taut_string_has_the_waves_of_the_textbook():
    string = {
        "basis": [[2, 0]],
        "nodes": {"A": [0, 0]},
        "springs": [{"nodes": ["A", "A"], "cell": [1], "k": 50}],
    }
    q = np.array([[0.3], [1.1]])
    expected = 4 * np.sin(q) ** 2 * [3 / 2, 50]
    np.testing.assert_allclose(direct(string).stressed_bands(q, [3, 0]), expected)


def test_rigid_and_massless_branches_are_infinite_as_in_bands():
    rigid = direct(compiler.read("square_frame").fix(EA="rigid"))
    tables = compiler.read("square").supercell(2, 1).to_dict() | {"masses": {"A_1": 1, "A_2": 0}}
    for kernels in (rigid, direct(tables)):
        np.testing.assert_allclose(
            kernels.stressed_bands([0.4, 0.9], [0, 0, 0]), kernels.bands([0.4, 0.9]) ** 2
        )
    assert direct(tables).stressed_bands([0.4, 0], [-0.1, 0, 0])[0] == -np.inf


def test_it_broadcasts_and_warns_of_mechanisms():
    kernels, stresses = compiler.load("square"), np.array([[0.5, 0, 0], [0, 0, 1]])[:, None, None]
    with pytest.warns(CriticalValueWarning, match="NaN at 6 points. The stress does work"):
        squares = kernels.stressed_bands([[[np.pi, 0]], [[0, 0]]], stresses, k=[1, 2, 3])
    assert squares.shape == (2, 2, 3, 2) and np.isnan(squares[1]).all()
    np.testing.assert_allclose(squares[0, 0], [[2, 4], [2, 8], [2, 12]])


def test_an_invalid_point_is_counted_once_and_spoils_no_other():
    kernels, q, stress = compiler.load("square"), [np.pi, 0], [0.5, 0, 0]
    with pytest.warns(CriticalValueWarning, match="NaN at 1 point. k = -1 is out of range"):
        squares = kernels.stressed_bands(q, stress, k=[1, -1, 3])
    np.testing.assert_allclose(squares, [[2, 4], [np.nan, np.nan], [2, 12]])
    with pytest.warns(CriticalValueWarning, match="k = -1 is out of range"):
        assert np.isnan(kernels.stressed_bands([q, q], stress, k=-1)).all()
