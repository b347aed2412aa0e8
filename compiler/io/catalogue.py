"""`import_catalogue`: every record of a many-record file."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ..api import Lattice, lattice_of
from ..files import replacing
from ..lattice.schema import make_cell
from ..runtime.errors import CompilerError, InputError, warn
from .conversion import convert
from .drawing import Record, counted
from .options import Options, make_options, writable
from .source import Source, one_line
from .table import Row, add_constants, empty_row, results, write_csv

_MOST_WARNINGS = 20


class Catalogue:
    """The records of a file, which is read anew, one record at a time, whenever they are needed."""

    def __init__(self, source: Source, options: Options, only: str | int | None = None) -> None:
        self._source, self._options, self._only = source, options, only

    def __repr__(self) -> str:
        return f"<Catalogue {self._source.path}, as {self._options.members}>"

    def __iter__(self) -> Iterator[Lattice]:
        """The lattices. A bad record gives a warning, and is passed over."""
        for number, record in self._records():
            place = self._source.place(number, record)
            try:
                structure, log = convert(record, self._options)
                cell = make_cell(structure.tables())
            except CompilerError as error:
                warn(f"{place} was passed over: {one_line(str(error), 2000)}")
                continue
            for warning in log.warnings:
                warn(f"{place}: {one_line(warning, 2000)}")
            yield lattice_of(cell)

    def table(
        self, output: str | os.PathLike[str] | None = None, *, overwrite: bool = False, quiet: bool = False
    ) -> list[dict[str, Any]]:
        """One dict for each record, with its `name`, `class`, `K0` and engineering constants (`E1`, …).

        A bad record has its message under `error`, and None for the results. With `output`, the rows are
        written as CSV too. Unless `quiet`, progress is shown on standard error.
        """
        target = None if output is None else writable(output, self._source.path, overwrite)
        rows = list(self._rows(quiet))
        add_constants(rows)
        self._report(rows, quiet)
        if target is not None:
            try:
                with replacing(target) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
                    write_csv(rows, stream)
            except OSError as error:
                raise InputError(f"cannot write {target}: {error.strerror}") from None
        return rows

    def _records(self) -> Iterator[tuple[int, Record]]:
        if self._only is not None:
            yield self._source.find(self._only)
            return
        number = 0
        for number, record in enumerate(self._source.records(), 1):
            yield number, record
        if not number:
            raise self._source.no_records()

    def _rows(self, quiet: bool) -> Iterator[Row]:
        # In a log file each update stays, so there they are few.
        pause = 0.2 if sys.stderr and sys.stderr.isatty() else 10
        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
        with tqdm(
            total=self._source.size,
            desc="0 records",
            bar_format=layout,
            mininterval=pause,
            miniters=0,
            disable=quiet,
        ) as progress:
            for count, (number, record) in enumerate(self._records(), 1):
                row = empty_row(number, one_line(record.name))
                try:
                    row |= results(*convert(record, self._options))
                except (CompilerError, np.linalg.LinAlgError) as error:
                    row["error"] = str(error)
                yield row | {key: one_line(row[key], 4000) for key in ("warning", "error")}
                progress.set_description_str(counted(count, "record"), refresh=False)
                progress.update(self._source.position - progress.n)
            progress.update(self._source.size - progress.n)

    def _report(self, rows: list[Row], quiet: bool) -> None:
        for key, verb in (("error", " failed"), ("warning", "")):
            marked = [row for row in rows if row[key]]
            for row in marked[:_MOST_WARNINGS]:
                warn(f"{self._source.path}, record {row['record']} ({row['name']}){verb}: {row[key]}")
            if len(marked) > _MOST_WARNINGS:
                warn(f"{len(marked) - _MOST_WARNINGS} more records have a message in the column `{key}`")
        if not quiet:
            failed = sum(bool(row["error"]) for row in rows)
            print(f"{self._source.path}: {counted(len(rows), 'record')}, {failed} failed", file=sys.stderr)


def import_catalogue(
    path: str | os.PathLike[str],
    *,
    members: str = "springs",
    density: float | None = None,
    radius: float | None = None,
    E: float | None = None,
    nu: float | None = None,
    cell: Any = None,
    tolerance: float | None = None,
) -> Catalogue:
    """The records of a file. Iterate for their lattices, or call `.table()` for K0, constants and classes.

    The keywords are those of `import_cell`, and apply to every record.
    """
    return Catalogue(Source(path), make_options(members, density, radius, E, nu, cell, tolerance))
