"""One strut a row, as spreadsheets save it."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...runtime.errors import InputError
from ..drawing import Drawing, Log, make_drawing, require_within_limit
from ..numerals import Numeral, numeral

_Row = tuple[int, list[str]]
_NUMERIC = re.compile(r"[-+−–]?[.,]?[0-9][0-9.,/]*(?:[eE][-+]?[0-9]+)?")
_END = r"[012ab]|[pn][012]|(?:point|node|end)[012ab]|start|end|from|to|begin|[ijse]"
_COORDINATE = re.compile(rf"(?P<axis>[xyz])(?P<end>{_END})|(?P<end_first>{_END})(?P<axis_last>[xyz])")
_LATER_ENDS = ("end", "to", "e")
_SIZE = re.compile(r"(?:strut|beam)?(?:(?P<radius>r|rad|radius)|d|dia|diam|diameter)")


class _Columns(NamedTuple):
    ends: Sequence[Sequence[int]]
    size: int | None = None
    radius_per_size: float = 1.0


def read_csv(lines: Sequence[str], log: Log) -> Drawing:
    rows = _rows(lines)
    start = next((place for place, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError("no row holds a strut, as x1,y1,x2,y2 or x1,y1,z1,x2,y2,z2")
    headed = [(place, found) for place in range(start) if (found := _named_columns(rows[place], log))]
    header = rows[headed[-1][0]][1] if headed else None
    data = []
    for place, (number, cells) in enumerate(rows):
        numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        if _is_data(cells) or numbers > 1 or numbers and place > start and _NUMERIC.fullmatch(cells[0]):
            data.append((number, cells))
        elif place > start and cells != header:
            log.warnings.append(f"passed over line {number}, which holds no strut: {' '.join(cells)[:40]!r}")
    columns = headed[-1][1] if headed else _counted_columns(data, log)
    width = len(header) if header else len(data[0][1])
    _require_one_decimal_mark(data, [*columns.ends[0], *columns.ends[1]])
    index: dict[tuple[float, ...], int] = {}
    nodes: list[list[Numeral]] = []
    labels, struts, radii = [], [], []
    for number, cells in data:
        try:
            if any(map(_NUMERIC.fullmatch, cells[width:])):
                raise InputError(
                    f"it has {len(cells)} cells, where {width} are expected. "
                    "With decimal commas, separate the cells by semicolons."
                )
            ends = [[_number(cells, column) for column in end] for end in columns.ends]
            if columns.size is not None:
                radii.append([_number(cells, columns.size).value * columns.radius_per_size] * 2)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        struts.append([index.setdefault(tuple(x.value for x in end), len(index)) for end in ends])
        for node, end in zip(struts[-1], ends):
            if node == len(nodes):
                nodes.append(end)
                labels.append(f"on line {number}")
    return make_drawing(labels, nodes, struts, radii or None)


def _rows(lines: Sequence[str]) -> list[_Row]:
    """The rows that hold anything, split by the delimiter that gives the most rows of numbers."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t\r\n,;\x1a")]
    numbered = [(number, line) for number, line in numbered if not line.lstrip().startswith("//")]
    require_within_limit(len(numbered), "struts")
    delimiter = max(
        ";\t|, ", key=lambda mark: sum(_is_data(_split(line, mark)) for _, line in numbered[:200])
    )
    rows = [(number, _split(line, delimiter)) for number, line in numbered]
    return [
        (number, cells) for number, cells in rows if cells and not (cells[0][:1] == "#" and _is_data(cells))
    ]


def _split(line: str, delimiter: str) -> list[str]:
    line = unicodedata.normalize("NFKC", line).strip("\r\n\x1a\ufeff")
    try:
        cells = next(
            csv.reader(
                [line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True
            )
        )
    except (csv.Error, StopIteration):
        return [line]
    cells = [cell.strip().strip("'\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: Sequence[str]) -> bool:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) >= 4


def _number(cells: Sequence[str], column: int) -> Numeral:
    if column >= len(cells) or not cells[column]:
        raise InputError(f"column {column + 1} is empty")
    text = cells[column]
    if text.count(",") + text.count(".") > 1:
        raise InputError(f"{text[:40]!r} is not a plain number. Save it without thousands separators.")
    return numeral(text.replace(",", "."))


def _require_one_decimal_mark(data: Sequence[_Row], columns: Sequence[int]) -> None:
    """Where both marks are in use, one of them may separate thousands."""
    cells = [(number, row[column]) for number, row in data for column in columns if column < len(row)]
    if all(any(mark in cell for _, cell in cells) for mark in ".,"):
        for number, cell in cells:
            if re.fullmatch(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell):
                raise InputError(
                    f"line {number}: {cell} is ambiguous, since the file has both points and commas in its "
                    "numbers. Save it with one decimal mark, and no thousands separators."
                )


def _named_columns(row: _Row, log: Log) -> _Columns | None:
    number, cells = row
    ends: dict[str, dict[str, int]] = {}
    size, factor, units, others = None, 1.0, set(), []
    for column, cell in enumerate(cells):
        unit = re.search(r"(?:[(\[/_ ]|^)(mm|cm|m|[uµμ]m|nm|in)[)\]]?$", cell.lower())
        word = re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", cell.lower()[: unit.start() if unit else 60]))
        if match := _COORDINATE.fullmatch(word):
            end = ends.setdefault(match["end"] or match["end_first"], {})
            if end.setdefault(match["axis"] or match["axis_last"], column) != column:
                raise InputError(f"line {number}: two columns are headed {cell[:40]!r}")
        elif match := _SIZE.fullmatch(word):
            size, factor = column, 1.0 if match["radius"] else 0.5
        elif cell:
            others.append(cell[:20])
        if match and unit:
            units.add(unit[1])
    axes = ["".join(sorted(end)) for end in ends.values()]
    if axes not in (["xy", "xy"], ["xyz", "xyz"]):
        if sum(map(len, axes)) > 2:
            raise InputError(f"line {number}: the header must name x1, y1, x2, y2, and in 3D z1 and z2 too")
        return None
    if len(units) > 1:
        raise InputError(f"line {number}: the columns are in different units ({', '.join(sorted(units))})")
    if others:
        log.notes.append(f"passed over the columns {', '.join(others[:12])}")
    ordered = sorted(ends, key=lambda end: (end in _LATER_ENDS, end))
    return _Columns([[ends[end][axis] for axis in axes[0]] for end in ordered], size, factor)


def _counted_columns(data: Sequence[_Row], log: Log) -> _Columns:
    """With no header that names them, a column beyond the coordinates is a count or a radius."""
    number, first = data[0]
    used = [
        column for column in range(len(first)) if any("".join(row[column : column + 1]) for _, row in data)
    ]
    leading = ["".join(row[used[0] : used[0] + 1]) for _, row in data]
    counts = any(leading == [str(start + place) for place in range(len(data))] for start in (0, 1))
    if not any(map(_NUMERIC.fullmatch, leading)) or counts and len(data) > 1 and len(used) in (5, 7, 8):
        log.notes.append("took the first column for the struts' names")
        used = used[1:]
    if not 4 <= len(used) <= 7:
        raise InputError(
            f"line {number} has {len(used)} columns, and a strut is x1,y1[,z1],x2,y2[,z2]. Name the columns "
            "so in a header. With decimal commas, separate the cells by semicolons."
        )
    d = len(used) // 2
    if len(used) % 2:
        log.notes.append("took the last column for the struts' radii")
    return _Columns([used[:d], used[d : 2 * d]], used[-1] if len(used) % 2 else None)
