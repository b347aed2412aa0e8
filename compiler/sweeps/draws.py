"""Parameters drawn from distributions, as in `k=normal(1,0.1)`."""

import math
import re
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..lattice.cell import Parameter
from ..lattice.values import constant, split_list
from ..runtime.errors import InputError, warn

MOST_DRAWS = 10**8
_BATCH = 10_000  # fixed, so that more draws continue the same list
_LEAST_SHARE = 0.4  # of the draws must lie in the range: few enough for half a normal distribution


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    rule: str
    obeys: Callable[..., bool]
    draw: Callable[..., np.ndarray]  # takes a generator, the arguments and a count


def _lognormal(generator: Generator, median: float, sigma: float, count: int) -> np.ndarray:
    return generator.lognormal(math.log(median), sigma, count)


_FAMILIES = {
    "normal": _Family(("MEAN", "DEVIATION"), "DEVIATION ≥ 0", lambda _, width: width >= 0, Generator.normal),
    "uniform": _Family(("LOW", "HIGH"), "LOW ≤ HIGH", lambda low, high: low <= high, Generator.uniform),
    "lognormal": _Family(
        ("MEDIAN", "SIGMA"),
        "MEDIAN > 0 and SIGMA ≥ 0",
        lambda median, sigma: median > 0 and sigma >= 0,
        _lognormal,
    ),
    "triangular": _Family(
        ("LOW", "PEAK", "HIGH"),
        "LOW ≤ PEAK ≤ HIGH and LOW < HIGH",
        lambda low, peak, high: low <= peak <= high and low < high,
        Generator.triangular,
    ),
}
_CALL = re.compile(rf"\s*({'|'.join(_FAMILIES)})\s*\((.*)\)\s*", re.IGNORECASE)


def is_distribution(text: str) -> bool:
    return bool(_CALL.fullmatch(text))


def drawn(parameter: Parameter, text: str, count: int, seed: int) -> np.ndarray:
    """`count` values in the parameter's range. Each parameter has its own stream, whatever else is drawn."""
    name = parameter.name
    if not 1 <= count <= MOST_DRAWS:
        raise InputError(f"the number of draws must be from 1 to {MOST_DRAWS:,}, not {count}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, and it is {seed}")
    family, arguments = _parsed(name, text)
    generator = np.random.default_rng([seed, zlib.crc32(name.encode())])
    (low, high), parts, found, tried = parameter.bounds, [], 0, 0
    while found < count:
        values = family.draw(generator, *arguments, _BATCH)
        inside = np.flatnonzero(np.isfinite(values) & (values >= low) & (values <= high))
        if len(inside) < _LEAST_SHARE * _BATCH:
            raise InputError(f"{name}={text} lies mostly outside the range of {name}, [{low:g}, {high:g}]")
        inside = inside[: count - found]
        parts.append(values[inside])
        found += len(inside)
        tried += _BATCH if found < count else int(inside[-1]) + 1
    if tried > count:
        warn(
            f"{name}={text} is cut off at the range of {name}, [{low:g}, {high:g}]: "
            f"{tried - count} of {tried} draws lay outside it, and were drawn again"
        )
    return np.concatenate(parts)


def _parsed(name: str, text: str) -> tuple[_Family, list[float]]:
    if not (call := _CALL.fullmatch(text)):
        raise InputError(f"{name}={text}: the distributions are {', '.join(_FAMILIES)}")
    family, words = _FAMILIES[call[1].lower()], split_list(call[2])
    if len(words) == len(family.arguments):
        arguments = [constant(word, name) for word in words]
        if math.isfinite(max(arguments) - min(arguments)) and family.obeys(*arguments):
            return family, arguments
    raise InputError(f"{name}={text}: write {call[1]}({','.join(family.arguments)}), with {family.rule}")
