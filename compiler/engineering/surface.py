"""Young's modulus of a 3D solid, as a surface over all directions."""

import os
from collections.abc import Mapping

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.spatial import ConvexHull

from ..api import lattice_of, load
from ..lattice.cell import Cell
from ..present.canvas import fitted, new_figure
from .on_grids import kernel_constants

USUAL_VIEW = (22.0, -58.0)  # the elevation and the azimuth, in degrees
_EVEN_DIRECTIONS = 5000
_MOST_PEAKS = 40  # directions of members, around which the mesh is finer
_RINGS, _IN_A_RING = np.geomspace(2e-3, 0.25, 16), 24  # radians from such a direction
_WIDTH, _HEIGHT = 6.0, 5.0  # inches
_AMBIENT = 0.55  # the brightness of a face that is turned from the light


def draw_surface(
    cell: Cell,
    point: Mapping[str, float],
    title: str,
    view: tuple[float, float],
    path: str | os.PathLike[str] | None,
) -> Figure:
    """The distance from the centre, and the colour, are E along that direction."""
    directions = _directions(cell, point)
    young = kernel_constants(load(lattice_of(cell)), point, directions)["E"]
    finite = young[np.isfinite(young)]
    reach = finite.max(initial=0) or 1.0
    radii, triangles = np.minimum(young, reach), ConvexHull(directions).simplices
    corners = (directions * radii[:, None])[triangles]

    colours = ScalarMappable(Normalize(0, reach), "viridis")
    faces = colours.to_rgba(radii[triangles].mean(axis=1))
    faces[:, :3] *= _brightness(corners / reach, view)[:, None]
    with new_figure(_WIDTH, _HEIGHT, path) as figure:
        figure.suptitle(fitted(title, _WIDTH, 12), fontsize=12)
        axes: Axes3D = figure.add_subplot(projection="3d", elev=view[0], azim=view[1], proj_type="ortho")
        # Edges in the faces' own colours close the gaps that antialiasing leaves.
        axes.add_collection3d(Poly3DCollection(corners, facecolors=faces, edgecolors=faces, linewidths=0.3))
        side = np.abs(corners).max() or 1.0
        axes.set(
            xlim=(-side, side), ylim=(-side, side), zlim=(-side, side), xlabel="x", ylabel="y", zlabel="z"
        )
        axes.set_box_aspect((1, 1, 1))
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_major_locator(MaxNLocator(4, symmetric=True))
            axis.set_ticklabels([])
            axis.labelpad = -10
        figure.colorbar(colours, ax=axes, shrink=0.7, label="Young's modulus $E$")
        figure.supxlabel(_summary(young), fontsize=10)
    return figure


def _directions(cell: Cell, point: Mapping[str, float]) -> np.ndarray:
    """An even mesh, and rings around the members, where a slender lattice has peaks too sharp for it."""
    steps = np.arange(_EVEN_DIRECTIONS)
    heights, turns = 1 - (2 * steps + 1) / _EVEN_DIRECTIONS, np.pi * (3 - 5**0.5) * steps
    even = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(len(steps))])
    found = [even * np.sqrt(1 - heights**2)[:, None] + heights[:, None] * [0, 0, 1], np.eye(3), -np.eye(3)]

    basis, positions = cell.geometry(point)
    chords = np.array(
        [np.diff(m.ends(basis, positions), axis=0)[0] for m in cell.members if m.record.is_strut]
    )
    chords = chords.reshape(-1, 3) / np.linalg.norm(chords.reshape(-1, 3), axis=1, keepdims=True)
    chords = np.vstack([chords, -chords])
    peaks = chords[np.unique(chords.round(9) + 0.0, axis=0, return_index=True)[1]]
    angles = np.linspace(0, 2 * np.pi, _IN_A_RING, endpoint=False)
    for peak in peaks if len(peaks) <= _MOST_PEAKS else ():
        around = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.svd(peak[None])[2][1:]
        found += [np.cos(ring) * peak + np.sin(ring) * around for ring in _RINGS]
    return np.vstack([*found, peaks])


def _brightness(corners: np.ndarray, view: tuple[float, float]) -> np.ndarray:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    # A LightSource counts its azimuth from y, clockwise. This one stands above the viewer's left shoulder.
    light = LightSource(azdeg=90 - (view[1] - 25), altdeg=view[0] + 25).direction
    return _AMBIENT + (1 - _AMBIENT) * np.abs(normals @ light) / np.where(lengths > 0, lengths, 1)


def _summary(young: np.ndarray) -> str:
    low, high = (f"{x:.3g}".replace("inf", "∞") for x in (young.min(), young.max()))
    if low == high:
        return f"$E$ = {low} in every direction"
    return f"$E$ from {low} to {high}" + (", cut off where it is infinite" if np.isinf(young.max()) else "")
