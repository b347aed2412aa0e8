"""`sample`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ..api import Lattice, cell_of
from ..lattice.values import constant, split_list
from ..runtime.errors import InputError
from .options import add_command, add_lattice_arguments, lattice_from, note

if TYPE_CHECKING:
    from ..samples.box import Box
    from ..samples.grading import Grading
    from ..samples.result import SampleResult
    from ..samples.sample import Sample


def register(commands: argparse._SubParsersAction) -> None:
    summary = "test a finite sample, as a lattice and as a continuum"
    parser = add_command(commands, "sample", summary, _sample)
    add_lattice_arguments(parser)
    parser.add_argument("test", metavar="TEST", help="tension, compression, shear, bending or indentation")
    parser.add_argument(
        "values", nargs="*", metavar="NAME=VALUE", help="a parameter's value; one in x, y and z grades it"
    )
    add_box_arguments(parser)
    parser.add_argument(
        "--sizes", default="1", metavar="1,2,4", help="repeat on boxes so many times as large"
    )
    parser.add_argument("--models", metavar="classical,reduced", help="the continua; `lattice` for none")
    parser.add_argument("-o", dest="file", metavar="FILE", help="draw the results in a .png, .pdf or .svg")
    parser.add_argument(
        "--colour",
        "--color",
        choices=("force", "amplitude"),
        help="of the members; by default the amplitude of the mechanism, if one moves",
    )


def add_box_arguments(parser: argparse.ArgumentParser) -> None:
    """`--cells` and `--box`."""
    parser.add_argument("--cells", metavar="16,8", help="the box, in periods of the lattice along x, y and z")
    parser.add_argument("--box", metavar="0:20,0:5", help="or its range along each axis; write --box=-1:1,…")


def sample_from(lattice: Lattice, arguments: argparse.Namespace) -> Sample:
    """The sample that the box arguments, and the words `arguments.values`, describe."""
    from ..samples.cutting import cut_box
    from ..samples.sample import Sample

    return Sample(cut_box(*_graded_box(lattice, arguments)))


def tested_sample_from(lattice: Lattice, arguments: argparse.Namespace, test: str) -> SampleResult:
    """That sample, solved as a lattice in one of the standard tests."""
    from ..samples.cutting import cut_box
    from ..samples.experiments import run_experiment
    from ..samples.result import SampleResult

    cut = cut_box(*_graded_box(lattice, arguments))
    plan, solution = run_experiment(cut, test)
    return SampleResult(cut, plan.conditions, "lattice", solution)


def _graded_box(lattice: Lattice, arguments: argparse.Namespace) -> tuple[Grading, Box]:
    from ..samples.box import checked_box
    from ..samples.experiments import USUAL_CELLS, box_of_cells
    from ..samples.grading import grading_of, value_from_text
    from .grids import assignments

    cell = cell_of(lattice)
    texts = assignments(arguments.values, "NAME=VALUE")
    grading = grading_of(cell, {name: value_from_text(name, x, cell.dimension) for name, x in texts.items()})
    if arguments.box is None:
        counts = USUAL_CELLS[cell.period] if arguments.cells is None else _numbers(arguments.cells, "--cells")
        return grading, box_of_cells(grading, counts)
    if arguments.cells is not None:
        raise InputError("--cells and --box both give the box. Choose one.")
    ranges = [part.split(":") for part in split_list(arguments.box)]
    if any(len(ends) != 2 for ends in ranges):
        raise InputError(f"--box takes a range for each axis, as in 0:20,0:5; not {arguments.box[:60]!r}")
    low, high = ([constant(end, "--box") for end in corner] for corner in zip(*ranges))
    return grading, checked_box(low, high, *cell.geometry(grading.point))


def _numbers(text: str, option: str) -> list[float]:
    return [constant(word, option) for word in split_list(text.replace("×", ",").replace("x", ","))]


def _sample(arguments: argparse.Namespace) -> None:
    from ..present.canvas import check_picture_path
    from ..samples.comparison import compare, comparison_text
    from ..samples.experiments import enlarged

    if arguments.file:
        check_picture_path(arguments.file)
    grading, box = _graded_box(lattice_from(arguments), arguments)
    boxes = [enlarged(grading, box, factor) for factor in _numbers(arguments.sizes, "--sizes")]
    models = None if arguments.models is None else split_list(arguments.models)
    comparisons = [compare(grading, each, arguments.test, models) for each in boxes]
    print(comparison_text(comparisons), flush=True)
    if arguments.file:
        from ..samples.pictures import draw_comparisons

        draw_comparisons(comparisons, arguments.file, arguments.colour)
        note(f"wrote {arguments.file}")
