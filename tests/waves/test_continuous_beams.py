"""`lowest_bands`, and the gaps and densities of states of frames."""

from pathlib import Path

import numpy as np
import pytest
from lattices import random_lattice

import compiler

NO_DENSITY = Path(__file__).parents[1] / "cases" / "no_density.toml"


def assert_converged(found, exact):
    """Ritz's frequencies lie above the true ones."""
    assert (found / exact - 1).min() > -2e-5 and (found / exact - 1).max() < 1e-3


def straight_beam(space, **properties):
    beam = {"nodes": ["A", "A"], "cell": [1], **properties}
    return compiler.Lattice(basis=[[2] + [0] * (space - 1)], nodes={"A": [0] * space}, beams=[beam])


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 20, 100])
@pytest.mark.parametrize("GA", ["rigid", 50, 0.5])
def test_a_straight_beam_has_its_exact_waves(count, GA):
    EA, EIy, EIz, GJ, mass = 400, 0.3, 2, 0.7, 1.5
    lattice = straight_beam(3, EA=EA, EIy=EIy, EIz=EIz, GJ=GJ, GA=GA, mass=mass)
    q = np.array([0.003, 0.4, 1.1, np.pi / 2])[:, None]
    k2 = (q + np.pi * np.arange(-count, count + 1)) ** 2
    shear = 0 if GA == "rigid" else 1 / GA
    stiffnesses = [EA, GJ * EA / (EIy + EIz), *(1 / (1 / (EI * k2) + shear) for EI in (EIy, EIz))]
    exact = np.sort(np.hstack([np.sqrt(stiffness * k2 / mass) for stiffness in stiffnesses]))[:, :count]
    kernels = compiler.load(lattice, "direct")
    assert_converged(kernels.lowest_bands(q, count), exact)
    assert_converged(kernels.lowest_bands(q[1], count), exact[1])


FRAMES = {
    "Timoshenko beams and point masses": lambda: compiler.Lattice(**random_lattice(1, 2, 2, "beams")),
    "springs and joints": lambda: compiler.Lattice(**random_lattice(2, 2, 3, "mixed", joints=1)),
    "3D": lambda: compiler.Lattice(**random_lattice(3, 3, 1, "beams")),
    "inextensible": lambda: compiler.read("honeycomb").fix(EA="rigid"),
    "unbending": lambda: compiler.read("square_frame").fix(EI="rigid"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_they_are_the_limit_of_many_segments(name):
    lattice = FRAMES[name]()
    q = np.random.default_rng(0).normal(size=(2, lattice.period))
    coarse, fine = (compiler.load(lattice.refine(n), "direct") for n in (8, 16))
    # The error falls as the square of a segment's length, and faster in pure bending.
    finest = fine.bands(q, accurate=True)[:, :5]
    limit = finest + (finest - coarse.bands(q, accurate=True)[:, :5]) / (15 if name == "inextensible" else 3)
    found = compiler.load(lattice, "direct").lowest_bands(q, 5)
    np.testing.assert_allclose(found, limit, rtol=1e-3)
    np.testing.assert_allclose(coarse.lowest_bands(q, 5), found, rtol=1e-9)


def test_the_first_band_of_bcc_at_the_corner_of_its_zone():
    kernels, corner = compiler.load("bcc", "direct"), compiler.band_path("bcc", "G,P", points=2).q[1]
    lowest = kernels.lowest_bands(corner, 1)[0]
    assert kernels.bands(corner)[0] / lowest == pytest.approx(1.35, abs=0.02)
    assert compiler.load(compiler.read("bcc").refine(12), "direct").bands(corner)[0] == pytest.approx(
        lowest, 1e-3
    )


def test_lowest_bands_broadcast_and_refuse():
    kernels, q = compiler.load("triangular_frame"), np.random.default_rng(0).normal(size=(2, 1, 3, 2))
    EI = np.array([[1e-3], [-1], [1e-2], [1e-5]])
    with pytest.warns(compiler.CriticalValueWarning, match="must be positive"):
        found = kernels.lowest_bands(q, 7, EI=EI)
    assert found.shape == (2, 4, 3, 7) and np.isnan(found[:, 1]).all()
    for row in (0, 2, 3):
        np.testing.assert_allclose(found[1, row, 2], kernels.lowest_bands(q[1, 0, 2], 7, EI=EI[row, 0]), 1e-3)
    assert kernels.lowest_bands(np.zeros((0, 2)), 4).shape == (0, 4)
    for count in (0, 2.5, True, "3", 10**6):
        with pytest.raises(compiler.CompilerError, match="count of bands"):
            kernels.lowest_bands([0, 0], count)
    kagome = compiler.load("kagome")
    np.testing.assert_array_equal(kagome.lowest_bands([1, 2], 4), kagome.bands([1, 2], accurate=True)[:4])
    with pytest.raises(compiler.CompilerError, match="from 1 to 6"):
        kagome.lowest_bands([1, 2], 7)


def test_the_triangular_frame_has_a_gap_above_its_clamped_beams():
    with pytest.warns(compiler.CompilerWarning, match="lowest 12 bands.*up to ω = 3.82"):
        gaps = compiler.band_gaps("triangular_frame")
    lower, upper, _ = gaps
    assert lower[2] == pytest.approx(4.73004**2 * 0.001**0.5, rel=1e-3)
    assert upper[2] == pytest.approx(0.78, abs=0.005)
    assert gaps.converged == pytest.approx(10.9956**2 * 0.001**0.5, rel=1e-3)
    # Segments change only the length of the arrays, in which what was not searched is NaN.
    with pytest.warns(compiler.CompilerWarning, match="lowest 15 bands"):
        refined = compiler.band_gaps(compiler.read("triangular_frame").refine(4), mesh=6)
    assert refined.upper[2] == pytest.approx(upper[2], rel=1e-3)
    assert np.isnan(refined.width).tolist() == [False] * 14 + [True] * 15


def test_a_sweep_of_gaps_says_how_far_it_searched():
    with pytest.warns(compiler.CompilerWarning, match="up to ω = 3.82.*gaps_converged"):
        compiler.sweep("triangular_frame", {"EI": [1e-3]}, ["gaps"], mesh=6)
    outputs = ["gap_edges", "gaps_converged"]
    result = compiler.sweep("triangular_frame", {"ell": [1, 2], "EI": [1e-3]}, outputs, mesh=6).squeeze()
    np.testing.assert_allclose(result["gap_edges"][0, 2], [0.7075, 0.7813], rtol=1e-3)
    assert result["gaps_converged"][0] > result["gaps_converged"][1] > 0


def test_a_uniform_beam_has_no_gap():
    gaps = compiler.band_gaps(straight_beam(2, EA=900, EI=1), count=6)
    assert not gaps.width.any()
    assert 30 * np.pi / 2 < gaps.converged < (2.5 * np.pi) ** 2 + 0.1


def test_a_branch_that_rigid_beams_release_closes_no_gap():
    honeycomb = compiler.read("honeycomb")
    rigid = compiler.band_gaps(honeycomb.fix(EA="rigid"), count=6, mesh=6)
    assert (rigid.width > 0).any()
    kernels = compiler.load(honeycomb.fix(EA="rigid"))
    omega = kernels.lowest_bands(np.random.default_rng(0).uniform(-4, 4, (300, 2)), 6)
    sampled = (omega[:, 1:].min(axis=0) - omega[:, :-1].max(axis=0)).clip(0)
    np.testing.assert_allclose(rigid.width, sampled, atol=0.02 * omega.max())


def test_the_density_of_states_of_a_beam_is_complete_as_far_as_it_says():
    beam = straight_beam(2, EA=900, EI=1)
    with pytest.warns(compiler.CompilerWarning, match="lowest 3 bands.*complete up to"):
        assert np.isfinite(compiler.density_of_states(beam).converged)
    states = compiler.density_of_states(beam, count=8)
    edges = states.frequencies + states.frequencies[0]
    below, known = np.cumsum(states.density) * edges[0], edges < states.converged
    assert below[-1] == pytest.approx(8) and known.mean() > 0.7
    np.testing.assert_allclose(below[known], 2 / np.pi * (edges**0.5 + edges / 30)[known], atol=0.01)


def test_a_material_without_density_is_pointed_out(cli):
    lattice = compiler.read(NO_DENSITY)
    kernels, q = compiler.load(lattice, "direct"), [500, 0, 0]
    for kernel in (kernels.bands, kernels.eigenmodes, kernels.group_velocities, kernels.model_bands):
        with pytest.warns(compiler.CompilerWarning, match="no density"):
            kernel(q)
    with pytest.warns(compiler.CompilerWarning, match="no density"):
        assumed = kernels.lowest_bands(q, 3)
    true = compiler.load(lattice.with_material(density=4430), "direct").lowest_bands(q, 3)
    np.testing.assert_allclose(true / assumed, (4430 * np.pi * 1e-8) ** -0.5)
    assert "no density" in cli("bands", NO_DENSITY, "--method", "direct", "--no-gaps", "--points", 9).stderr


def test_the_command_says_how_far_its_bands_have_converged(cli, tmp_path):
    done = cli("bands", "triangular_frame", "--mesh", 6, "--points", 9, "--dos", "-o", "b.npz")
    assert "3-4  0.7075" in done.stdout and "converged to 0.1%, reach up to ω = 3.82" in done.stdout
    assert np.load(tmp_path / "b.npz")["gap_converged"] == pytest.approx(3.823, rel=1e-3)
    done = cli("bands", "triangular_frame", "--mesh", 6, "--points", 9, "--count", 3)
    assert "No band gap wider than 0.1% lies below ω = 0.7075" in done.stdout
    done = cli("bands", "triangular_frame", "--segments", 1, "--points", 9, "--no-gaps", "-o", "-")
    assert "omega3,label" in done.stdout
    assert 0 < float(done.stderr.partition("up to ω = ")[2].split()[0].rstrip(".")) < 0.5
