"""`sweep`."""

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ..api import cell_of
from ..lattice.values import split_list
from ..packaging.cache import METHODS
from ..runtime.errors import InputError
from .options import Commands, add_command, add_lattice_arguments, lattice_from, note, settings

if TYPE_CHECKING:
    from ..lattice.cell import Cell
    from ..lattice.grid import GridLike

_USUAL_DRAWS = 1000


def register(commands: Commands) -> None:
    parser = add_command(commands, "sweep", "evaluate outputs on a grid of the parameters", _sweep)
    add_lattice_arguments(parser)
    parser.add_argument(
        "grids",
        nargs="*",
        metavar="GRID",
        help="phi0=0:pi/2:1000 (both ends and a count), k=1,2,5 or a=30°; or a distribution to draw from: "
        "'k=normal(MEAN,DEVIATION)', uniform(LOW,HIGH), lognormal(MEDIAN,SIGMA) or triangular(LOW,PEAK,HIGH)",
    )
    parser.add_argument(
        "--outputs",
        action="append",
        metavar="K0,B0",
        help="K0 (the default), A0, B0, C0, M13 and so on, moduli, Y0, Y1, constraints, "
        "a component such as 'K0[e11,e22]', "
        "constants or one such as nu12, regular, mechanisms, gradient_moduli, dK0, polarization, "
        "relative_density, energy, reduced_energy, gaps, gap_edges, gaps_converged, first_yield, "
        "yield_member, yield_end, buckling, buckling_q, member_forces, thermal_expansion",
    )
    parser.add_argument(
        "--fields", action="append", metavar="e11=0.01,e22.x=1", help="the fields and gradients for `energy`"
    )
    parser.add_argument(
        "--stress",
        action="append",
        metavar="s11=-1,s22=0.5",
        help="the stress for `first_yield` and `buckling`",
    )
    parser.add_argument("--mesh", type=int, metavar="N", help="wave vectors along each axis, for `gaps`")
    parser.add_argument(
        "-o", dest="file", metavar="FILE", help="a .csv, .npz, .nc or .zarr (default: CSV on standard output)"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw curves for one parameter, maps for two, or the points"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--chunk", type=int, metavar="POINTS", help="the most points to compute at once")
    parser.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    parser.add_argument("--order", type=int, default=2, metavar="N", help="of the gradients (default: 2)")
    group = parser.add_argument_group("a list of points, and not all combinations")
    group.add_argument("--paired", action="store_true", help="take the grids side by side")
    group.add_argument("--points", metavar="FILE", help="a CSV file, with parameters' names over its columns")
    group.add_argument(
        "--draws", type=int, metavar="N", help=f"how many points to draw (default: {_USUAL_DRAWS})"
    )
    group.add_argument("--seed", type=int, metavar="N", help="of the draws (default: 0)")


def _grids(arguments: argparse.Namespace, cell: "Cell") -> tuple[dict[str, "GridLike"], bool]:
    """Each parameter's values, and whether they are paired."""
    from ..lattice.grid import Axis, parse_axis
    from ..sweeps.draws import drawn, is_distribution
    from .grids import assignments

    texts = assignments(arguments.grids)
    for name in texts.keys() & settings(arguments).keys():
        raise InputError(f"{name} is fixed by --set, so it cannot be swept too")
    random = {name: text for name, text in texts.items() if is_distribution(text)}
    if not random and (arguments.draws, arguments.seed) != (None, None):
        raise InputError("--draws and --seed need a distribution to draw from, such as 'k=normal(1,0.1)'")
    axes: dict[str, Axis] = {
        name: parse_axis(name, text) for name, text in texts.items() if name not in random
    }
    if not (random or arguments.paired or arguments.points is not None):
        return dict(axes), False
    fixed = {name: float(axis[:][0]) for name, axis in axes.items() if len(axis) == 1}
    axes = {name: axis for name, axis in axes.items() if name not in fixed}
    if axes and not arguments.paired:
        raise InputError(
            f"{next(iter(axes))} has several values, but this sweep is a list of points. "
            "Give it one value, or add --paired to give it one for each point."
        )
    if arguments.points is not None:
        from ..sweeps.point_files import read_points

        columns = read_points(arguments.points, cell, settings(arguments))
        for name in columns.keys() & texts.keys():
            raise InputError(f"{name} is given twice: here, and in {arguments.points}")
        axes = {**columns, **axes}
    count = arguments.draws
    if count is None:
        count = max(map(len, axes.values()), default=_USUAL_DRAWS)
    for name, text in random.items():
        axes[name] = drawn(cell.parameter(name), text, count, arguments.seed or 0)
    return {**axes, **fixed}, True


def _sweep(arguments: argparse.Namespace) -> None:
    from ..sweeps.sweep import sweep
    from .grids import assignments

    lattice = lattice_from(arguments)
    grids, paired = _grids(arguments, cell_of(lattice))
    words = [word for text in arguments.fields or [] for word in split_list(text)]
    to_file = arguments.file not in (None, "-")
    if (
        to_file
        and arguments.points
        and os.path.realpath(arguments.file) == os.path.realpath(arguments.points)
    ):
        raise InputError(f"{arguments.file} holds the points, so the result needs another name")
    summary = sys.stdout if to_file else sys.stderr  # standard output holds one table at most
    with ExitStack() as stack:
        stack.enter_context(_interrupted_by_signals())
        if to_file:
            path = arguments.file
        elif arguments.plot and arguments.file is None and sys.stdout.isatty():
            path = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))  # the picture is the result
        else:
            path = sys.stdout
            if isinstance(path, io.TextIOWrapper):
                path.reconfigure(encoding="utf-8")
        sweep(
            lattice,
            grids,
            arguments.outputs or ["K0"],
            arguments.scheduler,
            paired=paired,
            fields=assignments(words, "FIELD=VALUE") or None,
            stress=arguments.stress and ",".join(arguments.stress),
            mesh=arguments.mesh,
            order=arguments.order,
            path=path,
            plot=arguments.plot,
            summary=summary if paired else None,
            chunk=arguments.chunk,
            method=arguments.method,
        )
    for written in filter(None, (to_file and arguments.file, arguments.plot)):
        note(f"wrote {written}")


@contextmanager
def _interrupted_by_signals() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. Taken as Ctrl-C, it lets the unfinished file be removed."""
    endings = (signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    caught = [number for number in endings if signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
