"""The figures of a failure envelope, and of stiffness and strength against density."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..present.canvas import BLUE, GREEN, GREY, INK, ORANGE, fitted, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WAYS = ("first yield", "buckling")
_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK, GREY)
_MARGIN = 0.15  # around an envelope, of its extent

Path = str | os.PathLike[str] | None


def plot_envelope(
    title: str, labels: Sequence[str], angles: np.ndarray, factors: np.ndarray, radius: float, path: Path
) -> Figure:
    """`factors` (2, rays) are those of yield and of buckling. What lies beyond `radius` may be left out."""
    closed = np.arange(len(angles) + 1) % len(angles)
    rays = np.stack([np.cos(angles), np.sin(angles)])[:, closed]
    least, factors = np.fmin(*factors)[closed], factors[:, closed]
    with new_figure(5.6, 5.6, path) as figure:
        axes = figure.add_subplot()
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.axvline(0, color=GREY, linewidth=0.5)
        axes.fill(*(rays * np.minimum(np.nan_to_num(least, posinf=np.inf), 100 * radius)), color="#eeeeee")
        for way, own, colour in zip(_WAYS, factors, _COLOURS):
            if np.isnan(own).all():
                continue
            curve = rays * np.where(np.isfinite(own), own, np.nan)
            axes.plot(*curve, color=colour, linewidth=0.8, linestyle=":")
            axes.plot(*np.where(own == least, curve, np.nan), color=colour, linewidth=2, label=way)
            is_alone = (own == least) & np.isnan(np.roll(least, 1) + np.roll(least, -1))
            for end in curve.T[is_alone]:  # a mechanism leaves only this ray
                axes.plot(*np.outer(end, [0, 1]), color=colour, marker="o", markevery=[1])
        inside = np.nan_to_num(rays * np.minimum(least, radius))
        low, high = inside.min(axis=1), inside.max(axis=1)
        half = (0.5 + _MARGIN) * ((high - low).max() or radius)
        x, y = np.add.outer((low + high) / 2, [-half, half])
        axes.set(xlim=x, ylim=y, aspect="equal", xlabel=labels[0], ylabel=labels[1])
        axes.ticklabel_format(scilimits=(-2, 3), useMathText=True)
        axes.set_title(fitted(f"{title}: failure envelope", 5, 11), fontsize=11, pad=14)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_scaling(
    names: Sequence[str],
    load: str,
    densities: np.ndarray,
    stiffness: np.ndarray,
    factors: np.ndarray,
    path: Path,
) -> Figure:
    """`stiffness` is (lattices, densities), and `factors` (lattices, 2, densities)."""
    with new_figure(9, 4.4, path) as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        for number, name in enumerate(names):
            colour = _COLOURS[number % len(_COLOURS)]
            marker = "o" if len(densities) == 1 else ""
            left.plot(
                densities, _on_a_log_axis(stiffness[number]), color=colour, marker=marker, label=plain(name)
            )
            _plot_least(right, densities, factors[number], colour, marker)
        for way, style in zip(_WAYS, ("-", "--")):
            right.plot([], [], color=INK, linestyle=style, label=way)
        for axes, label in ((left, "stiffness"), (right, "factor on the stress at failure")):
            axes.set(xscale="log", xlabel="relative density", ylabel=label)
            if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
                axes.set_yscale("log")
            axes.grid(color="#e6e6e6", linewidth=0.6)
            axes.legend(loc="lower right")
        figure.suptitle(fitted(f"under {load}", 9, 11), fontsize=11)
    return figure


def _on_a_log_axis(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _plot_least(axes: Axes, densities: np.ndarray, factors: np.ndarray, colour: str, marker: str) -> None:
    """Each way of failing where it comes first. The two meet where their straight pieces cross."""
    x, curves = np.log(densities), np.log(_on_a_log_axis(factors))
    lead = curves[0] - curves[1]
    before = np.flatnonzero(lead[:-1] * lead[1:] < 0)
    crossings = x[before] + np.diff(x)[before] * lead[before] / (lead[before] - lead[before + 1])
    finer = np.sort(np.append(x, crossings))
    curves = np.array([np.interp(finer, x, curve) for curve in curves])
    for curve, style in zip(curves, ("-", "--")):
        comes_first = curve <= np.fmin(*curves) + 1e-9
        shown = np.exp(np.where(comes_first, curve, np.nan))
        axes.plot(np.exp(finer), shown, color=colour, linestyle=style, marker=marker)
