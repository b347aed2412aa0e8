"""A sweep as a picture: curves over one parameter, and maps over two."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..lattice.grid import Grid
from ..present.angles import is_angle, tick_in_pi, value_text
from ..present.canvas import BLUE, GREEN, INK, ORANGE, check_picture_path, new_figure, plain
from ..runtime.errors import InputError
from . import spread
from .layout import MOST_BYTES_HELD, Layout
from .scatter_plots import plot_points
from .series import Series, distinct_series, largest, limits
from .special_marks import Mark, line_style, special_marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_VALUES = {1: 20_000, 2: 600}  # along an axis: more than a picture has pixels
_MOST_CURVES, _MOST_PANELS, _MOST_IN_A_FAMILY = 8, 9, 4
_SMOOTH = 20  # values that make a curve
_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e6a000", "#56b4e9", "#7b3294", INK)
# A colour bar's, by whether there are values below it, and above it.
_ARROWS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
_DASHES = ("-", "--", "-.", ":")


def check_request(grid: Grid, path: str | os.PathLike[str]) -> None:
    check_picture_path(path)
    varying = [name for name, axis in grid.axes.items() if len(axis) > 1]
    if grid.paired and not varying:
        raise InputError("a plot needs more than one point")
    if not grid.paired and len(varying) not in (1, 2):
        raise InputError(
            f"a plot needs one or two parameters with several values, and this sweep has {len(varying)}"
        )


def thinned(layout: Layout) -> Grid:
    """The grid itself, unless it has more points than a picture can show or memory can hold."""
    grid, budget = layout.grid, MOST_BYTES_HELD / layout.bytes_a_point
    if grid.paired:
        return spread.thinned(layout)
    count = sum(size > 1 for size in grid.shape)
    shorter = min(size for size in grid.shape if size > 1)
    most = min(_MOST_VALUES[count], budget ** (1 / count))
    if count == 2 and shorter <= _MOST_IN_A_FAMILY:
        most = min(_MOST_VALUES[1], budget / shorter)
    most = max(int(most) // 2 * 2 + 1, 5)  # odd, to keep the middle
    if max(grid.shape) <= most:
        return grid
    axes = {
        name: axis if len(axis) <= most else axis[np.linspace(0, len(axis) - 1, most).round().astype(int)]
        for name, axis in grid.axes.items()
    }
    return Grid(axes, grid.fixed)


def plot_sweep(layout: Layout, arrays: list[np.ndarray], path: str | os.PathLike[str] | None) -> Figure:
    if layout.grid.paired:
        return plot_points(layout, arrays, path)
    cell, grid = layout.evaluator.cell, layout.grid
    held = grid.fixed | {name: float(axis[:][0]) for name, axis in grid.axes.items() if len(axis) == 1}
    sorted_axes = {name: np.unique(x[:], return_index=True) for name, x in grid.axes.items() if len(x) > 1}
    axes = {name: values for name, (values, _) in sorted_axes.items()}
    ascending = np.ix_(*(order for _, order in sorted_axes.values()))
    series = [one._replace(values=one.values[ascending]) for one in distinct_series(layout, arrays)]
    angular = {name: is_angle(cell, name) for name in cell.defaults}

    def setting(name: str, value: float) -> str:
        return plain(f"{name} = {value_text(value, angular[name])}")

    short, long = min(axes, key=lambda name: len(axes[name])), max(axes, key=lambda name: len(axes[name]))
    is_family = len(axes) == 2 and len(axes[short]) <= _MOST_IN_A_FAMILY and len(axes[long]) >= _SMOOTH
    point = cell.defaults | held
    panels: list[tuple[str, list[Series]]]
    if len(axes) == 1:
        groups = {one.group: [x for x in series if x.group == one.group] for one in series}
        panels = [(group, largest(members, _MOST_CURVES)) for group, members in groups.items()]
        marks = special_marks(cell, axes, [point])
    elif is_family:
        labels, position = [setting(short, value) for value in axes[short]], list(axes).index(short)
        panels = [
            (
                one.label,
                [
                    Series("", [label], row)
                    for label, row in zip(labels, np.moveaxis(one.values, position, 0))
                ],
            )
            for one in largest(series, _MOST_PANELS)
        ]
        marks = special_marks(cell, {long: axes[long]}, [point | {short: x} for x in axes[short]])
    else:
        panels = [(one.label, [one]) for one in largest(series, _MOST_PANELS)]
        marks = special_marks(cell, axes, [point])
    plotted = [long] if is_family else list(axes)

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = (5.6, 3.7) if len(panels) == 1 else (4.0, 3.0)
    with new_figure(width * columns, height * rows + 0.5, path) as figure:
        figure.suptitle(", ".join([plain(cell.name), *(setting(*item) for item in held.items())]))
        for number, (heading, members) in enumerate(panels, 1):
            panel = figure.add_subplot(rows, columns, number)
            if len(plotted) == 1:
                _curves(panel, long, axes[long], heading, members, marks)
            else:
                _map(panel, axes, heading, members[0].values, marks)
            for axis, name in zip((panel.xaxis, panel.yaxis), plotted):
                axis.set_label_text(plain(name))
                if angular[name] and axis.get_scale() == "linear":
                    tick_in_pi(axis, axes[name][0], axes[name][-1])
        if kinds := list(dict.fromkeys(mark.kind for mark in marks)):
            from matplotlib.lines import Line2D

            handles = [Line2D([], [], label=kind.replace("-", " "), **line_style(kind)) for kind in kinds]
            figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=9, handlelength=2.6)
    return figure


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values span decades in roughly equal ratios, which calls for a logarithmic axis."""
    if len(values) < 4 or not 0 < 50 * values[0] < values[-1]:
        return False
    steps = np.diff(np.log(values))
    return bool(steps.max() < 1.5 * steps.min())


def _curves(
    panel: Axes, name: str, x: np.ndarray, heading: str, members: list[Series], marks: list[Mark]
) -> None:
    ranges = np.array([limits(one.values) for one in members])
    low, high = ranges[:, 0].min(), ranges[:, 1].max()
    lines = []
    for number, one in enumerate(members):
        y = np.where(np.isfinite(one.values), one.values, np.nan)
        # A pole that changes sign is not a steep line from top to bottom.
        jumps = 1 + np.flatnonzero((np.maximum(y[1:], y[:-1]) > high) & (np.minimum(y[1:], y[:-1]) < low))
        lines += panel.plot(
            np.insert(x, jumps, np.nan),
            np.insert(y, jumps, np.nan),
            color=_COLOURS[number],
            linestyle=_DASHES[number % len(_DASHES)],
            marker="o" if len(x) < _SMOOTH else "",
            markersize=3.5,
        )
    values = np.array([one.values for one in members])
    if _is_geometric(x):
        panel.set_xscale("log")
    if _is_geometric(x) and (values > 0).all() and values.max() > 50 * values.min():
        panel.set_yscale("log")
    else:
        flat = high - low <= 1e-9 * abs(high)
        pad = (0.1 * abs(high) or 1) if flat else 0.05 * (high - low)
        panel.set_ylim(low - pad, high + pad)
    for mark in marks:
        panel.axvline(mark.line[name][0], **line_style(mark.kind))
    panel.update_datalim([(x[0], high), (x[-1], high)], updatey=False)
    panel.margins(x=0.02)
    alone = len(members) == 1
    panel.set_ylabel(members[0].label if alone else heading)
    if not alone:
        panel.legend(lines, [one.label for one in members], fontsize=8, frameon=True, edgecolor="none")
    if not np.isfinite(values).any():
        text = "infinite" if np.isinf(values).any() else "not defined"
        panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center")


def _map(
    panel: Axes, axes: Mapping[str, np.ndarray], heading: str, values: np.ndarray, marks: list[Mark]
) -> None:
    from matplotlib import colormaps, colors

    (low, high), finite = limits(values), values[np.isfinite(values)]
    if high - low <= 1e-9 * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    signed = min(-low, high) > 1e-6 * (high - low)
    norm = colors.TwoSlopeNorm(0, low, high) if signed else colors.Normalize(low, high)
    if finite.size and 0 < 1000 * finite.min() < high and np.median(finite) < 0.03 * high:
        norm = colors.LogNorm(low := max(finite.min(), 1e-8 * high), high)
    palette = colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad="#dddddd")
    (x, y), shown = axes.values(), np.ma.masked_invalid(values.T)
    mesh = panel.pcolormesh(*map(_cell_edges, (x, y)), shown, cmap=palette, norm=norm, rasterized=True)
    arrows = _ARROWS[bool((finite < low).any()), bool((finite > high).any())]
    panel.figure.colorbar(mesh, ax=panel, extend=arrows)
    panel.set_title(heading, fontsize=10)
    panel.set(xscale="log" if _is_geometric(x) else "linear", yscale="log" if _is_geometric(y) else "linear")
    panel.autoscale_view()
    panel.set_autoscale_on(False)
    for mark in marks:
        line = [mark.line[name] for name in axes]
        panel.plot(*line, color="white", linewidth=2.4, zorder=3)
        panel.plot(*line, **line_style(mark.kind))


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    if _is_geometric(centres):
        return np.exp(_cell_edges(np.log(centres) - np.log(centres[0]))) * centres[0]
    steps = np.diff(centres) if len(centres) > 1 else [abs(centres[0]) or 1]
    return np.concatenate(
        [centres[:1] - steps[0] / 2, centres[:-1] + np.diff(centres) / 2, centres[-1:] + steps[-1] / 2]
    )
