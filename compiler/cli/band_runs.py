"""The `bands` command."""

import argparse
import math
from typing import Any

import numpy as np

from ..api import cell_of, load
from ..lattice.values import constant
from ..runtime.errors import InputError
from ..runtime.kernels import Kernels
from ..waves.band_plots import plot_bands, plot_gap_map
from ..waves.paths import BandPath, band_path, coordinates_text
from ..waves.spectrum import BandGaps, band_gaps, density_of_states
from ..waves.zone import checked_mesh, reciprocal, reduction
from .options import note
from .wave_tables import (
    Request,
    check_destination,
    numbered,
    print_table,
    request_from,
    write_grid,
    write_table,
)

_MODEL_REACH = 0.3  # of the shortest reciprocal vector
_MOST_PRINTED = 12


def run(arguments: argparse.Namespace) -> None:
    check_destination(arguments.output)
    check_destination(arguments.dos_output)
    if arguments.output and arguments.output == arguments.dos_output:
        raise InputError("-o and --dos-output need different files")
    request = request_from(arguments)
    checked_mesh(arguments.mesh, request.lattice.dimension, 0)
    (_over_grid if request.axes else _along_path)(arguments, request)


def _along_path(arguments: argparse.Namespace, request: Request) -> None:
    lattice, values = request.lattice, request.values
    ceiling = (
        None if arguments.max_frequency is None else constant(arguments.max_frequency, "--max-frequency")
    )
    if ceiling is not None and not 0 < ceiling < math.inf:
        raise InputError(f"--max-frequency must be positive, not {arguments.max_frequency}")
    path = band_path(
        lattice, arguments.path, values, points=400 if arguments.points is None else arguments.points
    )
    kernels = load(lattice)
    omega = kernels.bands(path.q, accurate=True, **values)
    if np.isnan(omega).all():
        raise InputError(f"{lattice.name} has no bands at these values. Set them exactly, with --set.")
    gaps = None if arguments.no_gaps else band_gaps(lattice, values, mesh=arguments.mesh)
    states = None
    if arguments.dos or arguments.dos_output:
        states = density_of_states(lattice, values, mesh=arguments.mesh)
    if arguments.plot:
        model = None if arguments.no_model else _model_near_gamma(request, kernels, path)
        panel = states if arguments.dos else None
        plot_bands(arguments.plot, request.title, path, omega, model, gaps, panel, ceiling)
        note(f"wrote {arguments.plot}")
    if arguments.output:
        _write_bands(arguments.output, path, omega, {"gap": gaps, "dos": states})
    state_columns = [] if states is None else [("omega", states.frequencies), ("density", states.density)]
    if arguments.dos_output:
        write_table(arguments.dos_output, state_columns, dict(state_columns))
    if "-" not in (arguments.output, arguments.dos_output):
        _print_summary(request, path, omega, gaps)
        in_npz = (arguments.output or "").lower().endswith(".npz")
        if state_columns and not (arguments.plot or arguments.dos_output or in_npz):
            print("\nDensity of states:")
            print_table(state_columns)


def _model_near_gamma(request: Request, kernels: Kernels, path: BandPath) -> np.ndarray:
    cell = cell_of(request.lattice)
    rows = reciprocal(cell.geometry(cell.point(request.fixed))[0])
    near = np.linalg.norm(path.q, axis=1) <= _MODEL_REACH * np.linalg.norm(reduction(rows)[0] @ rows)
    branches = kernels.model_bands(path.q[near], **request.values)
    model = np.full((len(near), branches.shape[1]), np.nan)
    model[near] = branches
    return model


def _write_bands(file: str, path: BandPath, omega: np.ndarray, extras: dict[str, Any]) -> None:
    labels = np.full(len(omega), "", dtype=object)
    labels[path.indices] = path.labels
    columns = [
        ("distance", path.distance),
        *numbered("k", path.coordinates),
        *numbered("q", path.q, "xyz"),
        *numbered("omega", omega),
        ("label", labels),
    ]
    arrays = {key: getattr(path, key) for key in ("distance", "coordinates", "q", "labels", "indices")}
    for prefix, result in extras.items():
        if result is not None:
            arrays |= {f"{prefix}_{key}": array for key, array in result._asdict().items()}
    write_table(file, columns, arrays | {"omega": omega})


def _print_summary(request: Request, path: BandPath, omega: np.ndarray, gaps: BandGaps | None) -> None:
    count, first = omega.shape[1], dict(zip(path.labels[::-1], path.indices[::-1]))
    corners = sorted(first, key=first.__getitem__)
    rows = [first[label] for label in corners]
    shown = omega[rows, :_MOST_PRINTED]
    shown[shown < 1e-13 * omega[np.isfinite(omega)].max(initial=0)] = 0
    jumps = np.diff(path.distance[path.indices]) == 0
    route = path.labels[0] + "".join(",|"[int(jump)] + label for jump, label in zip(jumps, path.labels[1:]))
    print(f"{request.title}: {count} bands; {path.bravais} Bravais lattice; path {route}\n")
    places = [coordinates_text(turns, 4) for turns in path.coordinates[rows]]
    print_table([("point", corners), ("at", places), *numbered("omega", shown)])
    if count > _MOST_PRINTED:
        print(f"These are the lowest {_MOST_PRINTED}. For all of them, add -o FILE.")
    if gaps is None:
        return
    bands = np.flatnonzero(gaps.width > 0)
    print("\nBand gaps, over the whole zone:" if len(bands) else "\nThere are no band gaps.")
    if len(bands):
        lower, upper, width = (array[bands] for array in gaps)
        print_table(
            [
                ("bands", [f"{band + 1}-{band + 2}" for band in bands]),
                ("from", np.where(lower < 1e-11 * upper, 0, lower)),
                ("to", upper),
                ("width", width),
                ("width/centre", 2 * width / (lower + upper)),
            ]
        )
    _note_coarse_beams(request)


def _note_coarse_beams(request: Request) -> None:
    if any(m.kind == "beam" and m.segments == 1 for m in cell_of(request.lattice).members):
        note("note: a beam of one segment gets only the lowest bands right. Give the beams more `segments`.")


def _over_grid(arguments: argparse.Namespace, request: Request) -> None:
    for option in ("path", "points", "dos", "dos_output", "max_frequency", "no_gaps"):
        if getattr(arguments, option):
            raise InputError(
                f"--{option.replace('_', '-')} is for one lattice. With a grid, `bands` gives the gaps alone."
            )
    gaps = band_gaps(request.lattice, request.values, mesh=arguments.mesh)
    if arguments.plot:
        plot_gap_map(arguments.plot, f"Band gaps of {request.title}", request.axes, gaps)
        note(f"wrote {arguments.plot}")
    per_field = [numbered(f"gap_{name}", array) for name, array in gaps._asdict().items()]
    per_band = list(zip(*per_field))
    if arguments.output:
        arrays = {f"gap_{name}": array for name, array in gaps._asdict().items()}
        write_grid(arguments.output, request, [column for band in per_band for column in band], arrays)
    elif not arguments.plot:
        opened = [column for band in per_band if (band[-1][1] > 0).any() for column in band]
        if opened:
            print_table([*request.columns, *opened])
        else:
            print("There are no band gaps on this grid.")
    _note_coarse_beams(request)
