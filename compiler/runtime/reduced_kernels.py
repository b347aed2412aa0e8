"""The kernels of the reduced model."""

from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from .base import delivered
from .calls import Call, Keyword, Library, Operand
from .description import Description
from .errors import InputError
from .gradients import summed_by_monomial
from .reduced_form import ReducedForm, coordinates_of, on_coordinates, top_degree, with_kept_fields
from .reduction import amplitudes_of, balanced_solve, reduce_model, zero_energy_fields
from .tensor_kernels import TensorKernels
from .tensors import SECOND_ORDER, modulus


class ReducedKernels(TensorKernels):
    @property
    def model_order(self) -> int:
        """The order of the reduced model, as in `classify`: 0, 2, 4 or 6.

        Example:
            >>> compiler.load("kagome").model_order
            2
        """
        return self._description.model_order

    def mechanisms(self, /, **p: Keyword) -> np.ndarray:
        """The s zero-energy fields m, one in each row, (…, s, n).

        Each is scaled so that a θ is 1, or else a curvature, or else tr ε, or else one strain.

        Example:
            >>> compiler.load("square").mechanisms().tolist()
            [[0.0, 0.0, 1.0]]
        """
        with Call(self._library, p) as call:
            if self.method == "closed-form":
                return call.tensors(["mechanisms"], {"mechanisms": call.out})["mechanisms"]
            K0, G = call.tensors(["K0", "constraints"]).values()
            m = _mechanisms(self._description, K0, G)
            return delivered(np.concatenate([m, 0 * m[..., :1].repeat(G.shape[-2], -1)], axis=-1), call.out)

    def gradient_moduli(self, /, **p: Keyword) -> np.ndarray:
        """R, (…, s, p, s, p): the stiffness of the gradients of the m, once the stiff fields have relaxed.

        It is inf where rigid members forbid a gradient.

        Example:
            >>> compiler.load("auxetic_squares").gradient_moduli(phi0=[0.3, 0.6]).shape
            (2, 1, 2, 1, 2)
        """
        facts = self._description
        with Call(self._library, p) as call:
            if self.method == "closed-form":
                R = call.tensors(["gradient_moduli"])["gradient_moduli"]
            else:
                K0, A0, B0, G = map(
                    np.ascontiguousarray, call.tensors(["K0", "A0", "B0", "constraints"]).values()
                )
                R = reduce_model(
                    K0, A0, B0, G, _pivots(facts), facts.active_constraints, balanced_solve
                ).gradient_moduli
            for row, column in facts.locked:
                R[(..., *divmod(row, self._period), *divmod(column, self._period))] += np.inf
            return delivered(R, call.out)

    def reduced_energy(self, l: ArrayLike, /, *gradients: ArrayLike | None, **p: Keyword) -> np.ndarray:
        """The density of the reduced model that `classify` prints. Its shape is that of the grid.

        A model of order 2k is the energy of the strains up to the gradients of order k, of which the last
        act only on the zero-energy fields and on the kept ones. It is never negative.

        Args:
            l: the fields, (…, n).
            gradients: ∇l (…, n, p), then ∇∇l (…, n, p, p) and ∇∇∇l. Those that are left out, or None, are
                zero. Those beyond half the `model_order` have no part in the model, nor has any of a ρ.

        Example:
            >>> kernels = compiler.load("auxetic_squares")
            >>> dilation, slope = [1, 1, 0], [[1, 0], [1, 0], [0, 0]]
            >>> round(float(kernels.reduced_energy(dilation, slope, phi0=np.pi / 12)), 9)
            0.125
        """
        if len(gradients) > _MOST_GRADIENTS:
            raise InputError(f"reduced_energy takes the fields and at most {_MOST_GRADIENTS} gradients")
        inputs = self._field_inputs(l, *gradients)
        with Call(self._library, p) as call:
            grid = call.grid(inputs)
            density = _energy(call, list(inputs.values()))
            return delivered(np.broadcast_to(density, grid).copy()[()], call.out)


_MOST_GRADIENTS = 3


def _pivots(facts: Description) -> np.ndarray:
    free = len(facts.fields) - facts.tensors["constraints"][0]
    return np.array(facts.amplitude_pivots, dtype=int).reshape(-1, free)


def _mechanisms(facts: Description, K0: np.ndarray, G: np.ndarray) -> np.ndarray:
    return zero_energy_fields(K0, G, _pivots(facts), facts.active_constraints, balanced_solve)


def reduced_form(library: Library, values: Mapping[str, Keyword]) -> ReducedForm:
    """The reduced model on a grid of the parameters."""
    with Call(library, values) as call:
        return _form(call)[0]


def _form(call: Call) -> tuple[ReducedForm, np.ndarray]:
    """Also G l, as forms in the coordinates."""
    facts, body = call.description, call.description.kinematics
    order, pivots = facts.model_order, _pivots(facts)
    free, degrees = pivots.shape[1], range(top_degree(order) + 1)
    moduli = {pair: modulus(*pair) for pair in combinations_with_replacement(degrees, 2)}
    exact = ["mechanisms", "amplitudes"] if facts.method == "closed-form" else []
    tensors = call.tensors([*(tensor.name for tensor in moduli.values()), "constraints", *exact])
    G, grid = tensors["constraints"], call.grid()
    if exact:
        shapes, amplitudes = tensors["mechanisms"][..., :free], tensors["amplitudes"]
    else:
        shapes = _mechanisms(facts, tensors["K0"], G)
        amplitudes = amplitudes_of(shapes, pivots, body, balanced_solve)
    shapes, amplitudes = (with_kept_fields(x, facts.kept_fields) for x in (shapes, amplitudes))

    def factors(m: int, n: int) -> np.ndarray:
        """Of each pair of derivatives, (…, fields, monomials, fields, monomials)."""
        if m > n:
            return np.moveaxis(factors(n, m), (-2, -1), (-4, -3))
        tensor = tensors[moduli[m, n].name]
        if moduli[m, n] not in SECOND_ORDER:
            tensor = moduli[m, n].unpack(tensor, body.period)
        tensor = np.moveaxis(summed_by_monomial(tensor, body.period, n), (-2, -1), (0, 1))
        return np.moveaxis(summed_by_monomial(tensor, body.period, m), (0, 1), (-2, -1))

    def rows_of(m: int) -> np.ndarray:
        """(…, fields, monomials, z)."""
        terms = [factors(m, n) for n in degrees]
        rows = on_coordinates(
            [x.reshape(*grid, x.shape[-4] * x.shape[-3], *x.shape[-2:]) for x in terms], shapes
        )
        return rows.reshape(*terms[0].shape[:-2], rows.shape[-1])

    rows = [rows_of(m) for m in degrees]
    energy = on_coordinates([np.moveaxis(x, -1, -3) for x in rows], shapes)
    uniform = np.zeros((*G.shape[:-1], energy.shape[-1]))
    uniform[..., :free] = G[..., :free]
    coordinates = coordinates_of(order, shapes, body.period)
    return ReducedForm(
        order, coordinates, energy, rows[0][..., free:, 0, :] + uniform, shapes, amplitudes
    ), uniform


def _energy(call: Call, inputs: list[Operand]) -> np.ndarray:
    form, uniform = _form(call)
    period, free, top = call.description.kinematics.period, form.shapes.shape[-1], top_degree(form.order)
    parts = [
        summed_by_monomial(array, period, degree)[..., :free, :]
        / summed_by_monomial(np.ones((period,) * degree), period, degree)
        for degree, (array, _) in enumerate(inputs[: top + 1])
    ]
    if len(parts) > top:
        parts[top] = form.amplitudes @ parts[top]
    grid = np.broadcast_shapes(*(x.shape[:-2] for x in parts))
    z = np.concatenate(
        [np.broadcast_to(x, grid + x.shape[-2:]).reshape(*grid, x.shape[-2] * x.shape[-1]) for x in parts],
        axis=-1,
    )
    given, multipliers = z.shape[-1], inputs[0][0][..., free:]
    density = np.einsum("...a,...ab,...b->...", z, form.energy[..., :given, :given], z) / 2
    return density + np.einsum(
        "...r,...ra,...a->...", multipliers, (form.constraints - uniform)[..., :given], z
    )
