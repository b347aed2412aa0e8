"""A term that keeps a model of order 4 or 6 from slipping at its boundary.

Its strains are truncated series, such as `ε + δ ∂ε`, where δ is a part of the cell. They vanish on layers
`exp(−x/δ)` that the lattice does not have, and on which a support or a load would slip at no cost.
"""

import numpy as np

from ...runtime.gradients import monomials
from ...runtime.reduced_form import Coordinate, ReducedForm, top_degree


def layer_energy(form: ReducedForm, energy: np.ndarray, period: int, length: float) -> np.ndarray:
    """The square of the strains of the model of order 2, differentiated k − 1 times over a `length`.

    `energy` (places, z, z), which has the result's shape, is that of the strains of the `form` of order 2k.
    For a uniform field the result is zero, and for a long wave it is of a higher order than the model.
    """
    added, top = np.zeros(energy.shape), top_degree(form.order)
    if top == 1:
        return added
    number = {z: place for place, z in enumerate(form.coordinates)}
    amplitudes, fields = form.shapes.shape[1:]
    slopes = [(amplitude, axis) for amplitude in range(amplitudes) for axis in range(period)]
    # The coordinates, where only the fields and the gradients of the amplitudes are not zero.
    lowest = np.zeros((len(form.shapes), len(number), fields + len(slopes)))
    for field in range(fields):
        lowest[:, number[Coordinate(field)], field] = 1
        for column, (amplitude, axis) in enumerate(slopes, fields):
            lowest[:, number[Coordinate(field, (axis,))], column] = form.shapes[:, amplitude, field]
    second_order = lowest.mT @ energy @ lowest * length ** (2 * (top - 1))
    for axes in monomials(period, top - 1):
        own = [number[Coordinate(field, axes)] for field in range(fields)]
        own += [number[Coordinate(x, tuple(sorted((*axes, axis))), amplitude=True)] for x, axis in slopes]
        added[:, np.array(own)[:, None], own] += second_order
    return added
