"""What the tests of the verdicts share."""

import tomllib
from pathlib import Path

import numpy as np

import compiler
from compiler.api import cell_of
from compiler.homogenization.survey import survey_at
from compiler.mechanics.network import elastic_network

CASES = Path(__file__).parent.parent / "cases"


def lattice(name, **values):
    """One of the cases, or else of the catalogue."""
    path = CASES / f"{name}.toml"
    return compiler.read(path if path.exists() else name).fix(**values)


def survey(source, **values):
    cell = cell_of(source)
    return survey_at(elastic_network(cell), cell.point(values))


def tables(source):
    return tomllib.loads(source.to_toml())


def wave_stiffness(form, body, q):
    """The reduced model's stiffness on the amplitudes (u, θ) of the wave exp(i q·x)."""
    strains, thetas = body.strain_count, form.shapes.shape[-1] - body.strain_count
    fields = np.zeros((strains + thetas, body.amplitude_count + thetas), dtype=complex)
    fields[:strains, : body.amplitude_count] = body.wave_strains(q)
    fields[strains:, body.amplitude_count :] = np.eye(thetas)
    rows = {False: fields, True: form.amplitudes @ fields}
    z = np.array([rows[z.amplitude][z.position] * np.prod(1j * q[list(z.axes)]) for z in form.coordinates])
    return z.conj().T @ form.energy @ z
