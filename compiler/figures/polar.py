"""Polar plots of the engineering constants."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..api import lattice_of, load
from ..engineering.elasticity import kernel_constants
from ..lattice.cell import Cell
from ..present.canvas import BLUE, GREY, ORANGE, new_figure

_STEPS = 2880
_X, _Y, _Z = np.eye(3)
# For each section: its name, and its two axes with theirs. The last holds a cube's diagonal.
_SECTIONS = (
    ("x–y", _X, _Y, "x", "y"),
    ("x–z", _X, _Z, "x", "z"),
    ("y–z", _Y, _Z, "y", "z"),
    ("diagonal", (_X + _Y) / np.sqrt(2), _Z, "x+y", "z"),
)


def draw_polar(
    cell: Cell, point: Mapping[str, float], title: str, path: str | os.PathLike[str] | None
) -> Any:
    """E, G and ν against the direction in 2D, and E in four planes in 3D."""
    kernels = load(lattice_of(cell))
    panels: list[tuple[str, np.ndarray, np.ndarray, str, str]] = []
    if cell.dimension == 2:
        angles = _angles(cell, point, *np.eye(2))
        found = kernel_constants(kernels, point, np.stack([np.cos(angles), np.sin(angles)], axis=1))
        names = {"E": "Young's modulus $E$", "G": "shear modulus $G$", "nu": r"Poisson's ratio $\nu$"}
        panels = [(name, angles, found[key], "x", "y") for key, name in names.items()]
    else:
        for plane, right, up, *labels in _SECTIONS:
            angles = _angles(cell, point, right, up)
            directions = np.cos(angles)[:, None] * right + np.sin(angles)[:, None] * up
            young = kernel_constants(kernels, point, directions)["E"]
            panels.append((f"$E$ in the {plane} plane", angles, young, labels[0], labels[1]))
    reaches = [np.abs(panel[2][np.isfinite(panel[2])]).max(initial=0) for panel in panels]
    with new_figure(2.75 * len(panels), 3.5, path) as figure:
        figure.suptitle(title)
        for axes, panel, reach in zip(
            figure.subplots(1, len(panels), subplot_kw={"polar": True}), panels, reaches
        ):
            _paint(axes, *panel, reach if cell.dimension == 2 else max(reaches))
    return figure


def _angles(cell: Cell, point: Mapping[str, float], right: np.ndarray, up: np.ndarray) -> np.ndarray:
    """With the members' own directions, along which a slender lattice has peaks too sharp for any mesh."""
    basis, positions = cell.geometry(point)
    chords = np.array(
        [
            positions[m.nodes[1]] - positions[m.nodes[0]] + np.subtract(m.cells[1], m.cells[0]) @ basis
            for m in cell.members
        ]
    )
    own = np.arctan2(chords @ up, chords @ right) % np.pi
    return np.unique(np.concatenate([np.linspace(0, 2 * np.pi, _STEPS + 1), own, own + np.pi]))


def _paint(
    axes: Any, name: str, angles: np.ndarray, values: np.ndarray, right: str, up: str, reach: float
) -> None:
    finite = np.isfinite(values)
    values = np.where(np.abs(values) < 1e-13 * reach, 0, values)
    for sign, colour, style in ((1, BLUE, "-"), (-1, ORANGE, "--")):
        if (shown := finite & (sign * values > 0)).any():
            radii = np.where(finite, np.maximum(sign * values, 0), np.nan)
            axes.plot(angles, radii, style, color=colour, linewidth=1.5)
            axes.fill_between(angles, 0, radii, where=shown, color=colour, alpha=0.13, linewidth=0)
    axes.set_title(name, fontsize=10)
    axes.set_rlim(0, 1.08 * reach or 1)
    axes.set_thetagrids(range(0, 360, 45), [right, "", up, *[""] * 5])
    axes.tick_params(axis="x", pad=-1)
    axes.tick_params(axis="y", labelsize=7, labelcolor="#555555")
    rings = [ring for ring in MaxNLocator(3).tick_values(0, reach or 1) if 0 < ring <= 1.08 * reach]
    axes.set_rgrids(rings, [f"{ring:.3g}" for ring in rings])
    axes.set_rlabel_position(-67.5)
    axes.grid(color=GREY, alpha=0.4, linewidth=0.5)
    axes.spines["polar"].set_color(GREY)
    axes.set_xlabel(_summary(values), fontsize=9, labelpad=0)


def _summary(values: np.ndarray) -> str:
    defined = values[~np.isnan(values)]
    if not len(defined):
        return "not defined"
    low, high = (
        f"{x + 0.0:.3g}".replace("-", "−").replace("inf", "∞") for x in (defined.min(), defined.max())
    )
    text = f"{low} in every direction" if low == high else f"from {low} to {high}"
    return text + "\n(dashed where negative)" * bool(defined.min() < 0)
