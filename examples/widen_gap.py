"""A design study: move a kagome's nodes so as to widen the gap above its two acoustic bands.

A gap's edge is a maximum over the zone, which has kinks. So the edges are unknowns of their own, and each
wave vector of a mesh is a constraint on them. `band_jacobian` gives those constraints' exact derivatives.
"""

import numpy as np
from scipy.optimize import minimize

import compiler

LATTICE = "deformed_kagome"
NAMES, LIMIT = ("x1", "x2", "x3"), 0.12  # the parameters that may change, and how far from 0
BELOW, ABOVE = 1, 2  # the bands beside the gap, counted from 0

kernels = compiler.load(LATTICE)
columns = [list(kernels.parameters).index(name) for name in NAMES]
turns = np.indices((12, 12)).reshape(2, -1).T / 12
q = 2 * np.pi * turns @ np.linalg.inv(compiler.read(LATTICE).geometry().basis).T


def clearances(unknowns):
    """How far each band stays from its edge. The unknowns are the parameters, and then the two edges."""
    *design, lower, upper = unknowns
    omega = kernels.bands(q, **dict(zip(NAMES, design)))
    return np.concatenate([lower - omega[:, BELOW], omega[:, ABOVE] - upper])


def clearance_slopes(unknowns):
    slopes = kernels.band_jacobian(q, **dict(zip(NAMES, unknowns)))[..., columns]
    by_edges = np.repeat([[1, 0], [0, -1]], len(q), axis=0)
    return np.hstack([np.vstack([-slopes[:, BELOW], slopes[:, ABOVE]]), by_edges])


def gap_width(design):
    """Over the whole zone, and not on the mesh alone."""
    return compiler.band_gaps(LATTICE, dict(zip(NAMES, design))).width[BELOW]


start = [-0.1, 0.1, 0.1]
result = minimize(
    lambda unknowns: unknowns[-2] - unknowns[-1],
    [*start, 1, 1],
    jac=lambda unknowns: np.array([0, 0, 0, 1.0, -1.0]),
    bounds=[(-LIMIT, LIMIT)] * len(NAMES) + [(0, None)] * 2,
    constraints={"type": "ineq", "fun": clearances, "jac": clearance_slopes},
    method="SLSQP",
)
best = result.x[: len(NAMES)]
print(f"after {result.nit} steps:", ", ".join(f"{name} = {x:.4f}" for name, x in zip(NAMES, best)))
print(f"the gap has widened from {gap_width(start):.4f} to {gap_width(best):.4f}")
