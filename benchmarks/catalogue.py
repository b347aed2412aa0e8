"""Records a second through `import_catalogue(...).table()`, on one core, from the file to the CSV."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

import compiler

from .timing import header, row

TARGET = 100


def record_text(name: str, nodes: int, rng: np.random.Generator) -> str:
    """An irregular cell with about six struts at each node, cut at the box and rounded to five places."""
    sides = [1, 1, 1]
    while np.prod(sides) < nodes:
        sides[int(np.argmin(sides))] += 1
    sites = np.array(list(np.ndindex(*sides)))[:nodes]
    fractions = (sites + rng.uniform(0.2, 0.8, sites.shape)) / sides
    cells = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    struts = set()
    for a, axis in itertools.product(range(nodes), range(3)):
        # Each node is joined to the nearest one ahead of it, along each axis.
        chords = (fractions[:, None] + cells - fractions[a]) * sides
        ahead = chords[..., axis] >= np.abs(chords).max(axis=-1).clip(0.01)
        distances = np.where(ahead, np.linalg.norm(chords, axis=-1), np.inf)
        struts.add((a, *np.unravel_index(distances.argmin(), distances.shape)))
    points: dict[str, int] = {}
    bars = []
    for a, b, cell in sorted(struts):
        start, chord = fractions[a], fractions[b] + cells[cell] - fractions[a]
        cuts = sorted((int(step > 0) - start[i]) / chord[i] for i, step in enumerate(cells[cell]) if step)
        for enter, leave in itertools.pairwise([0, *cuts, 1]):
            corner = np.floor(start + chord * (enter + leave) / 2)
            ends = [" ".join(f"{abs(x):.5f}" for x in start + t * chord - corner) for t in (enter, leave)]
            bars.append(" ".join(str(points.setdefault(end, len(points))) for end in ends))
    lengths = ", ".join(f"{x:.5f}" for x in sides * rng.uniform(0.25, 0.3, 3))
    head = ["----- lattice_transition -----", f"Name: {name}"]
    cell_lines = ["Normalized unit cell parameters (a,b,c,alpha,beta,gamma):", f"{lengths}, 90, 90, 90"]
    return "\n".join([*head, *cell_lines, "Nodal positions:", *points, "Bar connectivities:", *bars, ""])


def records_per_second(sizes: list[int], folder: Path, members: str) -> float:
    rng = np.random.default_rng(0)
    path = folder / "catalogue.lat"
    path.write_text("".join(record_text(f"cell_{i}", nodes, rng) for i, nodes in enumerate(sizes)))
    catalogue = compiler.import_catalogue(path, members=members)
    start = time.process_time()
    rows = catalogue.table(folder / "table.csv", overwrite=True, quiet=True)
    seconds = time.process_time() - start
    assert [record["nodes"] for record in rows] == sizes
    return len(rows) / seconds


def main(count: int = 150) -> None:
    cases = {str(nodes): [nodes] * count for nodes in (4, 12, 30)}
    cases["1 to 30"] = [1 + index % 30 for index in range(count)]
    header("Nodes, after merging and joining", "Beams, records a second", "Springs", "Target")
    with tempfile.TemporaryDirectory() as folder:
        for label, sizes in cases.items():
            rates = [records_per_second(sizes, Path(folder), members) for members in ("beams", "springs")]
            row(label, *(f"{rate:.0f}" + ", **missed**" * (rate < TARGET) for rate in rates), TARGET)
