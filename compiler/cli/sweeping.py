"""`sweep`."""

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..lattice.values import split_list
from ..runtime.errors import InputError
from .options import add_command, add_lattice_arguments, lattice_from, note, settings


def register(commands: Any) -> None:
    parser = add_command(commands, "sweep", "evaluate outputs on a grid of the parameters", _sweep)
    add_lattice_arguments(parser)
    parser.add_argument(
        "grids", nargs="*", metavar="GRID", help="phi0=0:pi/2:1000 (both ends and a count), k=1,2,5 or a=30°"
    )
    parser.add_argument(
        "--outputs",
        action="append",
        metavar="K0,B0",
        help="K0 (the default), A0, B0, C0, moduli, Y0, Y1, constraints, a component such as 'K0[e11,e22]', "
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
    parser.add_argument("--plot", metavar="FILE", help="draw curves for one parameter, or maps for two")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--chunk", type=int, metavar="POINTS", help="the most points to compute at once")
    parser.add_argument(
        "--method", choices=("auto", "closed-form", "solve"), default="auto", help="default: auto"
    )


def _sweep(arguments: argparse.Namespace) -> None:
    from ..sweeps.sweep import sweep
    from .grids import assignments, parse_lazy_grids

    grids, lattice = parse_lazy_grids(arguments.grids), lattice_from(arguments)
    for name in grids.keys() & settings(arguments).keys():
        raise InputError(f"{name} is fixed by --set, so it cannot be swept too")
    words = [word for text in arguments.fields or [] for word in split_list(text)]
    to_file = arguments.file not in (None, "-")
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
            fields=assignments(words, "FIELD=VALUE") or None,
            stress=arguments.stress and ",".join(arguments.stress),
            mesh=arguments.mesh,
            path=path,
            plot=arguments.plot,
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
