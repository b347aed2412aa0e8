"""Band structures, and band gaps against parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..present.canvas import BLUE, GREY, INK, ORANGE, new_figure, plain
from .paths import BandPath
from .spectrum import BandGaps, DensityOfStates

_FREQUENCY = r"frequency $\omega$"


def plot_bands(
    file: str,
    title: str,
    path: BandPath,
    omega: np.ndarray,
    model: np.ndarray | None,
    gaps: BandGaps | None,
    states: DensityOfStates | None,
    ceiling: float | None,
) -> None:
    """`omega` and `model` are (points, branches). The model is drawn wherever it is finite."""
    with new_figure(max(5.4, 0.55 * len(path.labels)) + 1.2 * (states is not None), 4, file) as figure:
        widths = [4.5] if states is None else [4.5, 1]
        panels = figure.subplots(1, len(widths), sharey=True, width_ratios=widths, squeeze=False)[0]
        axes, handles = panels[0], {}
        breaks = np.flatnonzero(np.diff(path.distance) == 0) + 1
        for run in np.split(np.arange(len(omega)), breaks):
            run = run[_on_their_branches(omega[run])]
            thickness = 1.3 if omega.shape[1] <= 24 else 0.7
            handles["lattice"] = axes.plot(path.distance[run], omega[run], color=INK, lw=thickness)[0]
            if model is not None and np.isfinite(model[run]).any():
                shown = np.where(_on_their_branches(model[run])[:, None], model[run], np.nan)
                lines = axes.plot(path.distance[run], shown, color=ORANGE, lw=1.6, dashes=(3, 1.6))
                handles["homogenized model"] = lines[0]
        ceiling = ceiling or 1.04 * omega[np.isfinite(omega)].max(initial=0) or 1
        for lower, upper in zip(gaps.lower, gaps.upper) if gaps else ():
            for panel in panels if lower < ceiling else ():
                handles["band gap"] = panel.axhspan(lower, upper, color=BLUE, alpha=0.18, lw=0)
        ticks = _ticks(path)
        for place in list(ticks)[1:-1]:
            axes.axvline(place, color=GREY, lw=0.5, zorder=0)
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.tick_params(axis="x", length=0, pad=5)
        # The margin below zero shows a line of zero modes, which the frame would hide.
        axes.set(xlim=(0, path.distance[-1]), ylim=(-0.012 * ceiling, ceiling), ylabel=_FREQUENCY)
        axes.set_title(plain(title), fontsize=10, wrap=True)
        if states is not None:
            _density_panel(panels[1], states, ceiling)
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=3)


def _on_their_branches(omega: np.ndarray) -> np.ndarray:
    """False at a lone point where rigid members release a branch, since the others' numbers shift there."""
    removed = np.pad(np.isinf(omega).sum(axis=1), 1, mode="reflect")
    return removed[1:-1] >= np.minimum(removed[:-2], removed[2:])


def _ticks(path: BandPath) -> dict[float, str]:
    ticks: dict[float, str] = {}
    for place, label in zip(path.distance[path.indices].tolist(), path.labels):
        text = "Γ" if label == "G" else plain(label)
        if len(text) == 2 and text[0].isalpha() and text[1] in "123456789":
            text = text[0] + "₁₂₃₄₅₆₇₈₉"[int(text[1]) - 1]
        ticks[place] = f"{ticks[place]}|{text}" if place in ticks else text
    return ticks


def _density_panel(axes: Any, states: DensityOfStates, ceiling: float) -> None:
    axes.fill_betweenx(states.frequencies, states.density, color=GREY, alpha=0.45, lw=0)
    axes.plot(states.density, states.frequencies, color=INK, lw=0.8)
    seen = states.density[(states.frequencies <= ceiling) & (states.density > 0)]
    # A flat band's spike would dwarf the rest.
    widest = min(1.05 * seen.max(), 2.5 * np.quantile(seen, 0.95)) if len(seen) else 1
    axes.set_xlim(0, widest)
    axes.locator_params(axis="x", nbins=3)
    axes.set_title("density of states", fontsize=9)


def plot_gap_map(file: str, title: str, grids: Mapping[str, np.ndarray], gaps: BandGaps) -> None:
    """The gaps against one parameter, or the widest gap against two. `grids` holds the axes of `gaps`."""
    with new_figure(5.4, 4, file) as figure:
        axes, names = figure.subplots(), list(grids)
        order = np.ix_(*(np.argsort(values) for values in grids.values()))
        x, *y = (np.sort(values) for values in grids.values())
        lower, upper, width = (array[order] for array in gaps)
        if y:
            picture = axes.pcolormesh(x, y[0], np.fmax.reduce(width, axis=-1).T, vmin=0, rasterized=True)
            figure.colorbar(picture, label=r"widest gap $\Delta\omega$")
            axes.set_ylabel(plain(names[1]))
        else:
            bands = np.flatnonzero((width > 0).any(axis=0))
            for index, band in enumerate(bands):
                colour, label = f"C{index}", f"{band + 1}–{band + 2}"
                axes.fill_between(
                    x, lower[:, band], upper[:, band], color=colour, alpha=0.3, lw=0, label=label
                )
                for edge in (lower, upper):
                    axes.plot(x, edge[:, band], ".-", color=colour, lw=1, ms=2.5)
            if not len(bands):
                axes.text(0.5, 0.5, "no band gaps", transform=axes.transAxes, ha="center", color=GREY)
            elif len(bands) <= 10:
                figure.legend(loc="outside right upper", title="bands")
            axes.set(ylabel=_FREQUENCY, ylim=(0, 1.1 * np.nan_to_num(upper).max() or 1))
            axes.update_datalim([(x[0], 0), (x[-1], 0)])
            axes.margins(x=0)
        axes.set_xlabel(plain(names[0]))
        axes.set_title(plain(title), fontsize=10, wrap=True)
