"""Polar plots of the engineering constants."""

import os
from collections.abc import Mapping
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from ..api import lattice_of, load
from ..engineering.on_grids import kernel_constants
from ..lattice.cell import Cell
from ..present.canvas import BLUE, GREY, ORANGE, fitted, new_figure
from .directions import PolarCurve, polar_curves

_STEPS = 2880
_PANEL_WIDTH, _HEIGHT = 2.75, 3.5  # inches
_HEADROOM = 1.08


def draw_polar(
    cell: Cell, point: Mapping[str, float], title: str, path: str | os.PathLike[str] | None
) -> Figure:
    """One panel for each of the `polar_curves`."""
    kernels = load(lattice_of(cell))
    curves = polar_curves(
        cell, point, lambda directions: kernel_constants(kernels, point, directions), _STEPS
    )
    width = _PANEL_WIDTH * len(curves)
    with new_figure(width, _HEIGHT, path) as figure:
        figure.suptitle(fitted(title, width, 12), fontsize=12)
        for index, curve in enumerate(curves, 1):
            _paint(cast(PolarAxes, figure.add_subplot(1, len(curves), index, polar=True)), curve)
    return figure


def _paint(axes: PolarAxes, curve: PolarCurve) -> None:
    summary, reach = curve.summary, curve.reach
    for sign, colour, style in ((1, BLUE, "-"), (-1, ORANGE, "--")):
        radii = curve.radii(sign)
        if (shown := np.nan_to_num(radii) > 0).any():
            axes.plot(curve.angles, radii, style, color=colour, linewidth=1.5)
            axes.fill_between(curve.angles, 0, radii, where=shown, color=colour, alpha=0.13, linewidth=0)
            if sign < 0:
                summary += "\n(dashed where negative)"
    axes.set_title(curve.name, fontsize=10)
    axes.set_rlim(0, _HEADROOM * reach or 1)
    axes.set_thetagrids(range(0, 360, 45), [curve.right, "", curve.up, "", "", "", "", ""])
    axes.tick_params(axis="x", pad=-1)
    axes.tick_params(axis="y", labelsize=7, labelcolor="#555555")
    rings = [ring for ring in MaxNLocator(3).tick_values(0, reach or 1) if 0 < ring <= _HEADROOM * reach]
    axes.set_rgrids(rings, [f"{ring:.3g}" for ring in rings])
    axes.set_rlabel_position(-67.5)
    axes.grid(color=GREY, alpha=0.4, linewidth=0.5)
    axes.spines["polar"].set_color(GREY)
    axes.set_xlabel(summary, fontsize=9, labelpad=0)
