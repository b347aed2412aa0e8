"""How far each of a sweep's outputs scatters, as a table."""

import numpy as np

from ..lattice.grid import Grid
from ..present.wording import aligned, counted
from .layout import MOST_BYTES_HELD, Layout
from .series import Series, distinct_series

_QUANTILES = {"least": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "most": 1}
_ROUNDING = 1e-12  # of the values' size


def thinned(layout: Layout) -> Grid:
    """The grid itself, unless its results are too many to hold."""
    grid, most = layout.grid, max(MOST_BYTES_HELD // layout.bytes_a_point, 1)
    if grid.points <= most:
        return grid
    return grid.at(np.sort(np.random.default_rng(0).choice(grid.points, most, replace=False)))


def spread_text(layout: Layout, arrays: list[np.ndarray], total: int) -> str:
    """A row for each parameter that varies, and each distinct component. The sweep has `total` points."""
    grid = layout.grid
    inputs = [Series(name, [name], axis[:]) for name, axis in grid.axes.items() if len(axis) > 1]
    results = distinct_series(layout, arrays)
    rows = [["mean", "deviation", *_QUANTILES, "not finite"], *(_row(one.values) for one in inputs + results)]
    if all(row[-1] == "0" for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    names = ["", *(one.names[0] for one in inputs + results)]
    width = max(map(len, names))
    points = (
        counted(total, "point") if grid.points == total else f"a random {grid.points} of the {total} points"
    )
    lines = [f"{layout.evaluator.cell.name}: the spread over {points}"]
    lines += [f"{name:{width}}  {line}" for name, line in zip(names, aligned(rows))]
    lines += [f"At each point, {' = '.join(one.names)}." for one in results if len(one.names) > 1]
    if sum(len(one.names) for one in results) < len(layout.components):
        lines.append("The other components are zero, or undefined, at each point.")
    return "\n".join(lines) + "\n"


def _row(values: np.ndarray) -> list[str]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return [*["-"] * (2 + len(_QUANTILES)), str(values.size)]
    deviation = finite.std(ddof=1) if finite.size > 1 else np.nan
    if deviation <= _ROUNDING * np.abs(finite).max():
        deviation = 0
    numbers = [finite.mean(), deviation, *np.quantile(finite, list(_QUANTILES.values()))]
    return [*(f"{number + 0.0:.5g}" for number in numbers), str(values.size - finite.size)]
