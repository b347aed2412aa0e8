"""The fields that a uniform temperature gives."""

import numpy as np

from ..calls import Call
from ..errors import InputError
from .members import MemberRows, lacking, member_quantities
from .slabs import Remarks
from .statics import Statics

NO_EXPANSION = (
    "no member has an `expansion`. Give [material] one, as with lattice.with_material(expansion=12e-6) or "
    "--material expansion=12e-6."
)
LOCKED = "The rigid members' expansions do not fit together, so their forces would be infinite."


def left_cold(label: str, count: int) -> str:
    """The warning for `count` struts with no expansion, the first of which has that label."""
    others = {1: "has", 2: "and 1 other have"}.get(count, f"and {count - 1} others have")
    return f"{label} {others} no `expansion`, which is taken as zero"


def left_undetermined(names: list[str]) -> str:
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"A mechanism, or a self-stress of rigid members, leaves the expansion in {listed} undetermined."


def require_expansions(call: Call, remarks: Remarks) -> None:
    rows = MemberRows(call.description)
    cold = np.flatnonzero(rows.is_strut & lacking(call, "expansion"))
    if len(cold) == rows.is_strut.sum():
        raise InputError(f"{call.description.name}: {NO_EXPANSION}")
    if len(cold):
        remarks.note(left_cold(rows.labels[cold[0]], len(cold)))


def heated_fields(call: Call, remarks: Remarks) -> np.ndarray:
    """Solves K0 l = S0ᵀ e0 / V with the constraints, where e0 holds each strut's natural stretch."""
    statics = Statics(call)
    expansion = np.nan_to_num(member_quantities(call, ["expansion"]).named["expansion"])
    stretches = expansion * statics.lengths * statics.rows.is_strut / statics.measure[..., None]
    terms = statics.S0[..., statics.rows.first, :] * stretches[..., None]
    state = statics.solve(terms.sum(axis=-2), np.abs(terms).sum(axis=-2))
    locked = state.strains_rigid[..., None]
    undetermined = statics.undetermined() & ~locked
    anywhere = undetermined.reshape(-1, undetermined.shape[-1]).any(axis=0)
    names = [name for name, is_free in zip(call.description.fields, anywhere) if is_free]
    remarks.fail(undetermined.any(axis=-1), left_undetermined(names))
    remarks.fail(locked, LOCKED)
    return np.where(undetermined | locked, np.nan, state.fields)
