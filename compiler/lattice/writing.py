"""A `Cell` as the text of a lattice file, which reads back to the same cell."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from .cell import Cell, Member, Parameter, Properties, Section
from .expression import ONE, ZERO, Expr, decimal_text
from .schema import FORMAT


def toml_text(data: Mapping[str, Any], comment: str = "") -> str:
    """The tables of a lattice file as TOML, laid out with one member or node on each line."""
    lines = [f"# {_printable(line)}".rstrip() for line in comment.splitlines()]
    tables: list[tuple[str, Mapping[str, Any]]] = []
    for key, value in data.items():
        if key == "modes":
            tables += [(f"modes.{_key(name)}", mode) for name, mode in value.items()]
        elif isinstance(value, Mapping):
            tables.append((key, value))
        elif key in ("basis", "springs", "beams", "joints"):
            lines += [f"{key} = [", *(f"  {_value(item)}," for item in value), "]"]
        else:
            lines.append(f"{key} = {_value(value)}")
    for header, table in tables:
        if table:
            lines += ["", f"[{header}]", *(f"{_key(key)} = {_value(item)}" for key, item in table.items())]
    return "\n".join(lines) + "\n"


def cell_text(cell: Cell) -> str:
    data: dict[str, Any] = {"format": FORMAT, "name": cell.name, "basis": cell.basis}
    beams = [member for member in cell.members if member.kind == "beam"]
    shared = _shared({(beam.material, beam.section) for beam in beams})
    for kind, members in groupby(cell.members, lambda member: member.kind):
        data[f"{kind}s"] = [_member(cell, member, shared) for member in members]
    if enriched := [mode.name for mode in cell.modes if mode.enriched]:
        data["enrich"] = enriched
    data["parameters"] = {parameter.name: _parameter(parameter) for parameter in cell.parameters}
    data |= _make(*shared)
    data["nodes"] = dict(zip(cell.node_names, cell.positions))
    data["masses"] = {
        name: mass
        for name, mass, count in zip(cell.node_names, cell.masses, cell.freedoms)
        if mass != (ONE if count == cell.dimension else ZERO)
    }
    data["modes"] = {mode.name: dict(zip(cell.node_names, mode.shape)) for mode in cell.modes}
    return toml_text(data)


def _shared(makes: set[tuple[Properties, Section | None]]) -> tuple[Properties, Section | None]:
    """The material and the section, each where all beams agree on it."""
    materials, sections = Counter(make[0] for make in makes), Counter(make[1] for make in makes)
    return (
        next(iter(materials)) if len(materials) == 1 else (),
        next(iter(sections)) if len(sections) == 1 else None,
    )


def _make(material: Properties, section: Section | None) -> dict[str, Any]:
    tables: dict[str, Any] = {"material": dict(material)} if material else {}
    if section:
        theory = {"theory": "timoshenko"} if section.timoshenko else {}
        tables["section"] = {"shape": section.shape, **dict(section.sizes), **theory}
    return tables


def _parameter(parameter: Parameter) -> Any:
    if not parameter.has_range:
        return parameter.default
    return {"default": parameter.default, "range": [parameter.low or "-inf", parameter.high or "inf"]}


def _member(cell: Cell, member: Member, shared: tuple[Properties, Section | None]) -> dict[str, Any]:
    table: dict[str, Any] = {"nodes": [cell.node_names[node] for node in member.nodes]}
    if any(map(any, member.cells)):
        table |= {"cells": member.cells} if member.kind == "joint" else {"cell": member.cells[1]}
    table |= dict(member.properties)
    table |= _make(() if shared[0] else member.material, None if shared[1] else member.section)
    if member.up:
        table["up"] = member.up
    if member.segments > 1:
        table["segments"] = member.segments
    return table


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Expr):
        plain = value.rational is not None and abs(value.rational) < 2**63 and decimal_text(value.rational)
        return plain or _value(str(value))
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value)
