"""A list of points as a picture: each output against the parameters, and its histogram."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

import numpy as np

from ..present.angles import is_angle, value_text
from ..present.canvas import BLUE, INK, fitted, new_figure, plain
from ..present.wording import counted
from ..runtime.errors import warn
from .layout import Layout
from .series import Series, distinct_series, largest, limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_PARAMETERS, _MOST_DOTS, _MOST_BINS = 5, 4, 3000, 40
_PANEL = 2.7, 2.1  # inches
_HISTOGRAM_SHARE = 0.6  # of a panel's width
_FLAT = 1e-9


def plot_points(layout: Layout, arrays: list[np.ndarray], path: str | os.PathLike[str] | None) -> Figure:
    cell, grid = layout.evaluator.cell, layout.grid
    series = largest(distinct_series(layout, arrays), _MOST_ROWS)
    varying = {name: axis[:] for name, axis in grid.axes.items() if np.ptp(axis[:]) > 0}
    held = {name: value for name, value in grid.point(0).items() if name not in varying}
    shown: dict[str, np.ndarray] = {}
    for name in _most_telling(varying, series):
        if is_angle(cell, name):  # scatter spans too little for fractions of π
            shown[f"{name} (°)"] = np.degrees(varying[name])
        else:
            shown[name] = varying[name]
    shares = [*[1.0] * len(shown), _HISTOGRAM_SHARE]
    width = _PANEL[0] * sum(shares) + 0.7
    with new_figure(width, _PANEL[1] * len(series) + 0.8, path) as figure:
        settings = [f"{name} = {value_text(value, is_angle(cell, name))}" for name, value in held.items()]
        figure.suptitle(fitted(", ".join([cell.name, *settings, counted(grid.points, "point")]), width, 12))
        rows = figure.subplots(
            len(series), len(shares), sharey="row", sharex="col", squeeze=False, width_ratios=shares
        )
        for panels, one in zip(rows, series):
            for panel, x in zip(panels, shown.values()):
                _dots(panel, x, one.values)
            _histogram(panels[-1], one.values)
            panels[0].set_ylabel(one.label.replace(" = ", "\n= "), fontsize=9)
        for panel, name in zip(rows[-1], shown):
            panel.set_xlabel(plain(name))
        rows[-1, -1].set_xlabel("points")
    return figure


def _most_telling(varying: dict[str, np.ndarray], series: list[Series]) -> list[str]:
    """The parameters, or those of them that correlate best with any of the series."""
    if len(varying) <= _MOST_PARAMETERS:
        return list(varying)
    warn(f"the plot shows the {_MOST_PARAMETERS} of {len(varying)} parameters that correlate best with it")

    def correlation(x: np.ndarray, y: np.ndarray) -> float:
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        if not y.size or not np.ptp(x) or np.ptp(y) <= _FLAT * np.abs(y).max():
            return 0.0
        return abs(np.corrcoef(x, y)[0, 1])

    merits = {name: max(correlation(x, one.values) for one in series) for name, x in varying.items()}
    return sorted(merits, key=lambda name: -merits[name])[:_MOST_PARAMETERS]


def _dots(panel: Axes, x: np.ndarray, y: np.ndarray) -> None:
    some = slice(None, None, -(-len(x) // _MOST_DOTS))
    size, opacity = (4, 1.0) if len(x) < 100 else (2, 0.4)
    panel.plot(x[some], y[some], "o", color=BLUE, markersize=size, alpha=opacity, mew=0, rasterized=True)


def _histogram(panel: Axes, values: np.ndarray) -> None:
    """It lies on its side, and sets the range that its row shares."""
    finite, (low, high) = values[np.isfinite(values)], limits(values)
    bins = min(math.isqrt(finite.size), _MOST_BINS) | 1  # odd, so that a constant lies within one
    if high - low <= _FLAT * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    panel.hist(
        finite, bins, range=(low, high), orientation="horizontal", color=BLUE, edgecolor="white", lw=0.3
    )
    panel.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    if unseen := values.size - np.count_nonzero((finite >= low) & (finite <= high)):
        panel.set_title(f"{unseen} beyond, or NaN", fontsize=8, color=INK)
