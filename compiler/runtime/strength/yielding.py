"""How near each end of each member is to yielding."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..calls import Call
from ..errors import InputError
from .members import MemberRows, lacking, member_quantities

_TIE = 1e-9  # ends whose stresses differ by less are equal, and the first of them is named
_ODD = np.arange(1, 128, 2)  # the terms of Saint-Venant's series
_ALONG_A_SIDE = np.linspace(0, 1, 33)  # from its middle to a corner
_SIDE_TERMS = ((-1.0) ** (_ODD // 2) / _ODD**2)[:, None] * np.cos(np.pi / 2 * np.outer(_ODD, _ALONG_A_SIDE))


class YieldSite(NamedTuple):
    """Where a lattice first yields. Each entry has the shape of the grid.

    Attributes:
        factor: as `first_yield` gives it.
        member: its index in `member_labels`, or −1 where the factor is not finite.
        end: 0 at the member's first node and 1 at its second, or −1 likewise. Of equals, the first is named.
    """

    factor: np.ndarray
    member: np.ndarray
    end: np.ndarray


def require_strengths(call: Call) -> None:
    rows, name = MemberRows(call.description), call.description.name
    is_beam = rows.having("bending z")
    for index in np.flatnonzero(is_beam & lacking(call, "area")):
        raise InputError(
            f"{name}: {rows.labels[index]} has no [section], so its stresses are not known. Give the lattice "
            "a [section], and a [material] with a strength."
        )
    for index in np.flatnonzero(rows.is_strut & lacking(call, "strength")):
        remedy = "Give it the key `strength`, which is the force at which it yields."
        if is_beam[index]:
            remedy = (
                "Give [material] one, as with lattice.with_material(strength=880e6) or "
                "--material strength=880e6."
            )
        raise InputError(f"{name}: {rows.labels[index]} has no strength. {remedy}")


def yield_site(call: Call, rows: MemberRows, forces: np.ndarray) -> YieldSite:
    """`forces` (…, rows) are those under the stress."""
    sizes = member_quantities(call, ["strength", "area", "Wy", "Wz", "corners"]).named
    tension = np.abs(rows.take(forces, "stretch"))
    is_beam = rows.having("bending z")
    shares = []
    for side in (-0.5, 0.5):
        demand = tension
        if is_beam.any():
            My, Mz = (rows.take(forces, f"bending {x}") + side * rows.take(forces, f"sway {x}") for x in "yz")
            stress = _von_mises(tension, np.abs(My), np.abs(Mz), rows.take(forces, "twist"), sizes)
            demand = np.where(is_beam, stress, tension)
        shares.append(np.where(rows.is_strut, demand / sizes["strength"], demand))
    by_end = np.stack(shares, axis=-1).reshape(*tension.shape[:-1], 2 * tension.shape[-1])
    largest = by_end.max(axis=-1)
    member, end = np.divmod(np.argmax(by_end >= (1 - _TIE) * largest[..., None], axis=-1), 2)
    return YieldSite(1 / largest, np.where(largest > 0, member, -1), np.where(largest > 0, end, -1))


def _von_mises(
    tension: np.ndarray, My: np.ndarray, Mz: np.ndarray, twist: np.ndarray, sizes: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The largest over a section, from the sizes of its forces."""
    axial, about_y, about_z = tension / sizes["area"], My / sizes["Wy"], Mz / sizes["Wz"]
    round_shear = twist / (2 * sizes["Wz"])
    on_a_circle = np.sqrt((axial + np.hypot(about_y, about_z)) ** 2 + 3 * round_shear**2)
    has_corners = sizes["corners"] > 0
    if not has_corners.any():
        return on_a_circle
    on_a_rectangle = axial + about_y + about_z
    if (has_corners & (np.abs(twist) > 0)).any():
        half_y, half_z = 3 * sizes["Wz"] / sizes["area"], 3 * sizes["Wy"] / sizes["area"]
        for across, along, constant, growing in (
            (half_y, half_z, about_z, about_y),
            (half_z, half_y, about_y, about_z),
        ):
            normal = (axial + constant)[..., None] + growing[..., None] * _ALONG_A_SIDE
            shear = twist[..., None] * _shear_along_a_side(across, along)
            on_a_rectangle = np.maximum(on_a_rectangle, np.sqrt(normal**2 + 3 * shear**2).max(axis=-1))
    return np.where(has_corners, on_a_rectangle, on_a_circle)


def _shear_along_a_side(across: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Under a unit torque, on a side of a rectangle with those half sizes (Timoshenko and Goodier)."""
    short, long = np.minimum(across, along), np.maximum(across, along)
    end_effect = np.tanh(np.pi / 2 * (long / short)[..., None] * _ODD) @ _ODD**-5.0
    J = 16 / 3 * short**3 * long * (1 - 192 / np.pi**5 * short / long * end_effect)
    series = np.tanh(np.pi / 2 * (across / along)[..., None] * _ODD) @ _SIDE_TERMS
    return (16 / np.pi**2 * along / J)[..., None] * series
