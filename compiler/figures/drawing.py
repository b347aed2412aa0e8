"""`draw`: a lattice with its cell, a motion over it, an animation, or its stiffness by direction."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api import LatticeLike, cell_of, lattice_of, load
from ..extras import require
from ..files import replacing
from ..lattice.cell import Cell
from ..lattice.grid import checked_grid
from ..lattice.settings import checked_point
from ..present.angles import is_angle, value_text
from ..present.canvas import FORMATS, check_picture_path, new_figure, plain
from ..runtime.errors import CriticalValueWarning, InputError, warn
from ..runtime.grids import real_array
from .motions import Motion, Overlay, Point, overlay_for
from .patch import Patch, make_patch

if TYPE_CHECKING:
    from .scene import Scene

MOST_FRAMES = 300
_FRAMES_IN_A_PERIOD = 24
_MILLISECONDS_A_FRAME = 70
# Plain to see, and still small: in members' lengths for each dimension, and in radians.
_LARGEST_SHIFT, _LARGEST_TURN = {2: 0.55, 3: 0.2}, 0.32


def draw(
    lattice: LatticeLike,
    values: Mapping[str, Any] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    cells: int | Sequence[int] | None = None,
    mechanism: int | None = None,
    mode: str | None = None,
    q: Any = None,
    band: int | None = None,
    amplitude: float = 1.0,
    animate: Mapping[str, Any] | None = None,
    polar: bool = False,
    labels: bool = False,
    view: Sequence[float] = (13, -71),
) -> Any:
    """A matplotlib Figure of the lattice at its defaults or at `values`, saved to `path` if that is given.

    Over it goes at most one motion: a `mechanism` (from 1), a declared `mode` or a field by name, or the
    Bloch mode of a `band` (from 1) at `q`, which is Cartesian or a point's name. `amplitude` scales it.

    A `path` that ends in .gif is an animation: over one parameter, as in `animate={"phi0": grid}`, or else
    over one period of the motion. `polar` plots the stiffness against the direction in place of all that.
    `cells` counts the cells to show, `labels` names the nodes, and `view` is the elevation and the
    azimuth of a 3D picture, in degrees.
    """
    require("matplotlib", "plot", "a picture")
    cell = cell_of(lattice)
    if isinstance(values, str | os.PathLike):
        raise InputError(
            f"the second argument holds the parameters' values. Write path={os.fspath(values)!r}."
        )
    point = checked_point(cell, values)
    named = [cell.parameter(name).name for name in values or {}]
    if path is not None:
        check_picture_path(
            path, (".gif",) if animate is not None else FORMATS if polar else (*FORMATS, ".gif")
        )
    elif animate is not None:
        raise InputError("an animation needs a path that ends in .gif")
    if polar:
        from .polar import draw_polar

        if any(option is not None for option in (cells, mechanism, mode, q, band, animate)):
            raise InputError("a polar plot shows no cells, mechanism, mode, band or animation")
        if not load(lattice_of(cell)).regular(**point):
            raise _critical(cell, point, named)
        return draw_polar(cell, point, _title(cell, point, named, "stiffness by direction"), path)

    angles, factor = real_array(view, "view"), real_array(amplitude, "amplitude")
    if angles.shape != (2,) or not np.isfinite(angles).all():
        raise InputError(f"view takes an elevation and an azimuth, in degrees; not {view!r:.60}")
    if factor.ndim or not abs(factor) <= 1000:
        raise InputError(f"amplitude is one number from -1000 to 1000, not {amplitude!r:.60}")
    points = [point] if animate is None else _animated(cell, point, animate, named)
    overlay = overlay_for(cell, mechanism, mode, q, band)
    is_gif = path is not None and Path(path).suffix.lower() == ".gif"
    if is_gif and animate is None and overlay is None:
        raise InputError("a GIF needs something that moves: a parameter to animate, a mechanism, a mode or q")

    shown = overlay.cell if overlay else cell
    patch = make_patch(shown, _soundest(shown, points), cells)
    motions = _motions(overlay, points, named)
    phases = np.arange(_FRAMES_IN_A_PERIOD) / _FRAMES_IN_A_PERIOD if is_gif and animate is None else [0.0]
    frames = [
        (scene, _title(cell, at, named, motion.caption if motion else "", steady=animate is not None))
        for at, motion in zip(points, motions)
        for scene in _scenes(shown, patch, at, motion, factor * np.exp(-2j * np.pi * np.array(phases)))
    ]
    return _render(shown, frames, angles, cell.node_names if labels else (), path, animate is not None)


def _animated(cell: Cell, point: Point, animate: Any, named: list[str]) -> list[dict[str, float]]:
    """The point of each frame. The animated parameter joins those that the title names."""
    grid = checked_grid(cell, animate)
    if len(grid.axes) != 1 or grid.fixed or not 2 <= grid.points <= MOST_FRAMES:
        raise InputError(f"an animation runs over one parameter, with 2 to {MOST_FRAMES} values")
    ((name, axis),) = grid.axes.items()
    if name in named:
        raise InputError(f"{name} is animated, so it cannot be given one value too")
    named.append(name)
    points = [{**point, name: float(value)} for value in axis[:]]
    for at in points:
        if not all(np.isfinite(part).all() for part in cell.geometry(at)):
            raise InputError(f"at {name} = {at[name]:.12g}, the basis or a node has no real position")
    return points


def _soundest(cell: Cell, points: Sequence[Point]) -> Point:
    """The frame with the largest cell. The patch is chosen there, so that all frames fit its window."""
    return max(points, key=lambda point: abs(np.linalg.det(cell.geometry(point)[0])))


def _motions(overlay: Overlay | None, points: Sequence[Point], named: list[str]) -> list[Motion | None]:
    if overlay is None:
        return [None] * len(points)
    motions = [overlay.motion(point) for point in points]
    missing = [point for point, motion in zip(points, motions) if motion is None]
    if len(missing) == len(points):
        raise _critical(overlay.cell, missing[0], named)
    if missing:
        warn(
            f"{overlay.cell.name}: {len(missing)} of {len(points)} frames are at critical values, "
            f"first at {named[-1]} = {missing[0][named[-1]]:.12g}. They show no motion.",
            CriticalValueWarning,
        )
    return motions


def _critical(cell: Cell, point: Point, named: list[str]) -> InputError:
    where = ", ".join(f"{name} = {point[name]:.12g}" for name in named) or "its defaults"
    return InputError(
        f"{cell.name} is critical at {where}, where the generic result does not hold. "
        "Use lattice.fix (--set) for that configuration."
    )


def _scenes(
    cell: Cell, patch: Patch, point: Point, motion: Motion | None, factors: np.ndarray
) -> list[Scene]:
    """The motion, scaled to be plain to see, times each of the complex `factors`."""
    from .scene import Scene

    basis, positions = cell.geometry(point)
    rest = Scene(patch, basis, patch.places(basis, positions))
    if motion is None:
        return [rest]
    moved = motion.at(patch.nodes, rest.places, basis.sum(axis=0) / 2)
    if motion.q.any() or moved.imag.any():
        moved *= np.exp(-0.5j * np.angle((moved[:, : cell.dimension] ** 2).sum() or (moved**2).sum()))
    size = 0.0
    for part in (moved.real, moved.imag):
        shifts = replace(rest, moved=part).curves() - rest.curves()
        lengths = np.maximum(np.linalg.norm(rest.chords, axis=1), 0.1 * rest.length)
        turns = np.linalg.norm(np.diff(shifts, axis=1), axis=2) * (shifts.shape[1] - 1) / lengths[:, None]
        turns[patch.bends] /= 2  # a beam's steepest slope looks milder than a whole bar turned as far
        largest = np.linalg.norm(shifts, axis=2).max(initial=0) / rest.length
        size = max(size, largest / _LARGEST_SHIFT[cell.dimension], turns.max(initial=0) / _LARGEST_TURN)
    if not size > 1e-9 * np.abs(moved[:, cell.dimension :]).max(initial=0):
        warn(f"{motion.caption} displaces nothing that a picture can show")
        size = np.inf
    return [replace(rest, moved=(moved * factor).real / size) for factor in factors]


def _title(cell: Cell, point: Point, named: list[str], caption: str, steady: bool = False) -> str:
    """`steady` keeps the last value to one width, so that an animation's title stands still."""
    texts = {name: value_text(point[name], is_angle(cell, name)) for name in named}
    if steady:
        texts[named[-1]] = f"{point[named[-1]]:#.3g}"
    heading = ", ".join([cell.name, *(f"{name} = {text}" for name, text in texts.items())])
    return plain(f"{heading}: {caption}" if caption else heading)


def _render(
    cell: Cell,
    frames: list[tuple[Scene, str]],
    angles: np.ndarray,
    names: tuple[str, ...],
    path: str | os.PathLike[str] | None,
    there_and_back: bool,
) -> Any:
    from . import scene as painting

    view = painting.camera(cell.dimension, *angles)
    centres = [scene.basis.sum(axis=0) @ view[:, :2] / 2 for scene, _ in frames]
    boxes = np.array([painting.extent(scene, view) - centre for (scene, _), centre in zip(frames, centres)])
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    margin = 0.05 * (high - low).max()
    low, high = low - margin * (1 if cell.dimension == 2 else 1.8), high + margin  # room for the compass
    inches = min(6.0 / (high - low)[0], 5.0 / (high - low)[1])
    width, height = (high - low) * inches
    stroke = float(np.clip(72 * inches * max(scene.length for scene, _ in frames) / 24, 0.25, 2.0))
    welded = np.array(cell.freedoms) > cell.dimension
    images = []
    with new_figure(max(width, 4.8), height + 0.75, path if len(frames) == 1 else None) as figure:
        axes = figure.add_subplot()
        painting.add_legend(figure, max((scene for scene, _ in frames), key=lambda x: x.moved is not None))
        for (scene, title), centre in zip(frames, centres):
            axes.clear()
            painting.paint(axes, scene, view, stroke, welded)
            painting.name_nodes(axes, scene, view, names)
            if cell.dimension == 3:
                painting.add_compass(axes, view)
            x, y = zip(low + centre, high + centre)
            axes.set(xlim=x, ylim=y, aspect="equal")
            axes.set_title(title, fontsize=11)
            axes.set_axis_off()
            if len(frames) > 1:
                images.append(_snapshot(figure))
                figure.set_layout_engine("none")  # the first frame's layout serves all
    if images and path is not None:
        images += images[-2:0:-1] * there_and_back
        with replacing(path) as draft:
            images[0].save(
                draft, save_all=True, append_images=images[1:], duration=_MILLISECONDS_A_FRAME, loop=0
            )
    return figure


def _snapshot(figure: Any) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return (
        Image.fromarray(np.asarray(canvas.buffer_rgba()))
        .convert("RGB")
        .quantize(128, Image.Quantize.MAXCOVERAGE)
    )
