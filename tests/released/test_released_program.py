"""A program written against the manual of release 0.1.0 keeps working."""

import pkgutil
import tomllib

import pytest
from released import program
from released.comparing import assert_same, differences, record

pytestmark = pytest.mark.filterwarnings("ignore::compiler.CompilerWarning")


@pytest.mark.parametrize("name", record()["program"])
def test_the_program_gets_what_the_release_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_same(program.PARTS[name](), record()["program"][name])


def test_the_command_keeps_its_name():
    project = tomllib.loads((program.HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    assert callable(pkgutil.resolve_name(project["project"]["scripts"]["lattice-compiler"]))


def test_the_comparison_lets_keys_be_gained_and_nothing_else():
    wanted = {"a": [1.0, float("nan")], "b": ["x", None]}
    assert not list(differences(wanted | {"c": 1}, wanted))
    assert list(differences({"a": wanted["a"]}, wanted))
    for change in ({"a": [1.00001, float("nan")]}, {"a": [1.0, 0.0]}, {"a": [1.0]}, {"b": ["y", None]}):
        assert list(differences(wanted | change, wanted))
