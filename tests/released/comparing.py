"""Results as plain data, and their comparison with the record."""

import json
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import sympy

RECORD = Path(__file__).with_name("record.json")


def value_of(formula):
    """A formula's value at a fixed point, where each symbol has a number that its name decides."""
    if isinstance(formula, sympy.MatrixBase | sympy.NDimArray):
        formula = formula.tolist()
    if isinstance(formula, list):
        return [value_of(entry) for entry in formula]
    formula = sympy.sympify(formula)
    point = {x: sympy.Float(0.2 + zlib.crc32(x.name.encode()) % 997 / 2000) for x in formula.free_symbols}
    return float(formula.xreplace(point))


def plain(x):
    if isinstance(x, sympy.Basic | sympy.MatrixBase | sympy.NDimArray):
        return {"sympy": plain(value_of(x))}
    if isinstance(x, Mapping):
        return {key: plain(value) for key, value in x.items()}
    if isinstance(x, np.ndarray | np.generic):
        return plain(x.tolist())
    if isinstance(x, list | tuple):
        return [plain(entry) for entry in x]
    return float(f"{x:.11g}") if isinstance(x, float) else x


def _is_numeric(x):
    return all(map(_is_numeric, x)) if isinstance(x, list) else type(x) in (int, float)


def differences(got, wanted, where="", tolerance=1e-7):
    """A dict may have gained keys. Numbers under a key that starts with "about" come from a search."""
    if isinstance(wanted, dict) and isinstance(got, dict):
        for key, value in wanted.items():
            if key not in got:
                yield f"{where}/{key} is lost"
            else:
                allowed = 1e-2 if key.startswith("about") else tolerance
                yield from differences(got[key], value, f"{where}/{key}", allowed)
    elif _is_numeric(wanted) and _is_numeric(got):
        got, wanted = np.array(got, float), np.array(wanted, float)
        floor = 1e-11 + tolerance / 100 * np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
        if got.shape != wanted.shape:
            yield f"{where} has the shape {got.shape}, and had {wanted.shape}"
        elif not (close := np.isclose(got, wanted, tolerance, floor, equal_nan=True)).all():
            yield f"{where} has {got[~close][:4]}, and had {wanted[~close][:4]}"
    elif isinstance(wanted, list) and isinstance(got, list) and len(got) == len(wanted):
        for index, pair in enumerate(zip(got, wanted)):
            yield from differences(*pair, f"{where}/{index}", tolerance)
    elif got != wanted:
        yield f"{where} is {got!r:.200}, and was {wanted!r:.200}"


@cache
def record():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def assert_same(got, wanted):
    found = list(differences(plain(got), plain(wanted)))
    assert not found, "\n".join(found)
