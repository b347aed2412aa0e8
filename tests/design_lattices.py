"""Small lattices of every sort, with parameters that reach all that a derivative can pass through."""

import numpy as np
from lattices import random_lattice

import compiler


def stirred(tables):
    """The lattice, with parameters in a translation and in a member's stiffness too."""
    tables.setdefault("parameters", {}).update(stretch=1.1, soft=0.8)
    tables["basis"][0][0] = f"{tables['basis'][0][0]} * sqrt(stretch)"
    member = (tables.get("beams") or tables["springs"])[-1]
    member["EA" if "EA" in member else "k"] = "soft * exp(stretch / 3)"
    return compiler.Lattice(**tables)


def braced_by_rigid_bars():
    """A rigid triangulated net, whose bars are redundant, with a soft node in each cell."""
    bars = [{"nodes": ["A", "A"], "cell": cell, "k": "rigid"} for cell in ([1, 0], [0, 1])]
    bars += [{"nodes": ["A", "C"], "cell": cell, "k": "rigid"} for cell in ([0, 0], [-1, 0], [0, -1])]
    springs = [{"nodes": ["B", "A"], "cell": cell, "k": "k"} for cell in ([0, 0], [1, 1], [0, 1])]
    return compiler.Lattice(
        basis=[["a", 0], ["sin(s)", 1]],
        nodes={"A": [0, 0], "B": ["x", 0.7], "C": [0.6, "0.3 * x + s / 4"]},
        parameters={"a": 1.2, "s": 0.2, "x": 0.35, "k": 1.5},
        springs=[*bars, *springs, {"nodes": ["B", "C"]}],
    )


def partly_rigid():
    """Rigid bars forbid one strain, along a direction that turns with a parameter."""
    tables = random_lattice(4, nodes=3, parameters=2)
    tables["basis"][0][1] = "p0 + 0.1"
    tables["springs"].insert(0, {"nodes": ["N0", "N0"], "cell": [1, 0], "k": "rigid"})
    return stirred(tables)


def with_loose_nodes(enriched=False):
    """Nodes that hang on one spring each. One's swing is a declared mode, and the others' are not."""
    tables = random_lattice(2, nodes=2, parameters=2)
    tables["springs"] += [
        {"nodes": ["N0", "N0"], "cell": [1, 0], "k": "rigid"},
        {"nodes": ["N1", "N1"], "cell": [0, 1]},
    ]
    x, y = tables["nodes"]["N1"]
    tables["parameters"] |= {"u": 0.3, "v": 0.2}
    tables["nodes"] |= {"P": [f"{x} + u", f"{y} + v"], "Q": ["v", "0.1 - u"], "R": ["2 * v", "u"]}
    tables["springs"] += [{"nodes": pair} for pair in (["N1", "P"], ["N0", "Q"], ["Q", "R"])]
    mean = {node: ["v / 5", "-u / 5"] for node in ("N0", "N1", "Q", "R")}
    tables["modes"] = {"swing": mean | {"P": ["-4 * v / 5", "4 * u / 5"]}}
    if enriched:
        tables["modes"]["push"] = {"N0": ["u", 1], "N1": ["-u", -1]}
    return compiler.Lattice(**tables, enrich=["push"] if enriched else [])


def folded_plate(crest="k"):
    """A corrugated sheet of bars, with a hinge."""
    bars = [{"nodes": ["A", "B"], "cell": cell} for cell in ([0, 0], [-1, 0], [0, -1], [-1, -1])]
    bars += [{"nodes": [node, node], "cell": [0, 1], "k": "k"} for node in "AB"]
    bars += [{"nodes": [node, node], "cell": [1, 0], "k": k} for node, k in zip("AB", ("k", crest))]
    hinge = {"nodes": ["A", "A", "B", "A"], "cells": [[1, 0], [0, 0], [0, 0], [0, 1]], "k": "k / 7"}
    return compiler.Lattice(
        basis=[["a", 0, 0], [0.2, 1, 0]],
        nodes={"A": [0, 0, "-h / 3"], "B": ["x", 0.4, "h"]},
        parameters={"a": 1.1, "h": 0.6, "x": 0.45, "k": 2},
        springs=bars,
        hinges=[hinge],
    )


def rod(space):
    """A zigzag of beams along a straight one. In 3D its gauge depends on the parameters."""
    nodes = {"A": [0, "y", 0.1], "B": ["0.4 * a", 0.7, "y + 0.5"], "C": [0.6, "-y", 0.8]}
    pairs = [("A", "B", 0), ("B", "C", 0), ("C", "A", 1), ("A", "A", 1), ("B", "C", -1)]
    return compiler.Lattice(
        basis=[["a", 0, 0][:space]],
        nodes={name: position[:space] for name, position in nodes.items()},
        parameters={"a": 1.2, "y": 0.2, "r": 0.1},
        material={"E": 3, "nu": 0.3},
        section={"shape": "rectangle", "width": "r", "depth": 0.15, "theory": "timoshenko"},
        beams=[{"nodes": [a, b], "cell": [cell]} for a, b, cell in pairs],
    )


def chain():
    springs = [{"nodes": ["A", "B"], "k": "k"}, {"nodes": ["B", "A"], "cell": [1], "EA": 2}]
    springs.append({"nodes": ["A", "A"], "cell": [1]})
    return compiler.Lattice(
        basis=[["a"]], nodes={"A": [0], "B": ["x"]}, parameters={"a": 1, "x": 0.3, "k": 3}, springs=springs
    )


LATTICES = {
    "chain": chain,
    "truss with joints": lambda: stirred(random_lattice(1, nodes=3, parameters=3, joints=2)),
    "truss with a rigid bar": lambda: stirred(random_lattice(2, nodes=4, parameters=3, rigid=1)),
    "floppy truss": lambda: stirred(random_lattice(3, nodes=4, parameters=3, extra=-1)),
    "rigid net": braced_by_rigid_bars,
    "partly rigid": partly_rigid,
    "loose nodes": with_loose_nodes,
    "enriched, with loose nodes": lambda: with_loose_nodes(enriched=True),
    "kagome": lambda: compiler.read("kagome"),
    "enriched kagome": lambda: compiler.read("kagome").enrich("theta"),
    "rigid kagome": lambda: compiler.read("kagome").fix(k="rigid"),
    "beams and springs": lambda: stirred(random_lattice(4, nodes=3, kind="mixed", parameters=3)),
    "frame in 3D": lambda: stirred(random_lattice(5, 3, 2, "beams", 3, rigid=1)),
    "plate": folded_plate,
    "plate with a rigid crest": lambda: folded_plate("rigid"),
    "rod in 2D": lambda: rod(2),
    "rod in 3D": lambda: rod(3),
}


def differences(function, kernels, step=1e-4):
    """Central differences of the fourth order, with a last axis over the parameters."""
    defaults = kernels.parameters
    moves = step * np.array([-2, -1, 1, 2])[:, None, None] * np.eye(len(defaults))
    values = function(**{name: x + moves[..., i] for i, (name, x) in enumerate(defaults.items())})
    with np.errstate(invalid="ignore"):
        return np.moveaxis(np.tensordot([1, -8, 8, -1], values, 1) / (12 * step), 0, -1)
