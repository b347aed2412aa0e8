import tomllib

import numpy as np
import pytest
from lattices import random_lattice

import compiler

DISORDERED = {d: random_lattice(1, d, 5 - d) for d in (2, 3)}


def kagome_tables(phi0):
    data = tomllib.loads(compiler.read("kagome").to_toml())
    angles = phi0 + np.pi * np.array([-1 / 6, 7 / 6, 1 / 2])
    return {
        "basis": np.cos(phi0) * np.array([[2, 0], [1, 3**0.5]]),
        "nodes": dict(zip("ABC", np.stack([np.cos(angles), np.sin(angles)], axis=1) / 3**0.5)),
        "springs": [spring | {"k": 1} for spring in data["springs"]],
        "masses": dict.fromkeys("ABC", 1),
    }


def spring_matrices(data, q):
    """√k C(q), with phases at the nodes' true positions, and each unknown's mass."""
    basis, names = np.array(data["basis"]), list(data["nodes"])
    positions = np.array(list(data["nodes"].values()))
    matrix = np.zeros((len(q), len(data["springs"]), *positions.shape), dtype=complex)
    for row, spring in enumerate(data["springs"]):
        a, b = map(names.index, spring["nodes"])
        chord = positions[b] + np.dot(spring.get("cell", [0] * len(basis)), basis) - positions[a]
        weights = spring["k"] ** 0.5 * chord / np.linalg.norm(chord)
        matrix[:, row, a] -= weights
        matrix[:, row, b] += np.exp(1j * q @ chord)[:, None] * weights
    return matrix.reshape(len(q), -1, positions.size), np.repeat(
        [data["masses"][n] for n in names], len(basis)
    )


def assert_bands_match_an_svd(kernels, data, q, **values):
    matrix, masses = spring_matrices(data, q)
    expected = np.linalg.svd(matrix / np.sqrt(masses), compute_uv=False)[:, ::-1]
    top = expected.max()
    np.testing.assert_allclose(kernels.bands(q, **values) ** 2, expected**2, rtol=0, atol=1e-12 * top**2)
    np.testing.assert_allclose(kernels.bands(q, accurate=True, **values), expected, rtol=0, atol=1e-12 * top)


def special_and_random_points(basis):
    d, rng = len(basis), np.random.default_rng(0)
    turns = np.vstack([np.indices((7,) * d).reshape(d, -1).T / 6, rng.uniform(-2, 2, (50, d)), [[1e-9] * d]])
    return 2 * np.pi * turns @ np.linalg.inv(basis).T


@pytest.mark.parametrize("d", [2, 3])
def test_bands_of_random_lattices(d):
    data = DISORDERED[d]
    kernels = compiler.load(compiler.Lattice(**data))
    assert_bands_match_an_svd(kernels, data, special_and_random_points(data["basis"]))


@pytest.mark.parametrize("phi0", [0, np.pi / 8, np.pi / 6, np.pi / 4])
def test_bands_at_degenerate_points_and_critical_values(phi0):
    data = kagome_tables(phi0)
    q = special_and_random_points(data["basis"])
    assert_bands_match_an_svd(compiler.load("kagome"), data, q, phi0=phi0)


def test_eigenmodes_solve_the_eigenproblem():
    data = DISORDERED[2]
    q = special_and_random_points(data["basis"])
    omega, shapes = compiler.load(compiler.Lattice(**data)).eigenmodes(q)
    matrix, masses = spring_matrices(data, q)
    inertia = masses[:, None] * shapes
    np.testing.assert_allclose(matrix.conj().mT @ matrix @ shapes, inertia * omega[:, None] ** 2, atol=1e-12)
    np.testing.assert_allclose(shapes.conj().mT @ inertia - np.eye(6), 0, atol=1e-12)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("order", "power"), [(0, 2), (2, 4)])
def test_the_model_converges_with_unequal_masses(d, order, power):
    kernels = compiler.load(compiler.Lattice(**DISORDERED[d]))
    q = np.outer([0.02, 0.01], [0.6, -0.8, 0.3][:d])
    errors = np.abs(kernels.model_bands(q, order=order) / kernels.bands(q, accurate=True)[:, :d] - 1).max(
        axis=1
    )
    assert np.log2(errors[0] / errors[1]) == pytest.approx(power, abs=0.2)


def test_a_supercell_has_the_folded_bands():
    lattice, rows = compiler.read("triangular"), np.array([[2, 1], [-1, 1]])
    basis = np.array([[1, 0], [0.5, 0.75**0.5]])
    shifts = np.outer(range(3), 2 * np.pi * np.linalg.inv(rows @ basis)[:, 0])
    q = np.random.default_rng(0).normal(size=(20, 2))
    folded = np.sort(compiler.load(lattice).bands(q[:, None] + shifts, accurate=True).reshape(20, -1))
    np.testing.assert_allclose(
        compiler.load(lattice.supercell(rows)).bands(q, accurate=True), folded, atol=1e-12
    )


def test_long_waves_of_a_frame_follow_its_stiffness_and_density():
    kernels = compiler.load("honeycomb")
    density, (x, y), size = 3 / (1.5 * 3**0.5), (0.6, 0.8), 1e-5
    strain = np.array([[x, 0], [0, y], [y / 2**0.5, x / 2**0.5]])
    speeds = np.sqrt(np.linalg.eigvalsh(strain.T @ kernels.K0() @ strain) / density)
    np.testing.assert_allclose(
        kernels.bands([size * x, size * y], accurate=True)[:2] / size, speeds, rtol=1e-7
    )


def test_rigid_members_are_the_stiff_limit():
    q = np.random.default_rng(0).normal(size=(10, 2))
    rigid = compiler.load(compiler.read("honeycomb").fix(EA="rigid")).bands(q)
    assert np.isinf(rigid[:, 3:]).all()
    stiff = compiler.load("honeycomb").bands(q, accurate=True, EA=1e10)
    np.testing.assert_allclose(rigid[:, :3], stiff[:, :3], rtol=1e-7)


def test_segments_converge_to_the_exact_beam():
    """Along x this is a plain beam, with ω = q² √(EI/m). Cubic segments of length h err by (q h)⁴/1440."""
    beam = {"nodes": ["A", "A"], "cell": [1, 0], "EA": 1e4, "EI": 2, "mass": 0.5, "segments": 4}
    tie = {"nodes": ["A", "A"], "cell": [0, 1]}
    lattice = compiler.Lattice(basis=[[1, 0], [0, 1]], nodes={"A": [0, 0]}, beams=[beam], springs=[tie])
    q = np.array([0.5, 1, 2])
    omega = compiler.load(lattice).bands(np.outer(q, [1, 0]), accurate=True)[:, 0]
    np.testing.assert_allclose(omega / (2 * q**2) - 1, (q / 4) ** 4 / 1440, rtol=0.05)


def test_gap_edges_are_refined_beyond_the_mesh():
    kernels, gaps = compiler.load("deformed_kagome"), compiler.band_gaps("deformed_kagome", mesh=7)
    omega = kernels.bands(np.stack(np.meshgrid(*[np.linspace(0, 7.3, 400)] * 2), axis=-1)).reshape(-1, 6)
    assert (gaps.width > 0).tolist() == [False, True, True, False, False]
    for band in (1, 2):
        assert -1e-12 < gaps.lower[band] - omega[:, band].max() < 1e-4
        assert -1e-12 < omega[:, band + 1].min() - gaps.upper[band] < 1e-4


@pytest.mark.parametrize("mesh", [5, 8, None])
def test_dirac_points_are_not_gaps(mesh):
    gaps = compiler.band_gaps("kagome", {"phi0": [0.1, np.pi / 8, 0.7], "k": [[1], [1e-18]]}, mesh=mesh)
    assert gaps.width.shape == (2, 3, 5)
    assert not gaps.width[..., [0, 2, 3, 4]].any()
    assert gaps.upper[0, 2, 1] == pytest.approx(1.5**0.5)
    np.testing.assert_allclose(gaps.width[1], 1e-9 * gaps.width[0], rtol=1e-9)


def test_gaps_are_nan_where_the_cell_collapses():
    with pytest.warns(compiler.CriticalValueWarning, match="collapses"):
        width = compiler.band_gaps("kagome", {"phi0": [0.5, np.pi / 2]}).width
    assert np.isnan(width).sum(axis=1).tolist() == [0, 5]


def test_density_of_states_of_chains():
    """The square lattice is two families of chains, with 2/π arcsin(ω/2) states below ω in each."""
    frequencies, density = compiler.density_of_states("square", bins=20)
    below = np.cumsum(density) * 2 * frequencies[0]
    np.testing.assert_allclose(
        below, 4 / np.pi * np.arcsin(((frequencies + frequencies[0]) / 2).clip(0, 1)), atol=1e-3
    )


def test_density_of_states_in_three_dimensions():
    data = DISORDERED[3]
    frequencies, density = compiler.density_of_states(compiler.Lattice(**data))
    q = 2 * np.pi * np.random.default_rng(0).uniform(size=(20_000, 3)) @ np.linalg.inv(data["basis"]).T
    sampled = np.sort(compiler.load(compiler.Lattice(**data)).bands(q), axis=None)
    expected = np.searchsorted(sampled, frequencies + frequencies[0]) / len(q)
    np.testing.assert_allclose(np.cumsum(density) * 2 * frequencies[0], expected, atol=0.03)


def test_the_density_of_states_ends_on_an_empty_bin():
    frequencies, density = compiler.density_of_states("kagome", {"phi0": 0.6})
    assert density[-1] == 0
    assert np.trapezoid(density, frequencies) == pytest.approx(6, abs=1e-3)


def test_a_chain_of_two_masses(cli, tmp_path):
    springs = [{"nodes": ["A", "B"]}, {"nodes": ["B", "A"], "cell": [1]}]
    chain = compiler.Lattice(basis=[[1]], nodes={"A": [0], "B": [0.5]}, springs=springs, masses={"B": 4})
    gaps = compiler.band_gaps(chain, mesh=7)
    np.testing.assert_allclose([gaps.lower[0], gaps.upper[0], gaps.converged], [0.5**0.5, 2**0.5, np.inf])
    frequencies, density = compiler.density_of_states(chain)
    assert density[frequencies < 1].sum() * 2 * frequencies[0] == pytest.approx(1)

    (tmp_path / "chain.toml").write_text(chain.to_toml())
    done = cli(
        "bands", "chain.toml", "--hz", "--dos", "-o", "b.npz", "--plot", "b.svg", "--max-frequency", 0.3
    )
    assert f"{2**0.5 / (2 * np.pi):.6g}" in done.stdout.partition("Band gaps in Hz")[2]
    stored = np.load(tmp_path / "b.npz")
    np.testing.assert_allclose(2 * np.pi * stored["hz"][-1], [0.5**0.5, 2**0.5])
    assert stored["dos_hz_density"].sum() * 2 * stored["dos_hz_frequencies"][0] == pytest.approx(2)


@pytest.mark.parametrize("name", ["warren_truss", "miura_ori"])
def test_gaps_and_states_of_rods_and_plates(name):
    lattice = compiler.read(name)
    basis = lattice.geometry().basis[:, : lattice.period]
    q = 2 * np.pi * np.random.default_rng(0).uniform(size=(20_000, lattice.period)) @ np.linalg.inv(basis).T
    omega = compiler.load(lattice).bands(q)
    sampled = (omega[:, 1:].min(axis=0) - omega[:, :-1].max(axis=0)).clip(0)
    np.testing.assert_allclose(compiler.band_gaps(lattice).width, sampled, atol=0.01 * omega.max())
    frequencies, density = compiler.density_of_states(lattice)
    expected = np.searchsorted(np.sort(omega, axis=None), frequencies + frequencies[0]) / len(q)
    np.testing.assert_allclose(np.cumsum(density) * 2 * frequencies[0], expected, atol=0.03)


def test_edge_states_follow_the_polarization(cli, tmp_path):
    """The zero modes that grow along the last translation live at the strip's upper edge."""
    upper, growing = [], []
    for x in (0.1, -0.1):
        values = {"x1": 0.1, "x2": x, "x3": -x}
        words = [f"{name}={value}" for name, value in values.items()] + ["--method", "direct"]
        cli("bands", "deformed_kagome", *words, "--strip", 5, "--points", 5, "--no-gaps", "-o", "b.npz")
        stored = np.load(tmp_path / "b.npz")
        sides = stored["side"][-1, stored["omega"][-1] < 1e-9]
        assert np.abs(sides).min() > 0.3
        upper.append((sides > 0).sum())
        growing.append((np.abs(compiler.edge_modes("deformed_kagome", 0.5, values).factors) > 1).sum())
    assert upper[1] - upper[0] == growing[1] - growing[0] != 0


def test_the_command_writes_tables_and_pictures(cli, tmp_path):
    done = cli("bands", "kagome", "phi0=0.7", "--path", "Γ,M,K,G", "-o", "b.csv", "--plot", "b.png", "--dos")
    assert "2-3" in done.stdout and "wrote b.png" in done.stderr
    table = np.genfromtxt(tmp_path / "b.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    expected = compiler.load("kagome").bands(np.stack([table["qx"], table["qy"]], axis=1), phi0=0.7)
    np.testing.assert_allclose(table["omega6"], expected[:, 5])
    assert "".join(table["label"]) == "GMKG"
    assert cli("bands", "kagome", "phi0=0:1:5", "k=1,2", "-o", "g.npz", "--plot", "g.png").returncode == 0
    assert np.load(tmp_path / "g.npz")["gap_width"].shape == (5, 2, 5)


def test_labels_stay_text(cli):
    done = cli("bands", "kagome", "--path", "G,@$\\no$=(1/2,0)", "-o", "-", "--plot", "b.svg")
    assert done.stdout.endswith(",'@$\\no$\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--path", "G,X"], "no point 'X'"),
        (["-o", "b.txt"], ".csv or .npz"),
        (["--plot", "b.png", "-o", "nowhere/b.csv"], "no folder"),
        (["--mesh", "0"], "mesh"),
        (["--points", "1"], "points"),
        (["--count", "7"], "from 1 to 6"),
        (["--order", "3", "--plot", "b.png"], "even number"),
        (["--order", "4"], "only a --plot"),
        (["phi0=0:3:5"], "outside its range"),
        (["phi0=0:1:5", "--dos"], "for one lattice"),
        (["phi0=0:1:5", "--set", "phi0=0"], "one of them"),
    ],
)
def test_bad_input(cli, tmp_path, words, message):
    done = cli("bands", "kagome", *words)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.stderr
