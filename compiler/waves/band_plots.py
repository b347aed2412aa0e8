"""Band structures, and band gaps against parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..present.canvas import BLUE, GREEN, GREY, INK, ORANGE, new_figure, plain
from .band_structure import ANGULAR, SEGMENTS_TOLERANCE, BandStructure, FrequencyUnit
from .paths import BandPath
from .spectrum import BandGaps
from .states import DensityOfStates

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection

_PREFIXES = ("", "k", "M", "G", "T")
_FEW_BANDS = 24  # more are drawn thinner
_MOST_NAMED_GAPS = 10


class BandPicture(NamedTuple):
    """What to draw beside the bands."""

    title: str
    model: bool = True
    gaps: bool = True
    states: bool = False
    ceiling: float | None = None  # as ω
    unit: FrequencyUnit = ANGULAR


def plot_bands(file: str, bands: BandStructure, picture: BandPicture) -> None:
    """The bands of a strip, a rod or a plate are coloured by the side that each state lives on."""
    path, omega, sides = bands.path, bands.omega, bands.sides
    ceiling = picture.ceiling or 1.04 * omega[np.isfinite(omega)].max(initial=0) or 1
    factor, label = _axis_unit(picture.unit, ceiling)
    widths = [4.5, 1] if picture.states else [4.5]
    inches = max(5.4, 0.55 * len(path.labels)) + (1.2 if picture.states else 0)
    with new_figure(inches, 4, file) as figure:
        panels = figure.subplots(1, len(widths), sharey=True, width_ratios=widths, squeeze=False)[0]
        axes, handles = panels[0], _draw_lines(panels[0], bands, factor)
        if sides is not None:
            side = "xyz"[bands.lattice.period]
            bar = figure.colorbar(_draw_sides(axes, bands, sides, factor), ax=panels[-1], ticks=[-1, 0, 1])
            bar.set_ticklabels([f"low {side}", "middle", f"high {side}"])
            bar.set_label("where the state lives")
        if picture.model:
            handles |= _draw_model(axes, bands, factor, ORANGE if sides is None else GREEN)
        if picture.gaps:
            for panel in panels:
                handles |= _draw_gaps(panel, bands.gaps, ceiling, factor, BLUE if sides is None else GREY)
        if bands.in_segments and bands.segments_converged < ceiling:
            line = axes.axhline(factor * bands.segments_converged, color=BLUE, lw=1, ls=":")
            handles[f"segments within {SEGMENTS_TOLERANCE:.0%} below"] = line
        _mark_path(axes, path)
        # The margin below zero shows a line of zero modes, which the frame would hide.
        axes.set(ylim=(-0.012 * factor * ceiling, factor * ceiling), ylabel=label)
        axes.set_title(plain(picture.title), fontsize=10, wrap=True)
        if picture.states:
            _draw_states(panels[1], bands.states, ceiling, factor)
        figure.legend(
            handles.values(), handles.keys(), loc="outside lower center", ncols=3 if len(handles) <= 3 else 2
        )


def _axis_unit(unit: FrequencyUnit, highest: float) -> tuple[float, str]:
    """The factor on ω, and the axis's label."""
    if unit == ANGULAR:
        return 1.0, r"frequency $\omega$"
    thousands = int(np.clip(np.log10(unit.factor * highest) // 3, 0, len(_PREFIXES) - 1))
    return unit.factor / 1000**thousands, f"frequency $f$ ({_PREFIXES[thousands]}Hz)"


def _unbroken_parts(path: BandPath) -> list[np.ndarray]:
    return np.split(np.arange(len(path.distance)), np.flatnonzero(np.diff(path.distance) == 0) + 1)


def _on_their_branches(branches: np.ndarray) -> np.ndarray:
    """False at a lone point where rigid members release a branch, since the others' numbers shift there."""
    padded = np.pad(branches, 1, mode="reflect")
    return branches <= np.maximum(padded[:-2], padded[2:])


def _draw_lines(axes: Axes, bands: BandStructure, factor: float) -> dict[str, Artist]:
    colour, thickness = INK, 1.3 if bands.omega.shape[1] <= _FEW_BANDS else 0.7
    if bands.sides is not None:
        colour, thickness = GREY, 0.4
    for part in _unbroken_parts(bands.path):
        part = part[_on_their_branches(bands.branches[part])]
        lines = axes.plot(bands.path.distance[part], factor * bands.omega[part], color=colour, lw=thickness)
    return {"lattice": lines[0]} if bands.sides is None else {}


def _draw_sides(axes: Axes, bands: BandStructure, sides: np.ndarray, factor: float) -> PathCollection:
    from matplotlib.colors import LinearSegmentedColormap

    palette = LinearSegmentedColormap.from_list("sides", [BLUE, BLUE, GREY, ORANGE, ORANGE])
    distance = np.broadcast_to(bands.path.distance[:, None], sides.shape)
    shown = np.isfinite(sides)
    distance, height, side = distance[shown], factor * bands.omega[shown], sides[shown]
    # States at the edges lie on top. One side's dots are smaller, so that twins show both colours.
    order = np.argsort(np.where(side > 0.5, 1, 0) + np.abs(side))
    sizes = 1.5 + np.where(side > 0, 1.5, 12) * side**2
    return axes.scatter(
        distance[order],
        height[order],
        sizes[order],
        side[order],
        cmap=palette,
        vmin=-1,
        vmax=1,
        lw=0,
        zorder=3,
    )


def _draw_model(axes: Axes, bands: BandStructure, factor: float, colour: str) -> dict[str, Artist]:
    handles: dict[str, Artist] = {}
    for part in _unbroken_parts(bands.path):
        model = bands.model[part]
        if np.isfinite(model).any():
            is_regular = _on_their_branches((~np.isinf(model)).sum(axis=1))
            shown = np.where(is_regular[:, None], factor * model, np.nan)
            lines = axes.plot(
                bands.path.distance[part], shown, color=colour, lw=1.6, dashes=(3, 1.6), zorder=2.5
            )
            handles[f"homogenized model, order {bands.order}"] = lines[0]
    return handles


def _draw_gaps(axes: Axes, gaps: BandGaps, ceiling: float, factor: float, colour: str) -> dict[str, Artist]:
    handles: dict[str, Artist] = {}
    for lower, upper in zip(gaps.lower, gaps.upper):
        if lower < ceiling:
            handles["band gap"] = axes.axhspan(factor * lower, factor * upper, color=colour, alpha=0.18, lw=0)
    if gaps.converged < ceiling / 1.1:
        line = axes.axhline(factor * float(gaps.converged), color=GREY, lw=1, ls="--")
        handles["gaps searched below"] = line
    return handles


def _mark_path(axes: Axes, path: BandPath) -> None:
    ticks: dict[float, str] = {}
    for place, label in zip(path.distance[path.indices].tolist(), path.labels):
        text = "Γ" if label == "G" else plain(label)
        if len(text) == 2 and text[0].isalpha() and text[1] in "123456789":
            text = text[0] + "₁₂₃₄₅₆₇₈₉"[int(text[1]) - 1]
        ticks[place] = f"{ticks[place]}|{text}" if place in ticks else text
    for place in list(ticks)[1:-1]:
        axes.axvline(place, color=GREY, lw=0.5, zorder=0)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.tick_params(axis="x", length=0, pad=5)
    axes.set_xlim(0, path.distance[-1])


def _draw_states(axes: Axes, states: DensityOfStates, ceiling: float, factor: float) -> None:
    """As far as the density is complete."""
    shown = states.frequencies <= states.converged
    height, density = factor * states.frequencies[shown], states.density[shown] / factor
    axes.fill_betweenx(height, density, color=GREY, alpha=0.45, lw=0)
    axes.plot(density, height, color=INK, lw=0.8)
    if states.converged < ceiling:
        axes.axhspan(factor * states.converged, factor * ceiling, fill=False, hatch="///", color=GREY, lw=0)
    seen = density[(height <= factor * ceiling) & (density > 0)]
    # A flat band's spike would dwarf the rest.
    axes.set_xlim(0, min(1.05 * seen.max(), 2.5 * np.quantile(seen, 0.95)) if len(seen) else 1)
    axes.locator_params(axis="x", nbins=2)
    axes.set_title("density of states", fontsize=9)


def plot_gap_map(
    file: str, title: str, grids: Mapping[str, np.ndarray], gaps: BandGaps, unit: FrequencyUnit = ANGULAR
) -> None:
    """The gaps against one parameter, or the widest gap against two. `grids` holds the axes of `gaps`."""
    order = np.ix_(*(np.argsort(values) for values in grids.values()))
    x, *y = (np.sort(values) for values in grids.values())
    reach = np.where(np.isfinite(gaps.converged), gaps.converged, np.nan)[order]
    highest = max(np.nan_to_num(gaps.upper).max(initial=0), np.nan_to_num(reach).max()) or 1
    factor, label = _axis_unit(unit, highest)
    lower, upper, width = (factor * array[order] for array in gaps)
    with new_figure(5.4, 4, file) as figure:
        axes, names = figure.subplots(), list(grids)
        if y:
            widest = np.fmax.reduce(width, axis=-1, initial=np.nan).T
            picture = axes.pcolormesh(x, y[0], widest, vmin=0, rasterized=True)
            figure.colorbar(picture, label=f"widest gap in {label}")
            axes.set_ylabel(plain(names[1]))
        else:
            _draw_gap_ranges(axes, x, lower, upper)
            if np.isfinite(reach).any():
                axes.plot(x, factor * reach, color=GREY, lw=1, ls="--", label="searched\nup to")
            if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_NAMED_GAPS + 1:
                figure.legend(loc="outside right upper", title="bands")
            axes.set(ylabel=label, ylim=(0, 1.1 * factor * highest), xlim=(x[0], x[-1]))
        axes.set_xlabel(plain(names[0]))
        axes.locator_params(axis="x", nbins=5)
        axes.set_title(plain(title), fontsize=10, wrap=True)


def _draw_gap_ranges(axes: Axes, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    opened = np.flatnonzero((upper > lower).any(axis=0))
    for index, band in enumerate(opened):
        colour, label = f"C{index}", f"{band + 1}–{band + 2}"
        axes.fill_between(x, lower[:, band], upper[:, band], color=colour, alpha=0.3, lw=0, label=label)
        for edge in (lower, upper):
            axes.plot(x, edge[:, band], ".-", color=colour, lw=1, ms=2.5)
    if not len(opened):
        axes.text(0.5, 0.5, "no band gaps found", transform=axes.transAxes, ha="center", color=GREY)
