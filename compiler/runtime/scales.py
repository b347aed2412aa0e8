"""How large a typical value of each field is, at each point of a grid.

A θ may be a length or an angle, and a ρ a force or a moment. So whatever compares fields, or decides a rank
among them, first divides them by these scales. They follow a change of unit that is made on the grid.
"""

import numpy as np

from .calls import Call


def field_scales(call: Call) -> np.ndarray:
    """For each field, (…, n), a value that moves the nodes by about a member's length.

    A ρ of that size gives the rigid members forces of about 1.
    """
    facts, body = call.description, call.description.kinematics
    with Call(call.library, {**call.values, "threads": call.threads}) as own:
        own.quiet = True  # the caller meets the same critical points
        length, tensors = _member_length(own)[..., None], own.tensors(["Y0", "S0"])
    Y0, S0 = tensors["Y0"], tensors["S0"]
    free = len(facts.fields) - facts.tensors["constraints"][0]

    first = np.array(facts.bands.first_unknown)
    is_rotation = np.arange(first[-1]) - np.repeat(first[:-1], np.diff(first)) >= body.space
    is_force = np.array([name == "stretch" for names in facts.member_strains for name in names])
    motions = Y0[..., body.strain_count : free] / np.where(is_rotation[: Y0.shape[-2]], 1, length)[..., None]
    forces = S0[..., free:] / np.where(is_force, 1, length)[..., None]
    strains = np.where([field.per_length for field in body.strain_fields], 1 / length, 1)
    return np.concatenate([strains, *(1 / np.abs(x).max(axis=-2) for x in (motions, forces))], axis=-1)


def _member_length(call: Call) -> np.ndarray:
    """That of the longest member, or of its segments."""
    bands, body = call.description.bands, call.description.kinematics
    terms = int(np.dot(bands.strains, bands.ends))
    shapes = [
        (body.period, body.space),
        (len(bands.first_unknown) - 1, body.space),
        (sum(bands.strains),),
        (len(bands.end_nodes), body.space),
        (terms, bands.width),
    ]
    offsets = call.run("rows", 0, {}, shapes, homogenizes=False)[3]
    return 2 * np.linalg.norm(offsets, axis=-1).max(axis=-1)
