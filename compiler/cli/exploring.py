"""`explore`."""

from __future__ import annotations

import argparse

from ..api import cell_of
from ..progress import note
from .drawing import add_motion_arguments, values_and_mechanism, view_from
from .options import add_command, add_lattice_arguments, lattice_from


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = add_command(commands, "explore", "open a live page, with a slider for each parameter", _explore)
    parser.set_defaults(runs_until_stopped=True)
    add_lattice_arguments(parser)
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE", help="where a parameter's slider starts")
    parser.add_argument("--view", metavar="13,-71", help="elevation and azimuth in degrees, in 3D")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="on 127.0.0.1; default: a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    add_motion_arguments(parser, "the motion that plays at first")


def _explore(arguments: argparse.Namespace) -> None:
    from ..explorer.opening import first_view, lattice_word, open_explorer
    from .grids import assignments

    words, mechanism = values_and_mechanism(arguments)
    start = first_view(
        cell_of(lattice_from(arguments)),
        (lattice_word(arguments.lattice), *_changes(arguments)),
        assignments(words, "NAME=VALUE"),
        mechanism,
        arguments.mode,
        arguments.q,
        arguments.band,
        view_from(arguments),
    )
    explorer = open_explorer(start, arguments.port)
    print(explorer.url, flush=True)
    note("The explorer is at that address. Press Ctrl-C to stop it.")
    explorer.show(browser=not arguments.no_browser)


def _changes(arguments: argparse.Namespace) -> list[str]:
    """The options that changed the lattice, as words that give it again."""
    parser = argparse.ArgumentParser()
    add_lattice_arguments(parser)
    words = []
    for name, default in vars(parser.parse_args(["any"])).items():
        given = getattr(arguments, name)
        if name != "lattice" and given != default:
            values = given if isinstance(given, list) else [given]
            words += [f"--{name.replace('_', '-')}={value}" for value in values]
    return words
