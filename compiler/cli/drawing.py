"""`draw`."""

import argparse
from typing import Any

from ..lattice.values import constant
from ..runtime.errors import InputError
from .options import add_command, add_lattice_arguments, lattice_from, note


def register(commands: Any) -> None:
    parser = add_command(commands, "draw", "draw a lattice, a mode over it, or its stiffness", _draw)
    add_lattice_arguments(parser)
    parser.add_argument(
        "values", nargs="*", metavar="NAME=VALUE", help="a parameter's value; phi0=0:pi/3:30 animates it"
    )
    parser.add_argument("-o", dest="file", metavar="FILE", required=True, help="a .png, .pdf, .svg or .gif")
    parser.add_argument("--cells", metavar="4,3", help="how many cells to show along each translation")
    parser.add_argument("--labels", action="store_true", help="name the nodes")
    parser.add_argument("--view", metavar="13,-71", help="elevation and azimuth in degrees, in 3D")
    parser.add_argument("--polar", action="store_true", help="plot the stiffness against the direction")
    motion = parser.add_argument_group("a motion over the lattice")
    motion.add_argument("--mechanism", nargs="?", const="1", metavar="N", help="a mechanism, counted from 1")
    motion.add_argument("--mode", metavar="NAME", help="a declared mode, or a field such as e11")
    motion.add_argument(
        "--q", metavar="Q", help="a Bloch mode at a named point (K), a Cartesian 0.5,0 or reciprocal:1/2,0"
    )
    motion.add_argument("--band", type=int, metavar="N", help="its band, counted from 1 (the default)")
    motion.add_argument("--amplitude", default="1", metavar="FACTOR", help="scale the motion")


def _draw(arguments: argparse.Namespace) -> None:
    from ..figures.drawing import draw
    from .grids import parse_lazy_grids

    words, mechanism = arguments.values, arguments.mechanism
    if mechanism and "=" in mechanism:  # a value that follows a bare --mechanism
        words, mechanism = [*words, mechanism], "1"
    grids = parse_lazy_grids(words)
    options: dict[str, Any] = {}
    if arguments.view:
        options["view"] = [constant(x.removesuffix("°"), "--view") for x in arguments.view.split(",")]
    if arguments.cells:
        options["cells"] = [_whole(word, "--cells") for word in arguments.cells.replace("x", ",").split(",")]
    draw(
        lattice_from(arguments),
        {name: axis[:][0] for name, axis in grids.items() if len(axis) == 1},
        arguments.file,
        mechanism=None if mechanism is None else _whole(mechanism, "--mechanism"),
        mode=arguments.mode,
        q=arguments.q,
        band=arguments.band,
        amplitude=constant(arguments.amplitude, "--amplitude"),
        animate={name: axis for name, axis in grids.items() if len(axis) > 1} or None,
        polar=arguments.polar,
        labels=arguments.labels,
        **options,
    )
    note(f"wrote {arguments.file}")


def _whole(word: str, option: str) -> int:
    try:
        return int(word)
    except ValueError:
        raise InputError(f"{option} takes whole numbers, not {word[:60]!r}") from None
