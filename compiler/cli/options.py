"""The arguments that every command on a lattice shares."""

import argparse
from collections.abc import Callable, Iterable

from ..api import Lattice, cell_of, read
from ..lattice.values import split_list
from ..progress import note as note
from ..runtime.errors import InputError

Commands = argparse._SubParsersAction


def add_command(
    commands: Commands, name: str, summary: str, run: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
    parser.add_argument("--threads", type=int, metavar="N", help="default: all the cores that are allowed")
    parser.set_defaults(run=run, runs_until_stopped=False)
    return parser


def add_lattice_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lattice", metavar="LATTICE", help="a catalogue name, or the path of a lattice file")
    group = parser.add_argument_group("changes to the lattice")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=EXPR",
        help="fix a parameter, exactly (repeatable)",
    )
    group.add_argument(
        "--enrich",
        action="append",
        default=[],
        metavar="MODE",
        help="keep a mode, or `auto`, as a field (repeatable)",
    )
    group.add_argument(
        "--supercell", metavar="2,2", help="a larger cell: multiples, or rows such as '1,1;-1,1'"
    )
    group.add_argument(
        "--strip", type=int, metavar="N", help="N cells along the last translation, with free edges"
    )
    group.add_argument(
        "--segments", type=int, metavar="N", help="cut every beam into N segments, for the bands"
    )
    group.add_argument(
        "--material",
        action="append",
        default=[],
        metavar="KEY=EXPR,...",
        help="set keys of [material], as in density=4430,strength=880e6",
    )
    group.add_argument(
        "--rank-deficiency", type=int, metavar="N", help="assert the rank deficiency of the cell problem"
    )


def settings(arguments: argparse.Namespace) -> dict[str, str]:
    return _assignments(arguments.set, "--set", "phi0=pi/4")


def _assignments(words: Iterable[str], option: str, example: str) -> dict[str, str]:
    found = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"{option} takes NAME=EXPR, such as {example}; not {word!r}")
        if name.strip() in found:
            raise InputError(f"{option} gives {name.strip()} twice")
        found[name.strip()] = value
    return found


def lattice_from(arguments: argparse.Namespace) -> Lattice:
    """The lattice with all the changes asked for."""
    lattice = read(arguments.lattice)
    if material := [setting for given in arguments.material for setting in split_list(given)]:
        lattice = lattice.with_material(**_assignments(material, "--material", "density=4430"))
    if arguments.segments is not None:
        lattice = lattice.refine(arguments.segments)
    modes = [mode for given in arguments.enrich for mode in given.split(",")]
    # `auto` looks for a singular value, so it must see the parameters before they are fixed.
    if "auto" in modes:
        lattice = _enlarged(lattice, arguments).enrich(*modes).fix(**settings(arguments))
    else:
        lattice = _enlarged(lattice.fix(**settings(arguments)), arguments)
        lattice = lattice.enrich(*modes) if modes else lattice
    if arguments.rank_deficiency is not None:
        from ..pipeline import assert_rank_deficiency

        assert_rank_deficiency(cell_of(lattice), arguments.rank_deficiency)
    return lattice


def _enlarged(lattice: Lattice, arguments: argparse.Namespace) -> Lattice:
    if arguments.supercell:
        lattice = _supercell(lattice, arguments.supercell)
    return lattice if arguments.strip is None else lattice.strip(arguments.strip)


def _supercell(lattice: Lattice, given: str) -> Lattice:
    try:
        text = given.replace("−", "-").replace("x", ",").replace("×", ",")
        rows = [[int(entry) for entry in row.split(",")] for row in text.split(";")]
    except ValueError:
        raise InputError(f"--supercell takes whole numbers, as in 2,2 or '1,1;-1,1'; not {text!r}") from None
    return lattice.supercell(rows[0] if len(rows) == 1 else rows)
