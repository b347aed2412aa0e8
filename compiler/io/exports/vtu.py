"""VTK's unstructured grid, for ParaView."""

from pathlib import Path

import numpy as np

from ...extras import require
from .part import Part


def write_vtu(part: Part, path: Path) -> None:
    meshio = require("meshio", "mesh", "a VTU file")
    points = np.pad(part.positions, ((0, 0), (0, 3 - part.positions.shape[1])))
    lines = np.vstack([copies.ends for copies in part.members if copies.ends.shape[1] == 2])
    meshio.write(path, meshio.Mesh(points, [("line", lines)], dict(part.results)), "vtu")
