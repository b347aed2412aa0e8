"""Many-record catalogues: Grega's `.lat`, and Lumpe and Stankovic's Unit Cell Catalog."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

from ...runtime.errors import InputError
from ..drawing import MAX_LISTED, Drawing, Log, Record, make_drawing
from ..numerals import Numeral, numeral, whole_number

HEADINGS = re.compile(
    r"(?:(?P<constants>(?:normali[sz]ed\s+)?unit\s+cell\s+parameters)"
    r"|(?P<nodes>nodal\s+positions)|(?P<struts>bar\s+connectivit))",
    re.IGNORECASE,
)
_NAME = re.compile(r"(name|base\s+name|other\s+name\(?s?\)?)\s*:(.*)", re.IGNORECASE)
_Lines = list[tuple[int, str]]


def lat_records(lines: Iterable[str], stem: str) -> Iterator[Record]:
    """The records, one at a time. Each starts at a line of dashes, or at its name."""
    body: _Lines = []
    names: dict[str, str] = {}
    first_node, has_cell = None, False

    def finished() -> Iterator[Record]:
        if has_cell or "name" in names:
            name = names.pop("name", "") or stem
            aliases = [alias.strip() for listed in names.values() for alias in listed.split(",")]
            yield Record(name, partial(_drawing, body, first_node), aliases)

    for number, line in enumerate(lines, 1):
        if not (line := line.strip()):
            continue
        if line[0].isdigit():
            if len(body) <= 4 * MAX_LISTED:
                body.append((number, line))
            continue
        named, dashes = _NAME.match(line), line.startswith("---")
        key = named[1].lower() if named else ""
        if dashes or key == "name" and (has_cell or key in names):
            yield from finished()
            body, names, has_cell = [], {}, False
        if dashes:
            first_node = 0 if "lattice_transition" in line else 1
        elif named:
            names[key] = named[2].strip()
        if not dashes and line[0] not in "%#" and len(body) <= 4 * MAX_LISTED:
            has_cell = has_cell or bool(HEADINGS.match(line))
            body.append((number, line))
    yield from finished()


def _drawing(body: _Lines, usual_first: int | None, log: Log) -> Drawing:
    if len(body) > 4 * MAX_LISTED:
        raise InputError(f"the record is longer than the limit of {4 * MAX_LISTED} lines")
    sections = _sections(body)
    constants: list[Numeral] = []
    nodes, struts = [], []
    try:
        for number, line in sections["constants"]:  # noqa: B007
            constants += map(numeral, _words(line))
        for number, line in sections["nodes"]:  # noqa: B007
            nodes.append(list(map(numeral, _words(line))))
        for number, line in sections["struts"]:  # noqa: B007
            if len(words := _words(line)) != 2:
                raise InputError(f"a bar has two nodes, not {line[:40]!r}")
            struts.append((whole_number(words[0]), whole_number(words[1])))
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None
    if len(constants) not in (3, 6):
        raise InputError(f"the cell takes a, b, c, alpha, beta, gamma, and has {len(constants)} numbers")
    low, high = min(map(min, struts)), max(map(max, struts))
    first = 0 if low <= 0 else 1 if high >= len(nodes) else usual_first
    if low > 0 and high < len(nodes):
        if first is None:
            raise InputError("its bars use neither the first node nor the last: do they count from 0 or 1?")
        log.notes.append(f"took the nodes to count from {first}, as they do in this format")
    assert first is not None
    if low < first or high >= len(nodes) + first:
        stray = low if low < first else high
        number = next(place for (place, _), strut in zip(sections["struts"], struts) if stray in strut)
        raise InputError(f"line {number}: there is no node {stray}, with {len(nodes)} counted from {first}")
    labels = [str(index + first) for index in range(len(nodes))]
    return make_drawing(labels, nodes, [(a - first, b - first) for a, b in struts], None, constants)


def _sections(body: _Lines) -> dict[str, _Lines]:
    """The lines under each heading that matters."""
    sections: dict[str, _Lines] = {}
    current: _Lines = []
    for number, line in body:
        if not line[0].isalpha():
            current.append((number, line))
        elif heading := HEADINGS.match(line):
            if heading.lastgroup in sections:
                raise InputError(f"line {number}: a second {heading[0]!r}. Is a `Name:` line missing?")
            rest = line.partition(":")[2].strip()
            current = sections[str(heading.lastgroup)] = [(number, rest)] if rest else []
        elif re.fullmatch(r"\S+([\s,]+[-+.\d]+)+", line[:200]) and not re.search("[:=]", line):
            current.append((number, line))  # a damaged row, which must not pass for the next heading
        else:
            current = []
    for key, title in (
        ("constants", "Normalized unit cell parameters"),
        ("nodes", "Nodal positions"),
        ("struts", "Bar connectivities"),
    ):
        if not sections.get(key):
            raise InputError(f"it has no {title!r}")
    return sections


def _words(line: str) -> list[str]:
    return line.replace(",", " ").split()
