"""Formats with one node or strut on each line: OBJ and `.wire`, and GRID/STRUT."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...runtime.errors import InputError
from ..drawing import Drawing, Log, make_drawing, require_within_limit
from ..numerals import Numeral, numeral, whole_number


def read_obj(lines: Sequence[str], log: Log) -> Drawing:
    """`v x y [z]` and `l i j …`. Other lines are passed over."""
    nodes: list[list[Numeral]] = []
    paths: list[tuple[int, int, list[int]]] = []
    continued = ""
    for number, line in enumerate(lines, 1):
        line = continued + line.partition("#")[0].strip()
        continued = line[:-1] + " " if line.endswith("\\") and len(line) < 1 << 16 else ""
        if continued or not line:
            continue
        key, *words = line.lower().split()
        try:
            if key == "v":
                nodes.append([numeral(word.replace(",", ".")) for word in words[:3]])
            elif key == "l":
                if len(words) < 2:
                    raise InputError("an `l` line needs at least two nodes")
                paths.append((number, len(nodes), [whole_number(word.partition("/")[0]) for word in words]))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        require_within_limit(max(len(nodes), len(paths)), "nodes or struts")
    if not paths:
        raise InputError("it has no `l` lines, so no struts. A surface mesh must be exported as edges.")
    first = int(not any(0 in path for _, _, path in paths))
    if not first:
        log.notes.append("counted the nodes from 0, since a strut names node 0")
    struts: list[tuple[int, int]] = []
    for number, above, path in paths:
        indices = [above + index if index < 0 else index - first for index in path]
        for written, index in zip(path, indices):
            if not 0 <= index < len(nodes):
                raise InputError(
                    f"line {number}: there is no node {written}, with {len(nodes)} counted from {first}"
                )
        struts += pairwise(indices)
    return make_drawing([str(index + first) for index in range(len(nodes))], nodes, struts)


def read_grid(lines: Sequence[str], log: Log) -> Drawing:
    """`GRID id x y [z]` and `STRUT id start end [radius]`, with `//` comments."""
    nodes: dict[str, list[Numeral]] = {}
    ends: list[tuple[int, list[str]]] = []
    radii, strangers = [], []
    for number, line in enumerate(lines, 1):
        line = re.split(r"//|[#$]", line, maxsplit=1)[0]
        spaced = len(line.split()) > 3 and not re.search(r",\s|\s,", line)
        fields = line.replace(",", "." if spaced else " ").replace(";", " ").split()
        if not fields:
            continue
        key, words = fields[0].upper(), fields[1:]
        try:
            if key == "GRID":
                if len(words) not in (3, 4):
                    raise InputError("expected `GRID id x y z`")
                if (label := _label(words[0])) in nodes:
                    raise InputError(f"a second GRID {label[:40]}")
                nodes[label] = [numeral(word) for word in words[1:]]
            elif key == "STRUT":
                if len(words) not in (3, 4):
                    raise InputError("expected `STRUT id start end`")
                ends.append((number, [_label(word) for word in words[1:3]]))
                radii += [[numeral(word).value] * 2 for word in words[3:]]
            else:
                strangers.append(number)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        require_within_limit(max(len(nodes), len(ends)), "nodes or struts")
    if strangers:
        shown = ", ".join(map(str, strangers[:12]))
        log.warnings.append(f"passed over lines that are neither GRID nor STRUT: {shown}")
    if 0 < len(radii) < len(ends):
        raise InputError("some STRUT lines have a radius after their nodes, and others have none")
    if radii:
        log.notes.append("took the number after each strut's nodes for its radius")
    index = {label: place for place, label in enumerate(nodes)}
    for number, labels in ends:
        if missing := [label for label in labels if label not in index]:
            raise InputError(f"line {number}: there is no GRID {missing[0][:40]}")
    struts = [[index[label] for label in labels] for _, labels in ends]
    return make_drawing(list(nodes), list(nodes.values()), struts, radii or None)


def _label(word: str) -> str:
    return str(whole_number(word)) if re.fullmatch(r"[0-9]{1,15}(\.0*)?", word) else word
