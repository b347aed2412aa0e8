"""From the tables of a lattice file to a `Cell`. Each error names its place."""

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ..runtime.errors import InputError
from .cell import Cell, Member, Mode, Parameter, Properties, Section, Vector
from .expression import ONE, RIGID, ZERO, Expr, substitute
from .members import KINDS
from .members.kind import MemberKind
from .parser import RESERVED, normal_name, to_expression, unknown
from .sections import SHAPES
from .validation import MAX_NODES, validate

Entry = Any  # whatever a file or a caller gave, before it is checked

FORMAT = 1
MAX_OFFSET = 1000
MAX_SEGMENTS = 100

_CONTROL = r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff]"
_KINDS = {kind.table: kind for kind in KINDS.values()}
_TOP_KEYS = (
    *("format", "name", "basis", "coordinates", "parameters", "nodes", *_KINDS),
    *("material", "section", "masses", "modes", "enrich"),
)
MATERIAL_KEYS = tuple(sorted({key for kind in KINDS.values() for key in kind.material_keys}))


class at:
    """Puts `place` before the message of any input error in its block. A generator would be slower."""

    def __init__(self, place: str) -> None:
        self.place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, InputError):
            error.args = (f"{self.place}: {error}",)


def make_cell(data: Mapping[str, Entry], default_name: str = "lattice") -> Cell:
    """The validated cell that the tables of a lattice file describe."""
    version = _integer(data.get("format", FORMAT), "format")
    if version > FORMAT:
        raise InputError(
            f"the file has format {version}, and this release reads format {FORMAT}. Upgrade it."
        )
    if version < 1:
        raise InputError(f"there is no format {version}: the first is 1")
    _table(data, _TOP_KEYS)
    _reject_swallowed_keys(data)
    for key in ("basis", "nodes"):
        if key not in data:
            raise InputError(f"the lattice has no `{key}`")
    name = data.get("name", default_name)
    if not isinstance(name, str) or not name.strip() or re.search(_CONTROL, name):
        raise InputError("name: expected one line of text")
    cell = _Reader(data).cell(name)
    validate(cell)
    return cell


def _reject_swallowed_keys(data: Mapping[str, Entry]) -> None:
    """In TOML a key belongs to the table above it, which is the commonest slip in these files."""
    for table in ("parameters", "nodes", "masses", "material", "section"):
        for key, value in data[table].items() if isinstance(data.get(table), Mapping) else ():
            if key in (*_KINDS, "basis") and key not in data and isinstance(value, list):
                raise InputError(f"`{key}` stands under [{table}]. Move it above the first [table].")


def _table(value: Entry, keys: Collection[str] | None = None) -> Mapping[str, Entry]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of `key = value`, not {str(value)[:60]}")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown("key", str(key), keys)
    return value


def _list(value: Entry, length: int | None = None, what: str = "entries") -> Sequence[Entry]:
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple):
        raise InputError(f"expected a list, not {str(value)[:60]}")
    if length is not None and len(items) != length:
        raise InputError(f"expected {length} {what}, not {len(items)}")
    return items


def _integer(value: Entry, what: str) -> int:
    if type(value) is int:
        return value
    real = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    if not real or not math.isfinite(value) or value != int(value):
        raise InputError(f"{what} takes whole numbers, not {str(value)[:40]!r}")
    return int(value)


def checked_segments(value: Entry) -> int:
    segments = _integer(value, "segments")
    if not 1 <= segments <= MAX_SEGMENTS:
        raise InputError(f"segments must lie between 1 and {MAX_SEGMENTS}")
    return segments


def material_of(kind: MemberKind, offered: Mapping[str, Expr]) -> Properties:
    """What a member of this kind takes from a material."""
    return tuple((key, offered[key]) for key in MATERIAL_KEYS if key in offered and key in kind.material_keys)


def _combination(fractions: Vector, axis: Vector) -> Expr:
    """Σ f a. Most entries of a basis are zero, and exact arithmetic is slow, so those are skipped."""
    terms = [f * a for f, a in zip(fractions, axis) if a != ZERO or f == RIGID]
    return sum(terms[1:], terms[0]) if terms else ZERO


class _Reader:
    def __init__(self, data: Mapping[str, Entry]) -> None:
        self.data = data
        self.parameters: list[Parameter] = []
        self.shorthands: dict[str, Expr] = {}
        self.parsed: dict[str, Expr] = {}
        with at("[parameters]"):
            entries = _table(data.get("parameters", {}))
            self.names = [normal_name(str(name)) for name in entries]
        for name, entry in zip(self.names, entries.values()):
            with at(f"[parameters] {name}"):
                self.add_parameter(name, entry)
        with at("basis"):
            rows = _list(data["basis"])
            if not 1 <= len(rows) <= 3:
                raise InputError(f"expected one, two or three rows, not {len(rows)}")
            self.period, self.dimension = len(rows), len(_list(rows[0]))
            if not self.period <= self.dimension <= 3:
                raise InputError(
                    f"a row has {self.dimension} components. It needs at least as many as there are rows, "
                    "and at most 3."
                )
            self.basis = tuple(self.vector(row) for row in rows)
        with at("[nodes]"):
            self.nodes = {str(name): index for index, name in enumerate(_table(data["nodes"]))}
            if not 0 < len(self.nodes) <= MAX_NODES:
                raise InputError(f"there are {len(self.nodes)} nodes; the limits are 1 and {MAX_NODES}")
        with at("[material]"):
            self.material = self.read_material(data.get("material", {}))
        with at("[section]"):
            # Its sizes may be left to the beams.
            self.section = self.read_section(data["section"], complete=False) if "section" in data else None

    def add_parameter(self, name: str, entry: Entry) -> None:
        if not name.isidentifier():
            raise InputError("a name is made of letters, digits and _, and does not start with a digit")
        if name in RESERVED or name.startswith("opt_"):
            raise InputError("this name is kept for a function, a constant or an option. Choose another.")
        if self.names.count(name) > 1:
            raise InputError("two parameters have this name")
        table = _table(entry, ("default", "range")) if isinstance(entry, Mapping) else {"default": entry}
        if "default" not in table:
            raise InputError("it has no default")
        default = self.expression(table["default"])
        if default.names or default == RIGID:
            above = {parameter.name for parameter in self.parameters}
            if "range" in table or not default.names <= above:
                raise InputError("a definition in other parameters must follow them, and has no range")
            self.shorthands[name] = default
            return
        with at("range"):
            ends = [self.range_end(end) for end in _list(table["range"], 2)] if "range" in table else []
        parameter = Parameter(name, default, ends[0], ends[1], True) if ends else Parameter(name, default)
        if not parameter.bounds[0] < parameter.bounds[1]:
            raise InputError("its range must be [low, high], with low < high")
        parameter.require(parameter.value)
        self.parameters.append(parameter)

    @staticmethod
    def range_end(value: Entry) -> Expr | None:
        if str(value).lower().lstrip("+-") in ("inf", "infinity", "oo", "∞"):
            return None
        return to_expression(value)

    def expression(self, value: Entry) -> Expr:
        if not isinstance(value, str):
            return substitute(to_expression(value, self.names), self.shorthands)
        if value not in self.parsed:
            self.parsed[value] = to_expression(value, self.names)
        return substitute(self.parsed[value], self.shorthands)

    def vector(self, value: Entry) -> Vector:
        return tuple(map(self.expression, _list(value, self.dimension, "components")))

    def properties(self, table: Mapping[str, Entry], keys: Collection[str]) -> Properties:
        found = []
        for key in keys:
            if key in table:
                with at(key):
                    found.append((key, self.expression(table[key])))
        return tuple(found)

    def node(self, name: Entry) -> int:
        if str(name) not in self.nodes:
            raise unknown("node", str(name), self.nodes)
        return self.nodes[str(name)]

    def offset(self, value: Entry) -> tuple[int, ...]:
        offset = tuple([_integer(x, "a cell") for x in _list(value, self.period, "numbers in a cell")])
        if max(map(abs, offset)) > MAX_OFFSET:
            raise InputError(f"a cell offset is beyond the limit of {MAX_OFFSET}")
        return offset

    def read_material(self, value: Entry) -> Properties:
        return self.properties(_table(value, MATERIAL_KEYS), MATERIAL_KEYS)

    def read_section(self, value: Entry, complete: bool = True) -> Section:
        table = dict(_table(value))
        shared = self.data.get("section", {})
        if table.get("shape", shared.get("shape")) == shared.get("shape"):
            table = {**shared, **table}
        elif "theory" in shared:
            table.setdefault("theory", shared["theory"])
        if "shape" not in table:
            raise InputError(f"it has no shape. The choices are {', '.join(SHAPES)}.")
        shape, theory = str(table["shape"]).lower(), str(table.get("theory", "euler-bernoulli")).lower()
        if shape not in SHAPES:
            raise unknown("shape", shape, SHAPES)
        if theory not in (theories := ("euler-bernoulli", "timoshenko")):
            raise unknown("theory", theory, theories)
        _table(table, ("shape", "theory", *SHAPES[shape]))
        if complete and (missing := [size for size in SHAPES[shape] if size not in table]):
            raise InputError(f"a {shape} needs its {missing[0]}")
        return Section(shape, self.properties(table, SHAPES[shape]), theory == "timoshenko")

    def member(self, kind: MemberKind, entry: Entry) -> Member:
        if self.dimension not in kind.keys:
            spaces = " or ".join(f"{dimension}D" for dimension in kind.keys)
            raise InputError(f"a {kind.name} exists in {spaces}, and this lattice is in {self.dimension}D")
        keys = ["nodes", "cell" if kind.is_strut else "cells", *kind.keys[self.dimension]]
        if kind.has_section:
            keys += ["material", "section", "segments"]
        if kind.default_up and self.dimension == 3:
            keys.append("up")
        table = _table(entry, keys)
        if "nodes" not in table:
            raise InputError("it has no `nodes`")
        nodes = tuple(map(self.node, _list(table["nodes"], kind.ends, "nodes")))
        home = (0,) * self.period
        if kind.is_strut:
            cells: tuple = (home, self.offset(table["cell"]) if "cell" in table else home)
        else:
            cells = tuple(map(self.offset, _list(table.get("cells", [home] * kind.ends), kind.ends, "cells")))
        properties = kind.completed(self.properties(table, kind.keys[self.dimension]))
        with at("material"):
            own = dict(self.read_material(table["material"])) if "material" in table else {}
        material = material_of(kind, dict(self.material) | own)
        if not kind.has_section:
            return Member(kind.name, nodes, cells, properties, material)
        segments = checked_segments(table.get("segments", 1))
        up = self.vector(table["up"]) if "up" in table else ()
        section = self.section_of(table)
        return Member(kind.name, nodes, cells, properties, material, section, up, segments, tuple(own))

    def section_of(self, member: Mapping[str, Entry]) -> Section | None:
        shared = self.section
        if "section" not in member and (shared is None or len(shared.sizes) == len(SHAPES[shared.shape])):
            return shared
        with at("section"):
            return self.read_section(member.get("section", {}))

    def members(self) -> Iterator[Member]:
        for key in self.data:
            if key in _KINDS:
                with at(key):
                    entries = _list(self.data[key])
                for count, entry in enumerate(entries, 1):
                    with at(f"{_KINDS[key].name} {count}"):
                        member = self.member(_KINDS[key], entry)
                    yield member

    def positions(self) -> Iterator[Vector]:
        coordinates = str(self.data.get("coordinates", "cartesian")).lower()
        if coordinates not in (choices := ("cartesian", "fractional")):
            raise unknown("kind of coordinates", coordinates, choices)
        for name, value in self.data["nodes"].items():
            with at(f"[nodes] {name}"):
                x = self.vector(value)
                if coordinates == "fractional":
                    along = list(zip(*self.basis))[: self.period]
                    x = (*(_combination(x, axis) for axis in along), *x[self.period :])
            yield x

    def mode(self, name: str, entry: Entry, freedoms: Sequence[int], enriched: bool) -> Mode:
        if not name.isidentifier():
            raise InputError("a mode's name is made of letters, digits and _")
        shape = [(ZERO,) * count for count in freedoms]
        for label, value in _table(entry).items():
            node = self.node(label)
            with at(str(label)):
                given = tuple(map(self.expression, _list(value)))
                if len(given) not in (self.dimension, freedoms[node]):
                    raise InputError(f"expected {freedoms[node]} components, not {len(given)}")
            shape[node] = given + shape[node][len(given) :]
        return Mode(name, tuple(shape), enriched)

    def cell(self, name: str) -> Cell:
        head = (name, self.basis, tuple(self.parameters), tuple(self.nodes), tuple(self.positions()))
        members = tuple(self.members())
        freedoms = Cell(*head, (), members).freedoms
        masses = [ONE if count == self.dimension else ZERO for count in freedoms]
        with at("[masses]"):
            for node, mass in _table(self.data.get("masses", {})).items():
                masses[self.node(node)] = self.expression(mass)
        with at("[modes]"):
            declared = _table(self.data.get("modes", {}))
        with at("enrich"):
            enriched = [str(mode) for mode in _list(self.data.get("enrich", []))]
            if strangers := [mode for mode in enriched if mode not in declared]:
                raise unknown("mode", strangers[0], declared)
        modes = []
        for mode, entry in declared.items():
            with at(f"[modes.{mode}]"):
                modes.append(self.mode(str(mode), entry, freedoms, mode in enriched))
        return Cell(*head, tuple(masses), members, tuple(modes), self.material)
