"""The fields and the nodes' motion, as derivatives of a continuum's unknown functions.

The functions, or components, are the displacements, then the angle of twist of a rod in 3D, then the θ.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.gradients import Monomial, monomials
from ...runtime.kinematics import Kinematics


class Jet(NamedTuple):
    """A derivative of one component."""

    component: int
    axes: Monomial


Differential = dict[Jet, np.ndarray]  # a sum of derivatives, each times an array


def field_operator(body: Kinematics, field_count: int) -> Differential:
    """The strains and the θ, with arrays (field_count,)."""

    def symbol(gradient: np.ndarray) -> np.ndarray:
        """The strains of exp(gradient·x): a polynomial of degree 2, whose coefficients are the operator."""
        return body.wave_strains(-1j * gradient).real

    unit = np.eye(body.period)
    operator: Differential = {}
    terms: dict[Monomial, np.ndarray] = {(i,): (symbol(x) - symbol(-x)) / 2 for i, x in enumerate(unit)}
    for i, j in monomials(body.period, 2):
        mixed = symbol(unit[i] + unit[j]) - symbol(unit[i]) - symbol(unit[j])
        terms[i, j] = mixed / 2 if i == j else mixed
    for axes, matrix in terms.items():
        for component in np.flatnonzero(np.abs(matrix).max(axis=0) > 1e-12):
            operator[Jet(int(component), axes)] = np.pad(matrix[:, component], (0, field_count - len(matrix)))
    for field in range(body.strain_count, field_count):
        operator[Jet(body.amplitude_count + field - body.strain_count, ())] = np.eye(field_count)[field]
    return operator


def carrying_operator(body: Kinematics, positions: np.ndarray) -> Differential:
    """The displacements and rotations, with no shifts, of nodes at `positions`: arrays (m, d + rotations)."""
    still = body.wave_motions(np.zeros(body.period), positions).real
    terms: dict[Monomial, np.ndarray] = {(): still}
    for axis, unit in enumerate(np.eye(body.period)):
        terms[(axis,)] = body.wave_motions(-1j * unit, positions).real - still
    return {
        Jet(component, axes): motions[..., component]
        for axes, motions in terms.items()
        for component in range(body.amplitude_count)
        if motions[..., component].any()
    }


def differentiated(operator: Differential, axes: Monomial) -> Differential:
    """Its derivative along `axes`, with the arrays held constant."""
    return {Jet(jet.component, tuple(sorted(jet.axes + axes))): array for jet, array in operator.items()}
