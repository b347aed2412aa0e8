"""A design study: shape a honeycomb so that both its Poisson's ratios are -0.8.

The kernels give K0 and its exact derivatives, so the optimizer needs no finite differences.
"""

import numpy as np
from scipy.optimize import least_squares

import compiler

TARGET = -0.8
NAMES = ("alpha", "h")
kernels = compiler.load("honeycomb")


def ratios(K0):
    """nu12 and nu21 of an orthotropic material."""
    return K0[0, 1] / K0[[1, 0], [1, 0]]


def misfit(x):
    return ratios(kernels.K0(**dict(zip(NAMES, x)))) - TARGET


def jacobian(x):
    point = dict(zip(NAMES, x))
    K0 = kernels.K0(**point)
    slopes = [kernels.dK0(name, **point) for name in NAMES]
    return np.transpose(
        [(dK0[0, 1] - ratios(K0) * dK0[[1, 0], [1, 0]]) / K0[[1, 0], [1, 0]] for dK0 in slopes]
    )


result = least_squares(misfit, [0.3, 1.5], jacobian, bounds=([-1.2, 1.2], [1.2, 10]))
best = dict(zip(NAMES, result.x))
constants = compiler.elastic_constants(kernels, **best)
print(
    f"after {result.nfev} evaluations: alpha = {np.degrees(best['alpha']):.2f} degrees, h = {best['h']:.4f}"
)
print(f"nu12 = {constants['nu12']:.6f}, nu21 = {constants['nu21']:.6f}")
