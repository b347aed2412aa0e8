"""The components of a sweep's result that are worth showing: each distinct one once, and none that vanish."""

import re
from typing import NamedTuple

import numpy as np

from ..present.canvas import plain
from ..runtime.errors import warn
from .layout import Layout

_NOISE = 1e-11  # of the largest component in a group
_EQUAL = 1e-9  # a relative difference that counts as none
_FEW_POINTS = 4
_SHORT_NAME = 16  # letters, of which two fit a legend
_POLE = 8  # spreads of the middle 80%, beyond which a value counts as the tip of a pole
# What tells apart constants that have the same units: E1 and E2, A11 and A66, EIy and EIz.
_AXES_IN_A_NAME = re.compile(r"[0-9]+$|(?<=^EI)[yz]+$|(?<=^neutral)_[yz]$")


class Series(NamedTuple):
    group: str  # series of one group share their units, and so a panel
    names: list[str]  # of the components that have these values
    values: np.ndarray

    @property
    def label(self) -> str:
        shown = 2 if len(self.names[0]) < _SHORT_NAME else 1
        names = self.names if len(self.names) <= shown else [*self.names[:shown], "…"]
        return plain(" = ".join(names))


def distinct_series(layout: Layout, arrays: list[np.ndarray]) -> list[Series]:
    """Equal components share a series, and those that vanish are dropped unless nothing else is left.

    The values have an axis for each of the grid's dimensions that is longer than 1.
    """
    shape = [size for size in layout.grid.shape if size > 1] or [1]
    by_group: dict[str, list[Series]] = {}
    for part in layout.components:
        values = np.asarray(part.taken_from(arrays), float).reshape(shape)
        name = f"{part.quantity}[{','.join(part.labels)}]" if part.labels else part.quantity
        group = part.quantity if part.labels else _AXES_IN_A_NAME.sub("", part.quantity)
        by_group.setdefault(group, []).append(Series(group, [name], values))
    found = []
    for members in by_group.values():
        # Point by point, so that a pole in one place does not make all else look like rounding.
        noise = np.zeros(shape)
        for one in members:
            noise = np.maximum(noise, _NOISE * np.where(np.isfinite(one.values), np.abs(one.values), 0))
        found += _merged([x for x in members if (np.abs(x.values) > noise).any()] or members, noise)
    return found


def _merged(members: list[Series], noise: np.ndarray) -> list[Series]:
    """Each is compared whole only with those that agree with it at a few points."""
    few = slice(None, None, max(noise.size // _FEW_POINTS, 1))
    kept: list[Series] = []
    samples = np.empty((len(members), len(noise.flat[few])))
    for one in members:
        sample = one.values.flat[few]
        candidates = np.flatnonzero(_same(samples[: len(kept)], sample, noise.flat[few]).all(axis=1))
        if twins := [kept[i] for i in candidates if _same(kept[i].values, one.values, noise).all()]:
            twins[0].names.extend(one.names)
        else:
            samples[len(kept)] = sample
            kept.append(one)
    return kept


def _same(a: np.ndarray, b: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.isclose(a, b, _EQUAL, noise, equal_nan=True)


def largest(series: list[Series], most: int) -> list[Series]:
    if len(series) <= most:
        return series
    warn(
        f"the plot shows the {most} largest of {len(series)} distinct components. "
        "Choose others as outputs, such as K0[0,1]."
    )
    sizes = [np.mean(np.abs(limits(one.values))) for one in series]
    return [series[index] for index in sorted(np.argsort(sizes)[-most:])]


def limits(values: np.ndarray) -> tuple[float, float]:
    """The range of the values, less the tips of any poles."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 0.0
    least, low, high, most = np.quantile(finite, [0, 0.1, 0.9, 1])
    spread = high - low
    if spread <= _EQUAL * max(abs(low), abs(high)):
        return least, most
    return (
        least if low - least < _POLE * spread else low - spread,
        most if most - high < _POLE * spread else high + spread,
    )
