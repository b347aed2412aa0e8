"""The search for the least buckling load, which the engine `buckling` makes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..calls import Call
from ..description import Description
from ..errors import InputError, OutOfReach
from .members import quietly
from .slabs import Remarks, by_slabs
from .statics import Statics, without_loaded_joints

MAX_UNKNOWNS = 1000


class Buckling(NamedTuple):
    """The first mode in which an infinite lattice buckles.

    Attributes:
        factor: the least multiple of the stress at which it does, with the shape of the grid; inf if none.
        q: the mode's Cartesian wave vector in the first Brillouin zone, (…, d). It is zero for long waves,
            for a mode that is the same in every cell, and where there is no mode.
    """

    factor: np.ndarray
    q: np.ndarray


def strut_tensions(call: Call, stress: np.ndarray, remarks: Remarks) -> np.ndarray:
    """Each member's, (…, members), as the geometric stiffness takes them."""
    statics = Statics(call)
    forces = statics.forces(stress, remarks, needs_moments=False)
    forces = without_loaded_joints(forces, statics.rows, remarks, "geometric stiffness")
    return statics.rows.take(forces, "stretch")


def search_cost(description: Description) -> int:
    """About how many operations the search takes at one point."""
    unknowns, rows = description.tensors["Y0"][0], description.tensors["S0"][0]
    waves_tried = 100 * description.kinematics.space**3
    return waves_tried * (unknowns**3 + 100 * rows)


def require_buckling(call: Call) -> None:
    facts, body = call.description, call.description.kinematics
    if body.body != "solid":
        raise InputError(
            f"{facts.name} is a {body.body}, and buckling covers only lattices that fill their space. "
            f"A {body.body} buckles as a whole at a load that depends on its size and its supports."
        )
    unknowns = facts.tensors["Y0"][0]
    if unknowns > MAX_UNKNOWNS:
        raise OutOfReach(
            f"{facts.name} has {unknowns} unknowns, and the limit for buckling is {MAX_UNKNOWNS}. The search "
            "covers modes of all wavelengths, so the smallest cell serves."
        )


def weakest_waves(call: Call, stress: np.ndarray, fineness: int = 1) -> Sequence[np.ndarray]:
    """The factor, the wave vector, and the direction of a long wave, which is zero for another.

    `fineness` multiplies the points along each axis of the search's meshes.
    """
    require_buckling(call)
    facts, body = call.description, call.description.kinematics
    cost, shapes = search_cost(facts), [(), (body.period,), (body.period,)]

    def search(stress: np.ndarray) -> list[np.ndarray]:
        tensions = {"the tensions": (strut_tensions(call, stress, remarks), 1)}
        with quietly(call) as own:
            return own.run("buckling", fineness, tensions, shapes, operations=cost, engine="buckling")

    with Remarks(call) as remarks:
        return by_slabs(call, [stress], search, math.prod(facts.tensors["S0"]))
