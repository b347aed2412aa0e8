"""What release 0.1.0 wrote opens whole."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from released import program
from released.comparing import assert_same, record
from released.program import STORED

import compiler

pytestmark = pytest.mark.filterwarnings("ignore::compiler.CompilerWarning")

SWEEP = "phi0=0.2:1.2:3 k=1,2 ell=1.5 --outputs K0,nu12,energy,regular --fields e11=0.01,e22.x=0.1"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", record()["stored"])
def test_it_opens_and_gives_what_it_gave(name):
    assert_same(program.OPENERS[name](), record()["stored"][name])


@pytest.mark.parametrize("name", ["kagome.csv", "kagome.npz", "kagome.nc", "kagome.zarr"])
def test_the_same_command_replaces_a_sweep_by_its_like(name):
    shutil.copytree(STORED / "sweeps", "sweeps")
    stored = program.sweep_file(f"sweeps/{name}")
    program.run(f"sweep kagome {SWEEP} -o sweeps/{name}")
    assert_same(program.sweep_file(f"sweeps/{name}"), stored)


def test_the_lattice_in_a_sweep_gives_its_numbers():
    stored = xarray.load_dataset(shutil.copy(STORED / "sweeps/kagome.nc", "."))
    grids = {name: stored[name].values for name in ("phi0", "k", "ell")}
    again = compiler.sweep(program.lattice_in(stored.attrs["lattice"]), grids)
    assert_same(again["K0"].values, stored["K0"].values)


def test_an_interrupted_sweep_resumes():
    (stored,) = STORED.glob("sweeps/interrupted.zarr.*.partial")
    shutil.copytree(stored, stored.name)
    # Half of the blocks are done. A mark in the first shows that it is kept, and not computed again.
    chunk = Path(stored.name, "store/K0/c/0/0/0")
    values = np.fromfile(chunk, "<f8")
    values[0] += 1e-5
    values.tofile(chunk)

    compiler.sweep("kagome", {"phi0": "0.2:1.2:8"}, outputs="K0", path="interrupted.zarr", chunk=2)

    wanted = compiler.load("kagome").K0(phi0=np.linspace(0.2, 1.2, 8))
    wanted[0, 0, 0] += 1e-5
    assert_same(xarray.load_dataset("interrupted.zarr")["K0"].values, wanted)
    assert not list(Path().glob("*.partial"))
