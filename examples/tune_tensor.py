"""A design study: give a frame a target stiffness tensor, at a given density.

The cell has 16 nodes that may move and 48 beams whose thicknesses may change: 78 parameters. One call gives
the derivatives in all of them, and the cell compiles nothing.
"""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, minimize

import compiler

SIDE, DENSITY, YOUNG, POISSON = 4, 0.06, 0.004, -0.2
# Isotropic and auxetic, in Mandel form. The triangular lattice that it starts from has a ratio near 1/3.
TARGET = YOUNG / (1 - POISSON**2) * np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, 1 - POISSON]])
MOVE, THINNEST, THICKEST = 0.35, 0.002, 0.06


def triangular_cell() -> compiler.Lattice:
    nodes, beams, parameters = {}, [], {}
    for i, j in product(range(SIDE), repeat=2):
        nodes[f"N{i}{j}"] = [f"{i} + {j}/2", f"{j}*sqrt(3)/2"]
        if i or j:  # the first node stays, since moving them all changes nothing
            parameters |= {f"{axis}{i}{j}": {"default": 0, "range": [-MOVE, MOVE]} for axis in "xy"}
            nodes[f"N{i}{j}"] = [f"{x} + {axis}{i}{j}" for x, axis in zip(nodes[f"N{i}{j}"], "xy")]
        for across, up in ((1, 0), (0, 1), (-1, 1)):
            (cell_i, end_i), (cell_j, end_j) = divmod(i + across, SIDE), divmod(j + up, SIDE)
            thickness = f"t{len(beams)}"
            parameters[thickness] = {"default": 0.017, "range": [THINNEST, THICKEST]}
            ends = [f"N{i}{j}", f"N{end_i}{end_j}"]
            beams.append({"nodes": ends, "cell": [cell_i, cell_j], "section": {"depth": thickness}})
    return compiler.Lattice(
        basis=[[SIDE, 0], [f"{SIDE}/2", f"{SIDE}*sqrt(3)/2"]],
        parameters=parameters,
        nodes=nodes,
        beams=beams,
        material={"E": 1, "nu": 0.3},
        section={"shape": "rectangle", "width": 1},
    )


kernels = compiler.load(triangular_cell(), method="direct")
names, distinct = list(kernels.parameters), np.triu_indices(3)


def misfit(x):
    point = dict(zip(names, x))
    stiffness = (kernels.K0(**point) - TARGET)[distinct] / YOUNG
    return np.append(stiffness, kernels.relative_density(**point) / DENSITY - 1)


def jacobian(x):
    point = dict(zip(names, x))
    stiffness = kernels.jacobian("K0", **point)[distinct] / YOUNG
    return np.vstack([stiffness, kernels.jacobian("relative_density", **point) / DENSITY])


is_thickness = np.char.startswith(names, "t")
low, high = np.where(is_thickness, THINNEST, -MOVE), np.where(is_thickness, THICKEST, MOVE)
# The regular lattice is a saddle, where no small move of a node matters. So start beside it.
start = list(kernels.parameters.values()) + (high - low) * np.random.default_rng(0).uniform(
    -0.1, 0.1, len(names)
)
# Of the many designs that meet the target, take one near the start.
result = minimize(
    lambda x: np.sum(((x - start) / (high - low)) ** 2) / 2,
    start,
    jac=lambda x: (x - start) / (high - low) ** 2,
    method="SLSQP",
    bounds=Bounds(low, high),
    constraints={"type": "eq", "fun": misfit, "jac": jacobian},
    options={"maxiter": 300, "ftol": 1e-8},
)

best = dict(zip(names, result.x))
constants = compiler.elastic_constants(kernels, best)
print(f"{len(names)} parameters, {result.nfev} evaluations, density {kernels.relative_density(**best):.6f}")
print(", ".join(f"{name} = {constants[name]:.6f}" for name in ("E1", "E2", "G12", "nu12")))
print("the target is met" if np.abs(misfit(result.x)).max() < 1e-6 else "the target is missed")
