"""Seeded random lattices with no symmetry, as the tables of a lattice file."""

import itertools

import numpy as np


def random_lattice(seed, d=2, nodes=3, kind="springs", parameters=0, extra=2, rigid=0, joints=0, digits=2):
    """A cell with `extra` more members than degrees of freedom (springs), or about 1.5 d for each node."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(nodes ** (1 / d)))
    sites = np.array(list(itertools.product(range(side), repeat=d)))[rng.permutation(side**d)[:nodes]]
    basis = (side * (np.eye(d) + rng.uniform(-0.15, 0.15, (d, d)))).round(digits)
    positions = ((sites + rng.uniform(-0.25, 0.25, sites.shape)) @ basis / side).round(digits)
    names = [f"N{index}" for index in range(nodes)]
    cells = np.array(list(itertools.product((-1, 0, 1), repeat=d)))
    lengths = np.linalg.norm(positions[None, :, None] + cells @ basis - positions[:, None, None], axis=-1)
    pairs = sorted(
        (lengths[a, b, index], a, b, tuple(cells[index].tolist()))
        for a, b, index in np.argwhere(lengths < 2.5).tolist()
        if a < b or a == b and index > len(cells) // 2
    )
    least = d + 1 if kind == "springs" and extra >= 0 else 2
    at_node = {node: [] for node in range(nodes)}
    for pair in pairs:
        for node in set(pair[1:3]):
            at_node[node].append(pair)
    chosen = {pair for own in at_node.values() for pair in own[:least]}
    wanted = d * nodes + extra if kind == "springs" else d * nodes + 1
    chosen = sorted(chosen) + [pair for pair in pairs if pair not in chosen][: max(wanted - len(chosen), 0)]

    def value():
        return round(float(rng.uniform(0.5, 2)), 1)

    data = {"basis": basis.tolist(), "springs": [], "beams": [], "joints": []}
    for index, (_, a, b, cell) in enumerate(chosen):
        member = {"nodes": [names[a], names[b]], "cell": list(cell)}
        axial = "rigid" if index < rigid else value()
        if kind == "springs" or kind == "mixed" and 0 not in (a, b):
            data["springs"].append({**member, "k": axial})
            continue
        member |= {"EA": axial, "EI": value() / 10} | ({"GA": value()} if index % 2 else {})
        if d == 3:
            member["GJ"] = value() / 10
            if index % 3 == 0:
                member |= {"EIy": value() / 10, "up": rng.uniform(-1, 1, 3).round(1).tolist()}
        data["beams"].append(member)
    corners = ((p, q) for p, q in itertools.combinations(chosen, 2) if p[1] == q[1])
    for p, q in itertools.islice(corners, joints):
        ends = [names[p[2]], names[p[1]], names[q[2]]]
        data["joints"].append({"nodes": ends, "cells": [list(p[3]), [0] * d, list(q[3])], "k": value() / 10})
    data["nodes"] = dict(zip(names, positions.tolist()))
    data["masses"] = {name: value() for name in names}
    data["parameters"] = {f"p{index}": {"default": 0, "range": [-0.2, 0.2]} for index in range(parameters)}
    for index in range(parameters):
        position = data["nodes"][names[index % nodes]]
        axis = (index + index // nodes) % d
        position[axis] = f"{position[axis]} + p{index}"
    return {key: table for key, table in data.items() if len(table)}


def random_body(seed, d, p, nodes=4, hinges=0, **options):
    """A rod, a plate or a solid with `p` translations in `d` dimensions, whose nodes lie off its axis."""
    rng = np.random.default_rng(seed)
    kind, rigid = options.get("kind", "springs"), options.get("rigid", 0)
    basis = np.pad(np.eye(p) + rng.uniform(-0.2, 0.2, (p, p)).round(1), ((0, 0), (0, d - p)))
    names = [f"N{index}" for index in range(nodes)]
    positions = np.array([rng.permutation(nodes) for _ in range(d)]).T / nodes
    positions = (positions + rng.uniform(-0.08, 0.08, positions.shape) + 0.3).round(2)
    cells = list(itertools.product((-1, 0, 1), repeat=p))
    pairs = sorted(
        (np.linalg.norm(positions[b] + cell @ basis - positions[a]), a, b, cell)
        for a, b, cell in itertools.product(range(nodes), range(nodes), cells)
        if a < b or a == b and cell > (0,) * p
    )
    count = (d * nodes if kind == "springs" else 2 * nodes + p) + options.get("extra", 3)
    data = {"basis": basis.round(1).tolist(), "springs": [], "beams": [], "hinges": []}
    for index, (_, a, b, cell) in enumerate(pairs[:count]):
        member = {"nodes": [names[a], names[b]], "cell": list(cell)}
        axial = "rigid" if index < rigid else round(rng.uniform(0.5, 2), 1)
        if kind == "springs" or kind == "mixed" and 0 not in (a, b):
            data["springs"].append({**member, "k": axial})
        else:
            flat = {"EIy": 0.03, "GJ": 0.04, "up": [0.3, 0.5, 1]} if d == 3 else {}
            data["beams"].append(
                {**member, "EA": axial, "EI": 0.05, **flat} | ({"GA": 2} if index % 2 else {})
            )
    for _ in range(hinges):
        offsets = rng.integers(0, 2, (4, p)).tolist()
        data["hinges"].append({"nodes": rng.permutation(names)[:4].tolist(), "cells": offsets, "k": 0.02})
    data["nodes"] = dict(zip(names, positions.tolist()))
    if options.get("parameters"):
        data["parameters"] = {"s": {"default": 0, "range": [-0.1, 0.1]}}
        data["nodes"]["N1"] = [f"{x} + s" for x in data["nodes"]["N1"]]
        data["basis"][0][0] = f"{data['basis'][0][0]} + s/2"
    return {key: table for key, table in data.items() if len(table)}
