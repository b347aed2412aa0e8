"""Painting a patch of a lattice. A 3D one is projected here, so that its members hide each other properly."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from ..present.canvas import BLUE, GREEN, GREY, INK, ORANGE, plain
from .patch import Patch

# For each kind of member: its colour, its relative width, and its name in the legend.
_STYLES = {
    "spring": (BLUE, 1.0, "spring"),
    "beam": ("#7b3294", 1.5, "beam"),
    "rigid": (INK, 2.1, "rigid member"),
}
_AT_REST, _FILL = "#c8c8c8", "#d6e8f3"
_PIECES = {2: 12, 3: 8}  # of a member, so that it can bend, and pass before one member and behind another
_MOST_HIDING = 1500  # members; beyond it, halos cost time and show nothing


@dataclass(frozen=True, eq=False)
class Scene:
    patch: Patch
    basis: np.ndarray
    places: np.ndarray  # (sites, d)
    moved: np.ndarray | None = None  # (sites, d + rotations)

    @property
    def chords(self) -> np.ndarray:
        return self.places[self.patch.bars[:, 1]] - self.places[self.patch.bars[:, 0]]

    @property
    def length(self) -> float:
        """That of a typical member."""
        lengths = np.linalg.norm(self.chords if len(self.chords) else self.basis, axis=1)
        return float(np.quantile(lengths, 0.7))

    @property
    def sites(self) -> np.ndarray:
        return self.places if self.moved is None else self.places + self.moved[:, : len(self.basis)]

    def curves(self) -> np.ndarray:
        """(bars, points, d). A beam takes the cubic that its ends' displacements and rotations give."""
        d, (a, b), sites = len(self.basis), self.patch.bars.T, self.sites
        s = np.linspace(0, 1, _PIECES[d] + 1)[:, None]
        curves = sites[a, None] * (1 - s) + sites[b, None] * s
        if self.moved is None:
            return curves
        chords, relative = self.chords, self.moved[b, :d] - self.moved[a, :d]
        along = (relative * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300)
        sway = relative - along[:, None] * chords
        for end, shape in ((a, s * (1 - s) ** 2), (b, -(s**2) * (1 - s))):
            turn = self.moved[end, d:]
            tangent = turn * chords[:, ::-1] * [-1, 1] if d == 2 else np.cross(turn, chords)
            curves = curves + ((tangent - sway) * self.patch.bends[:, None])[:, None] * shape
        return curves


def camera(d: int, elevation: float, azimuth: float) -> np.ndarray:
    """(d, 3): from a place to its right, up and towards the eye. The angles are in degrees."""
    if d == 2:
        return np.eye(2, 3)
    up, around = np.radians([elevation, azimuth])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    return np.stack([right, np.cross(eye, right), eye], axis=1)


def extent(scene: Scene, view: np.ndarray) -> np.ndarray:
    """The lowest and the highest corner of all that is painted, (2, 2)."""
    d = len(scene.basis)
    parts = [scene.places, scene.sites, scene.curves(), *_outlines(scene)]
    flat = np.concatenate([part.reshape(-1, d) for part in parts]) @ view[:, :2]
    return np.array([flat.min(axis=0), flat.max(axis=0)])


def paint(axes: Any, scene: Scene, view: np.ndarray, width: float, welded: np.ndarray) -> None:
    """`width` is a spring's, in points. `welded` tells, for each node, whether a beam touches it."""
    patch, flat = scene.patch, view[:, :2]
    if scene.moved is not None:
        ghost = scene.places[patch.bars] @ flat
        axes.add_collection(
            LineCollection(ghost, colors=_AT_REST, linewidths=0.7 * width, zorder=2, gid="rest")
        )
    for outline, colour in zip(_outlines(scene), (ORANGE, GREY)):
        style = {"colors": colour, "linewidths": 1.0, "linestyles": [(0, (4, 2))], "gid": "cell"}
        axes.add_collection(LineCollection(outline @ flat, zorder=6 if colour == ORANGE else 1, **style))
    if len(scene.basis) == 2:
        _paint_flat(axes, scene, width, welded[patch.nodes])
    else:
        _paint_in_depth(axes, scene, view, width, welded[patch.nodes])
    arcs = _joint_arcs(scene) @ flat
    axes.add_collection(
        LineCollection(list(arcs), colors=GREEN, linewidths=0.9 * width, zorder=4, gid="joint")
    )
    for index, tip in enumerate(scene.basis @ flat):
        arrow = {"arrowstyle": "-|>", "color": ORANGE, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tip, (0, 0), arrowprops=arrow, zorder=7, annotation_clip=False)
        away = tip - scene.basis.sum(axis=0) @ flat / 2
        _tag(axes, f"$a_{index + 1}$", tip, 10 * away / (np.linalg.norm(away) or 1), ORANGE)


def _paint_flat(axes: Any, scene: Scene, width: float, welded: np.ndarray) -> None:
    patch, curves, sites = scene.patch, scene.curves(), scene.sites
    axes.add_collection(PolyCollection(sites[patch.triangles], facecolors=_FILL, edgecolors=_FILL, zorder=1))
    for kind, (colour, weight, _) in _STYLES.items():
        style = {"colors": colour, "linewidths": weight * width, "capstyle": "round"}
        axes.add_collection(LineCollection(curves[patch.kinds == kind], zorder=3, gid=kind, **style))
    hinges = {"s": (2.8 * width) ** 2, "facecolors": "white", "edgecolors": INK, "linewidths": 0.55 * width}
    axes.scatter(*sites[~welded].T, zorder=5, **hinges)
    axes.scatter(*sites[welded].T, s=(2.2 * width) ** 2, color=INK, linewidths=0, zorder=5)


def _paint_in_depth(axes: Any, scene: Scene, view: np.ndarray, width: float, welded: np.ndarray) -> None:
    """All strokes in one list, from the back to the front. A node is a stroke of no length."""
    patch, curves, sites = scene.patch, scene.curves() @ view, scene.sites @ view
    pieces = np.stack([curves[:, :-1], curves[:, 1:]], axis=2)
    count = pieces.shape[1]
    colours = np.repeat([to_rgb(_STYLES[kind][0]) for kind in patch.kinds], count, axis=0).reshape(-1, 3)
    widths = np.repeat([_STYLES[kind][1] * width for kind in patch.kinds], count)
    dots = sites[:, None] + np.array([[-2e-3, 0, 0], [2e-3, 0, 0]]) * scene.length
    ink, white = np.tile(to_rgb(INK), (len(dots), 1)), np.ones((len(dots), 3))
    # Each layer: strokes, colours, widths, and how far it is brought forward, in members' lengths.
    layers = [
        (pieces.reshape(-1, 2, 3), colours, widths, 0.0),
        (dots, ink, np.where(welded, 2.6, 3.4) * width, 0.15),
        (dots[~welded], white[~welded], np.full((~welded).sum(), 2.3 * width), 0.151),
    ]
    if len(curves) <= _MOST_HIDING:
        inner = np.tile((np.arange(count) > 0) & (np.arange(count) < count - 1), len(curves))
        layers.append((layers[0][0][inner], np.ones((inner.sum(), 3)), widths[inner] + 1.2 * width, -0.25))
    strokes, colours, widths = (np.concatenate([layer[part] for layer in layers]) for part in range(3))
    depth = strokes[:, :, 2].mean(axis=1)
    haze = 0.62 * (depth.max() - depth) / (np.ptp(depth) or 1)
    colours = (colours + (1 - colours) * haze[:, None]).clip(0, 1)
    order = np.argsort(depth + scene.length * np.concatenate([np.full(len(x[0]), x[3]) for x in layers]))
    style = {"colors": colours[order], "linewidths": widths[order], "capstyle": "round", "snap": False}
    axes.add_collection(LineCollection(list(strokes[order, :, :2]), zorder=3, gid="members", **style))


def _outlines(scene: Scene) -> list[np.ndarray]:
    """The edges of the cell, and of the conventional cell if that is another."""
    d, box = len(scene.basis), scene.patch.box
    corners = np.array(list(product((0, 1), repeat=d)))
    edges = np.array([(a, b) for a in corners for b in corners if (b >= a).all() and (b - a).sum() == 1])
    return [
        edges @ scene.basis,
        *([] if box is None or (box == np.eye(d)).all() else [edges @ box @ scene.basis]),
    ]


def _joint_arcs(scene: Scene) -> np.ndarray:
    first, apex, last = scene.sites[scene.patch.joints].transpose(1, 0, 2)
    arms = np.stack([first - apex, last - apex])
    lengths = np.maximum(np.linalg.norm(arms, axis=2, keepdims=True), 1e-300)
    start, stop = arms / lengths
    cosine = (start * stop).sum(axis=1, keepdims=True).clip(-1, 1)
    across = stop - cosine * start
    # Arms in line span no plane, so any side will do.
    spare = start[:, ::-1] * [-1, 1] if start.shape[1] == 2 else np.cross(start, [0.13, 0.27, 0.95])
    across = np.where(np.linalg.norm(across, axis=1, keepdims=True) > 1e-6, across, spare)
    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)
    angles = (np.arccos(cosine) * np.linspace(0, 1, 17))[..., None]
    radii = lengths.min(axis=0) * (0.2 + 0.08 * (cosine < -0.999) * (start[:, -1:] > 0))
    return apex[:, None] + radii[:, None] * (
        np.cos(angles) * start[:, None] + np.sin(angles) * across[:, None]
    )


def name_nodes(axes: Any, scene: Scene, view: np.ndarray, names: tuple[str, ...]) -> None:
    """Each name once, on the copy nearest to where the file puts it."""
    patch = scene.patch
    for node, name in enumerate(names):
        if len(copies := np.flatnonzero(patch.nodes == node)):
            site = copies[np.linalg.norm(patch.cells[copies] @ scene.basis, axis=1).argmin()]
            _tag(axes, plain(name), scene.sites[site] @ view[:, :2], (7, 8), INK)


def _tag(axes: Any, text: str, place: Any, offset: Any, colour: str) -> None:
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    style = {"color": colour, "ha": "center", "va": "center", "bbox": backing, "annotation_clip": False}
    axes.annotate(text, place, tuple(offset), textcoords="offset points", zorder=8, **style)


def add_compass(axes: Any, view: np.ndarray) -> None:
    """The directions of the axes, in the lower left corner."""
    for name, direction in zip("xyz", view[:, :2]):
        place = {"xycoords": "axes points", "textcoords": "axes points", "annotation_clip": False}
        arrow = {"arrowstyle": "<|-", "color": GREY, "linewidth": 0.8, "shrinkB": 0, "mutation_scale": 7}
        axes.annotate("", (0, 0), tuple(24 * direction), arrowprops=arrow, **place)
        axes.annotate(name, (0, 0), tuple(30 * direction), color=GREY, ha="center", va="center", **place)


def add_legend(figure: Any, scene: Scene) -> None:
    entries = [style for kind, style in _STYLES.items() if kind in scene.patch.kinds]
    entries += [(GREEN, 1.0, "joint")] * bool(len(scene.patch.joints))
    entries += [(_AT_REST, 0.8, "at rest")] * (scene.moved is not None)
    handles = [Line2D([], [], color=colour, lw=1.6 * weight, label=name) for colour, weight, name in entries]
    for colour, name, _ in zip((ORANGE, GREY), ("cell", "conventional cell"), _outlines(scene)):
        handles.append(Line2D([], [], color=colour, lw=1, linestyle=(0, (4, 2)), label=name))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4), fontsize=9)
