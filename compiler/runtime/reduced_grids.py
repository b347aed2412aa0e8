"""The reduced model as a quadratic form, on a grid of the parameters."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from .calls import Call
from .description import Description
from .gradients import monomials, multiplicity, summed_by_monomial
from .reduced_form import ReducedForm, coordinates_of, on_coordinates, top_degree, with_kept_fields
from .reduction import amplitudes_of, balanced_solve, zero_energy_fields
from .tensors import SECOND_ORDER, modulus


def pivots_of(facts: Description) -> np.ndarray:
    """The measures that scale the zero-energy fields, (s, strains and θ)."""
    free = len(facts.fields) - facts.tensors["constraints"][0]
    return np.array(facts.amplitude_pivots, dtype=int).reshape(-1, free)


def form_on_grid(call: Call) -> ReducedForm:
    facts, body = call.description, call.description.kinematics
    pivots, degrees = pivots_of(facts), range(top_degree(facts.model_order) + 1)
    free = pivots.shape[1]
    names = [modulus(m, n).name for m, n in combinations_with_replacement(degrees, 2)]
    closed_forms = [name for name in ("mechanisms", "amplitudes") if name in facts.tensors]
    tensors = call.tensors([*names, "constraints", *closed_forms])
    G = tensors["constraints"]
    if closed_forms:
        shapes, amplitudes = tensors["mechanisms"][..., :free], tensors["amplitudes"]
    else:
        shapes = zero_energy_fields(tensors["K0"], G, pivots, facts.active_constraints, balanced_solve)
        amplitudes = amplitudes_of(shapes, pivots, body, balanced_solve)
    shapes, amplitudes = (with_kept_fields(rows, facts.kept_fields) for rows in (shapes, amplitudes))

    def rows_of(m: int) -> np.ndarray:
        """The moduli between the gradients of this degree and the coordinates, (…, fields, monomials, z)."""
        terms = [_factors(tensors, m, n, body.period) for n in degrees]
        return on_coordinates(terms, shapes[..., None, :, :])

    rows = [rows_of(m) for m in degrees]
    energy = on_coordinates([np.moveaxis(part, -1, -3) for part in rows], shapes)
    constraints = rows[0][..., free:, 0, :].copy()
    constraints[..., :free] = G[..., :free]
    coordinates = coordinates_of(facts.model_order, shapes, body.period)
    return ReducedForm(facts.model_order, coordinates, energy, constraints, shapes, amplitudes)


def _factors(tensors: Mapping[str, np.ndarray], m: int, n: int, period: int) -> np.ndarray:
    """M(m, n) as the factor of each pair of derivatives, (…, fields, monomials, fields, monomials)."""
    if m > n:
        return np.moveaxis(_factors(tensors, n, m, period), (-2, -1), (-4, -3))
    stored = modulus(m, n)
    whole = tensors[stored.name] if stored in SECOND_ORDER else stored.unpack(tensors[stored.name], period)
    half = np.moveaxis(summed_by_monomial(whole, period, n), (-2, -1), (0, 1))
    return np.moveaxis(summed_by_monomial(half, period, m), (0, 1), (-2, -1))


def energy_in_numpy(call: Call, gradients: Sequence[np.ndarray]) -> np.ndarray:
    """The density, for a machine that cannot compile the engine. `gradients` start with the fields."""
    form, period = form_on_grid(call), call.description.kinematics.period
    free, parts = form.shapes.shape[-1], []
    grid = call.grid({"l": (gradients[0], 1)})
    for degree, gradient in enumerate(gradients):
        orders = [multiplicity(monomial) for monomial in monomials(period, degree)]
        derivatives = summed_by_monomial(gradient, period, degree)[..., :free, :] / orders
        if degree == top_degree(form.order):
            derivatives = form.amplitudes @ derivatives
        count, columns = derivatives.shape[-2:]
        parts.append(np.broadcast_to(derivatives, (*grid, count, columns)).reshape(*grid, count * columns))
    z = np.concatenate(parts, axis=-1)
    given, multipliers = z.shape[-1], gradients[0][..., free:]
    elastic = np.einsum("...a,...ab,...b->...", z, form.energy[..., :given, :given], z) / 2
    # As in the whole energy, a ρ multiplies the gradient terms of its constraint.
    ties = form.constraints[..., free:given]
    return np.asarray(elastic + np.einsum("...r,...ra,...a->...", multipliers, ties, z[..., free:]))
