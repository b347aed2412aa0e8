"""A record's row in a catalogue's table, and the table as CSV."""

import csv
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from ..analysis.constants import numeric_constants
from ..files import spreadsheet_text
from ..homogenization.survey import survey_at
from ..mechanics.network import elastic_network
from ..runtime.errors import CompilerError
from .drawing import Log
from .frames import frame_stiffness
from .source import one_line
from .structure import Structure

Row = dict[str, Any]
_FIRST = (
    *("record", "name", "dimension", "nodes", "struts", "density"),
    *("class", "periodic_mechanisms", "affine_mechanisms"),
)
_LAST = ("warning", "error")
_CONSTANTS = ("E1", "E2", "E3", "G12", "G13", "G23", "nu12", "nu13", "nu21", "nu23", "nu31", "nu32", "bulk")


def table_row(number: int, name: str, converted: tuple[Structure, Log] | CompilerError) -> Row:
    """The row of a record, or of the error that it gave."""
    row: Row = dict.fromkeys((*_FIRST, *_CONSTANTS, "K0")) | dict.fromkeys(_LAST, "")
    row |= {"record": number, "name": one_line(name)}
    if isinstance(converted, CompilerError):
        row["error"] = str(converted)
    else:
        try:
            row |= _results(*converted)
        except (CompilerError, np.linalg.LinAlgError) as error:
            row["error"] = str(error)
    return row | {key: one_line(row[key], 4000) for key in _LAST}


def _results(structure: Structure, log: Log) -> Row:
    """Homogenize in floating point. The constants are left to `add_constants`."""
    row: Row = {
        "dimension": structure.geometry.shape.dimension,
        "nodes": len(structure.labels),
        "struts": len(structure.ends),
        "density": structure.beams.density if structure.beams else None,
        "warning": "; ".join(log.warnings),
    }
    if (K0 := frame_stiffness(structure)) is not None:
        return row | {"class": "classical", "periodic_mechanisms": 0, "affine_mechanisms": 0, "K0": K0}
    cell = structure.rounded_cell()
    survey = survey_at(elastic_network(cell), cell.defaults)
    strains, softness = survey.layout.strain_count, survey.softness
    return row | {
        "class": softness.kind,
        "periodic_mechanisms": softness.periodic,
        "affine_mechanisms": softness.affine,
        # The other fields are mechanisms, on which K0 is zero.
        "K0": survey.recipe.K0[:strains, :strains].copy(),
        "warning": "; ".join([*log.warnings, *survey.doubts()]),
    }


def add_constants(rows: Sequence[Row]) -> None:
    """Fill in the engineering constants, for all like rows at once, which costs next to nothing."""
    groups: dict[tuple[int, int], list[Row]] = {}
    for row in rows:
        if row["K0"] is not None:
            groups.setdefault((row["dimension"], row["affine_mechanisms"]), []).append(row)
    for (d, mechanisms), alike in groups.items():
        constants = numeric_constants(np.array([row["K0"] for row in alike]), d, zero_energy=mechanisms)
        for key, values in constants.items():
            for row, value in zip(alike, values.tolist()):
                row[key] = value


def write_csv(rows: Sequence[Row], stream: TextIO) -> None:
    """One line for each row, with K0 as its upper triangle. Columns that no row uses are left out."""
    size = max((len(row["K0"]) for row in rows if row["K0"] is not None), default=0)
    entries = list(zip(*(indices.tolist() for indices in np.triu_indices(size))))
    keys = [*_FIRST, *(key for key in _CONSTANTS if any(row[key] is not None for row in rows))]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*keys, *(f"K0_{i + 1}{j + 1}" for i, j in entries), *_LAST])
    for row in rows:
        K0 = [] if row["K0"] is None else row["K0"].tolist()
        values = [row[key] for key in keys] + [K0[i][j] if j < len(K0) else None for i, j in entries]
        values += [row[key] for key in _LAST]
        writer.writerow([spreadsheet_text(x) if isinstance(x, str) else x for x in values])
