"""Seeded cells of every body, most of them floppy.

Each has the parameters `L` and `K`, which change its units of length and of stiffness, and `x`, which moves
one node. At their defaults all coordinates are integers.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

import compiler

BODIES = [(2, 2), (2, 2), (2, 2), (3, 3), (1, 2), (2, 3), (1, 3), (2, 2)]  # period and space


@dataclass
class Seeded:
    basis: list
    positions: list
    struts: list  # (node, node, cell)
    kinds: list = field(default_factory=list)  # for each strut: "spring", "rigid" or "beam"
    joints: list = field(default_factory=list)  # pairs of struts that start at one node

    @property
    def is_truss(self):
        return not self.joints and "beam" not in self.kinds

    def chord(self, strut):
        a, b, cell = strut
        return np.subtract(self.positions[b], self.positions[a]) + np.dot(cell, self.basis)

    def lattice(self):
        names = [f"N{index}" for index in range(len(self.positions))]
        nodes = {name: [f"{x}*L" for x in place] for name, place in zip(names, self.positions)}
        nodes[names[-1]][-1] += " + x*L"
        tables = {"springs": [], "beams": [], "joints": []}
        for index, ((a, b, cell), kind) in enumerate(zip(self.struts, self.kinds)):
            member, k = {"nodes": [names[a], names[b]], "cell": list(cell)}, f"{1 + index % 3}*K"
            if kind == "beam":
                twist = {"GJ": f"{k}*L^3"} if len(self.positions[0]) == 3 else {}
                tables["beams"].append(member | {"EA": f"{k}*L", "EI": f"{k}*L^3/10"} | twist)
            else:
                tables["springs"].append(member | {"k": "rigid" if kind == "rigid" else k})
        for (middle, first, first_cell), (_, last, last_cell) in self.joints:
            ends, cells = (
                [names[first], names[middle], names[last]],
                [first_cell, 0 * np.array(last_cell), last_cell],
            )
            tables["joints"].append({"nodes": ends, "cells": np.array(cells).tolist(), "k": "K*L^2"})
        return compiler.Lattice(
            basis=[[f"{x}*L" for x in row] for row in self.basis],
            nodes=nodes,
            parameters={"L": 1, "K": 1, "x": {"default": 0, "range": [-0.4, 0.4]}},
            **{key: table for key, table in tables.items() if table},
        )


def seeded_cell(seed):
    rng = np.random.default_rng(seed)
    cell = _diluted(rng) if seed % 4 == 3 else _on_a_grid(rng, *BODIES[seed // 4 % len(BODIES)])
    extra = rng.choice(["spring", "spring", "spring", "rigid", "beam", "joint"])
    share = rng.choice([0.3, 0.8]) if extra in ("rigid", "beam") else 0
    cell.kinds = [extra if rng.random() < share else "spring" for _ in cell.struts]
    if extra == "joint":
        corners = [(p, q) for p, q in itertools.combinations(cell.struts, 2) if p[0] == q[0]]
        if len(cell.positions[0]) == 3:  # there, a joint's law changes once `x` takes its arms out of line
            corners = [pair for pair in corners if np.cross(*map(cell.chord, pair)).any()]
        cell.joints = [corners[index] for index in rng.permutation(len(corners))[:2]]
    return cell


def _on_a_grid(rng, period, space):
    """A few nodes on a coarse grid, where members fall in line, or on a fine one, where they do not."""
    count, side = int(rng.integers(1 + space - period, 5)), int(rng.choice([2, 2, 4, 12]))
    sites = np.array(list(itertools.product(range(side), repeat=space)))
    positions = sites[rng.permutation(len(sites))[:count]]
    basis = side * np.eye(period, space, dtype=int)
    cells = list(itertools.product((-1, 0, 1), repeat=period))
    struts = [
        (a, b, cell)
        for a, b, cell in itertools.product(range(count), range(count), cells)
        if (a, (0,) * period) < (b, cell)
    ]
    lengths = [np.linalg.norm(positions[b] - positions[a] + cell @ basis) for a, b, cell in struts]
    shortest = [struts[index] for index in np.argsort(lengths * rng.uniform(1, 2, len(struts)))]
    wanted = max(space * count + int(rng.integers(-2, 3)), 2)
    return _joined(Seeded(basis.tolist(), positions.tolist(), shortest[:wanted]), shortest[wanted:])


def _diluted(rng):
    """A triangular net, perhaps distorted, that keeps about as many springs as it has unknowns."""
    side, jitter = int(rng.integers(2, 6)), int(rng.choice([0, 3]))
    sites = list(itertools.product(range(side), repeat=2))
    positions = 10 * np.array(sites) + rng.integers(-jitter, jitter + 1, (len(sites), 2))
    struts = []
    for (a, site), step in itertools.product(enumerate(sites), ([1, 0], [0, 1], [1, 1])):
        cell, end = np.divmod(np.add(site, step), side)
        struts.append((a, sites.index(tuple(end)), tuple(cell.tolist())))
    struts = [struts[index] for index in rng.permutation(len(struts))]
    wanted = round(len(struts) * rng.uniform(0.55, 0.72))
    basis = (10 * side * np.eye(2, dtype=int)).tolist()
    return _joined(Seeded(basis, positions.tolist(), struts[:wanted]), struts[wanted:])


def _joined(cell, spares):
    """Takes spare struts until the cell is in one piece, and is joined to its copies along each axis."""
    count, period = len(cell.positions), len(cell.basis)

    def rank(struts):
        rows = np.zeros((len(struts), count + period))
        for row, (a, b, offset) in zip(rows, struts):
            row[a] -= 1
            row[b] += 1
            row[count:] = offset
        return np.linalg.matrix_rank(rows)

    for spare in spares:
        if rank(cell.struts) == count - 1 + period:
            break
        if rank([*cell.struts, spare]) > rank(cell.struts):
            cell.struts.append(spare)
    return cell
