"""What a sweep is asked to compute, checked before any build where that is possible."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..api import lattice_of, load
from ..lattice.cell import Cell
from ..lattice.grid import Grid
from ..runtime.errors import InputError
from ..runtime.kernels import Kernels
from ..runtime.tensors import checked_order
from ..strength.stresses import StressLike
from ..waves.spectrum import warn_of_sweep
from ..waves.zone import checked_mesh
from .evaluation import GAPS, Evaluator
from .layout import Layout
from .outputs import ENERGIES, FieldsLike, Wanted, axis_labels, field_values, resolve, wanted_outputs
from .strength_outputs import checked_stress

_MOST_REDUCED_GRADIENTS = 3


class Request(NamedTuple):
    cell: Cell
    wanted: list[Wanted]
    fields: FieldsLike | None
    stress: StressLike | None
    mesh: int | None
    order: int

    @property
    def quantities(self) -> set[str]:
        return {quantity for quantity, _ in self.wanted}


def checked_request(
    cell: Cell,
    outputs: str | Iterable[str],
    fields: FieldsLike | None,
    stress: StressLike | None,
    mesh: int | None,
    order: int,
) -> Request:
    order = checked_order(order)
    request = Request(cell, wanted_outputs(cell, outputs, order), fields, stress, mesh, order)
    at_fields = ENERGIES if stress is not None else (*ENERGIES, "member_forces")
    if fields is not None and request.quantities.isdisjoint(at_fields):
        raise InputError("fields are given, but no output uses them. Add the output `energy`.")
    if mesh is None:
        return request
    if request.quantities.isdisjoint(GAPS):
        raise InputError("a mesh is given, but no output uses it. Add the output `gaps`.")
    return request._replace(mesh=checked_mesh(mesh, cell.period, 0))


def layout_of(request: Request, grid: Grid, method: str) -> Layout:
    """Loads the kernels, and checks the rest of the request against them."""
    cell, quantities, mesh = request.cell, request.quantities, request.mesh
    kernels = load(lattice_of(cell), method, request.order)
    fields = _checked_fields(request, kernels)
    stress = checked_stress(kernels, quantities, request.stress, bool(fields))
    labels = axis_labels(cell, kernels)
    outputs = resolve(request.wanted, labels)
    if not quantities.isdisjoint(GAPS):
        warn_of_sweep(kernels, cell, grid.point(0), mesh, "gaps_converged" in quantities)
    return Layout(grid, Evaluator(cell, kernels, outputs, fields, mesh, stress), labels)


def _checked_fields(request: Request, kernels: Kernels) -> list[np.ndarray]:
    cell, quantities = request.cell, request.quantities
    if request.fields is None:
        if quantities.isdisjoint(ENERGIES):
            return []
        raise InputError(
            'the energy needs fields: --fields e11=0.01, or in Python fields={"e11": 0.01}. '
            f"Those of {cell.name} are {', '.join(kernels.fields)}."
        )
    fields = field_values(kernels.fields, cell.period, request.fields)
    gradients = len(fields) - 1
    if "energy" in quantities and gradients > request.order:
        raise InputError(
            f"the fields have a gradient of order {gradients}, and the energy is of order {request.order}. "
            f"Give --order {gradients}, or in Python order={gradients}."
        )
    if "reduced_energy" in quantities and gradients > _MOST_REDUCED_GRADIENTS:
        raise InputError(f"reduced_energy takes no gradients beyond order {_MOST_REDUCED_GRADIENTS}")
    if "member_forces" in quantities and request.stress is None and gradients > 1:
        raise InputError("member_forces takes no second gradients")
    return fields
