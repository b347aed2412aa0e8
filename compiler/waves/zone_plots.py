"""The lowest frequency over the zone, and the phase diagram of the polarization."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..present.canvas import BLUE, GREEN, INK, ORANGE, new_figure, plain
from .zone_maps import Axis, Slice

_PHASE_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#f0e442", "#7f3c8d", "#8c564b")
_UNDEFINED = "#e4e4e4"
_MARK = "#ff3b1f"


def plot_axis(file: str, title: str, zone: Axis) -> None:
    with new_figure(5.4, 3.6, file) as figure:
        axes = figure.subplots()
        axes.plot(zone.q, zone.lowest, color=BLUE)
        if len(zone.points):
            axes.plot(zone.points, 0 * zone.points, "o", color=_MARK, label="zero modes", clip_on=False)
            axes.legend()
        axes.set(xlabel="$q_x$", ylabel=r"lowest frequency $\omega$", ylim=(0, None))
        axes.set_title(plain(title), fontsize=10, wrap=True)


def plot_zone(file: str, title: str, slices: list[Slice]) -> None:
    width, height = (5.4, 4.6) if len(slices) == 1 else (10, 3.9)
    with new_figure(width, height, file) as figure:
        panels = figure.subplots(1, len(slices), sharex=True, sharey=True, squeeze=False)[0]
        finite = np.concatenate([part.lowest[np.isfinite(part.lowest)] for part in slices])
        # Where the lowest band is zero throughout, its rounding errors must not fill the scale.
        highest = 0 if all(part.is_flat for part in slices) else finite.max(initial=0)
        handles: dict[str, Any] = {}
        for axes, part in zip(panels, slices):
            picture = axes.pcolormesh(
                part.x,
                part.y,
                np.where(np.isfinite(part.lowest), part.lowest.clip(max=highest), np.nan),
                vmin=0,
                vmax=highest or 1,
                rasterized=True,
            )
            picture.set_clip_path(axes.fill(*part.outline.T, fill=False, color=INK, lw=0.8)[0])
            if part.is_flat:
                handles["zero modes"] = axes.fill(*part.outline.T, fill=False, color=_MARK, hatch="//", lw=0)[
                    0
                ]
            elif len(part.traces):
                axes.plot(*part.traces.T, ".", color=_MARK, ms=3.5, mew=0)
                handles["zero modes"] = axes.plot([], [], color=_MARK)[0]
            if len(part.points):
                handles["isolated zero modes"] = axes.plot(
                    *part.points.T, "o", color=_MARK, mec="white", ms=8
                )[0]
            if not part.height:
                axes.plot(0, 0, "+", color="white")
                axes.annotate("Γ", (0, 0), (5, 5), textcoords="offset points", color="white")
            if part.height is not None:
                axes.set_title(f"$q_z$ = {part.height:.4g}", fontsize=10)
            axes.set(xlabel="$q_x$", xlim=1.06 * part.x[[0, -1]], ylim=1.06 * part.y[[0, -1]])
            axes.set_box_aspect(np.clip(part.y[-1] / part.x[-1], 0.25, 4))
        panels[0].set_ylabel("$q_y$")
        figure.colorbar(picture, ax=panels, label=r"lowest frequency $\omega$", shrink=0.8)
        figure.suptitle(plain(title), fontsize=10, wrap=True)
        if handles:
            figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2)


def plot_phases(file: str, title: str, grids: Mapping[str, np.ndarray], windings: np.ndarray) -> None:
    """`windings` (…, d) is R_T on the lattice's basis, over the one or two axes in `grids`."""
    with new_figure(6, 4.2, file) as figure:
        axes, names = figure.subplots(), list(grids)
        windings = windings[np.ix_(*(np.argsort(values) for values in grids.values()))]
        x, *y = (np.sort(values) for values in grids.values())
        defined = ~np.isnan(windings[..., 0])
        phases, index = np.unique(windings[defined].round(6) + 0.0, axis=0, return_inverse=True)
        if y and len(phases) <= len(_PHASE_COLOURS):
            _phase_regions(axes, x, y[0], defined, phases, index.ravel())
            figure.legend(loc="outside right center", title="$R_T$")
        elif y:
            # R_T moves with the nodes unless the cell's dipole is constant, so there may be no flat phases.
            size = np.linalg.norm(windings, axis=-1).T
            figure.colorbar(
                axes.pcolormesh(x, y[0], size, rasterized=True), label="size of $R_T$ on the basis"
            )
        else:
            for axis, (colour, marker) in enumerate(zip(_PHASE_COLOURS, "os^"[: windings.shape[-1]])):
                label = f"along $a_{axis + 1}$"
                axes.plot(x, windings[:, axis], marker, color=colour, ms=6 - 2 * axis, label=label)
            figure.legend(loc="outside right center")
        axes.set(xlabel=plain(names[0]), ylabel=plain(names[1]) if y else "$R_T$")
        axes.set_title(plain(title), fontsize=10, wrap=True)


def _phase_regions(
    axes: Any, x: np.ndarray, y: np.ndarray, defined: np.ndarray, phases: np.ndarray, index: np.ndarray
) -> None:
    from matplotlib.colors import ListedColormap

    codes = np.zeros(defined.shape)
    codes[defined] = index + 1
    colours = [_UNDEFINED, *_PHASE_COLOURS[: len(phases)]]
    axes.pcolormesh(
        x, y, codes.T, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(phases) + 0.5, rasterized=True
    )
    for phase, colour in zip(phases, colours[1:]):
        axes.fill([], [], color=colour, label=_combination(phase))
    if not defined.all():
        axes.fill([], [], color=_UNDEFINED, label="not defined")


def _combination(weights: np.ndarray) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'}{'' if abs(weight) == 1 else format(abs(weight), '.3g')}a_{axis}"
        for axis, weight in enumerate(weights, 1)
        if weight
    ]
    return f"${''.join(terms).lstrip('+') or 0}$"
