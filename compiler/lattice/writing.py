"""A `Cell` as the text of a lattice file, which reads back to the same cell."""

import json
import re
from collections.abc import Mapping
from itertools import groupby

from .cell import Cell, Member, Parameter, Section
from .expression import ONE, ZERO, Expr, decimal_text
from .members import KINDS
from .schema import FORMAT, Entry

_LISTS = ("basis", *(kind.table for kind in KINDS.values()))
_LARGEST_INTEGER = 2**63  # that TOML holds


def toml_text(data: Mapping[str, Entry], comment: str = "") -> str:
    """The tables of a lattice file as TOML, laid out with one member or node on each line."""
    lines = [f"# {_printable(line)}".rstrip() for line in comment.splitlines()]
    tables: list[tuple[str, Mapping[str, Entry]]] = []
    for key, value in data.items():
        if key == "modes":
            tables += [(f"modes.{_key(name)}", mode) for name, mode in value.items()]
        elif isinstance(value, Mapping):
            tables.append((key, value))
        elif key in _LISTS:
            lines += [f"{key} = [", *(f"  {_value(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_value(value)}")
    for header, table in tables:
        if table:
            lines += ["", f"[{header}]", *(f"{_key(key)} = {_value(item)}" for key, item in table.items())]
    return "\n".join(lines) + "\n"


def cell_text(cell: Cell) -> str:
    return toml_text(_tables(cell))


def cell_tables(cell: Cell) -> dict[str, Entry]:
    """The keys of the cell's file, in dicts, lists, numbers and strings."""
    return {key: _plain(value) for key, value in _tables(cell).items() if value != {}}


def _tables(cell: Cell) -> dict[str, Entry]:
    data: dict[str, Entry] = {"format": FORMAT, "name": cell.name, "basis": cell.basis}
    material, section = shared_material(cell), _shared_section(cell)
    for kind, members in groupby(cell.members, lambda member: member.record):
        data[kind.table] = [_member(cell, member, material, section) for member in members]
    if enriched := [mode.name for mode in cell.modes if mode.enriched]:
        data["enrich"] = enriched
    data["parameters"] = {parameter.name: _parameter(parameter) for parameter in cell.parameters}
    data["material"] = material
    data["section"] = _section(section) if section else {}
    data["nodes"] = dict(zip(cell.node_names, cell.positions))
    data["masses"] = {
        name: mass
        for name, mass, count in zip(cell.node_names, cell.masses, cell.freedoms)
        if mass != (ONE if count == cell.dimension else ZERO)
    }
    data["modes"] = {mode.name: dict(zip(cell.node_names, mode.shape)) for mode in cell.modes}
    return data


def shared_material(cell: Cell) -> dict[str, Expr]:
    """[material]. A cell that was not read from tables has what all its beams agree on."""
    if cell.material or any(member.own_material for member in cell.members):
        return dict(cell.material)
    materials = {member.material for member in cell.members if member.record.has_section}
    return dict(materials.pop()) if len(materials) == 1 else {}


def own_material(member: Member, shared: Mapping[str, Expr]) -> dict[str, Expr]:
    return {key: x for key, x in member.material if key in member.own_material or x != shared.get(key)}


def _shared_section(cell: Cell) -> Section | None:
    sections = {member.section for member in cell.members if member.record.has_section}
    return sections.pop() if len(sections) == 1 else None


def _section(section: Section) -> dict[str, Entry]:
    theory = {"theory": "timoshenko"} if section.timoshenko else {}
    return {"shape": section.shape, **dict(section.sizes), **theory}


def _plain(value: Entry) -> Entry:
    if isinstance(value, Expr):
        text = _decimal(value)
        if text is None:
            return str(value)
        return int(text) if text.lstrip("-").isdigit() else float(text)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _decimal(value: Expr) -> str | None:
    if value.rational is None or abs(value.rational) >= _LARGEST_INTEGER:
        return None
    return decimal_text(value.rational)


def _parameter(parameter: Parameter) -> Entry:
    if not parameter.has_range:
        return parameter.default
    return {"default": parameter.default, "range": [parameter.low or "-inf", parameter.high or "inf"]}


def _member(
    cell: Cell, member: Member, material: Mapping[str, Expr], section: Section | None
) -> dict[str, Entry]:
    table: dict[str, Entry] = {"nodes": [cell.node_names[node] for node in member.nodes]}
    if any(map(any, member.cells)):
        table |= {"cell": member.cells[1]} if member.record.is_strut else {"cells": member.cells}
    table |= dict(member.properties)
    if own := own_material(member, material):
        table["material"] = own
    if member.section and not section:
        table["section"] = _section(member.section)
    if member.up:
        table["up"] = member.up
    if member.segments > 1:
        table["segments"] = member.segments
    return table


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Entry) -> str:
    if isinstance(value, Expr):
        return _decimal(value) or _value(str(value))
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value)
