"""The kernels of the reduced model."""

import numpy as np
from numpy.typing import ArrayLike

from .base import delivered
from .calls import Call, Keyword
from .reduction import balanced_solve, reduce_model
from .tensor_kernels import TensorKernels


class ReducedKernels(TensorKernels):
    def _reduction(self, call: Call, *names: str) -> list[np.ndarray]:
        if self.method == "closed-form":
            return list(call.tensors(names).values())
        tensors = call.tensors(["K0", "A0", "B0", "constraints"])
        pivots = np.array(self._description.amplitude_pivots, dtype=int)
        pivots = pivots.reshape(-1, self._field_count - tensors["constraints"].shape[-2])
        K0, A0, B0, G = map(np.ascontiguousarray, tensors.values())
        active, strains = (
            list(self._description.active_constraints),
            self._description.kinematics.strain_count,
        )
        reduction = reduce_model(K0, A0, B0, G, pivots, active, balanced_solve, strains)
        return [(tensors | reduction._asdict())[name] for name in names]

    def mechanisms(self, /, **p: Keyword) -> np.ndarray:
        """The zero-energy fields m, one in each row, (…, s, n). Each has θ = 1, tr ε = 1 or a strain of 1."""
        with Call(self._library, p) as call:
            return delivered(self._reduction(call, "mechanisms")[0], call.out)

    def gradient_moduli(self, /, **p: Keyword) -> np.ndarray:
        """R, the stiffness left to the gradients of m, (…, s, d, s, d); inf where constraints lock them."""
        with Call(self._library, p) as call:
            (R,) = self._reduction(call, "gradient_moduli")
            for row, column in self._description.locked:
                R[(..., *divmod(row, self._period), *divmod(column, self._period))] += np.inf
            return delivered(R, call.out)

    def reduced_energy(self, l: ArrayLike, dl: ArrayLike | None = None, /, **p: Keyword) -> np.ndarray:
        """The density of the reduced model: K0, and the gradient terms that act on the zero-energy fields."""
        if dl is None or not self._description.amplitude_pivots:
            return self.energy(l, **p) if dl is None else self.energy(self._spread(l, dl), **p)
        with Call(self._library, p) as call:
            inputs = self._field_inputs(l, dl)
            call.grid(inputs)
            K0, amplitudes, coupling, gradient = self._reduction(
                call, "K0", "amplitudes", "coupling", "gradient"
            )
            l, da = inputs["l"][0], amplitudes @ inputs["dl"][0]
            density = np.einsum("...a,...ab,...b->...", l, K0, l) / 2 + np.einsum(
                "...a,...asi,...si->...", l, coupling, da
            )
            return delivered(density + np.einsum("...si,...sitj,...tj->...", da, gradient, da) / 2, call.out)

    def _spread(self, l: ArrayLike, dl: ArrayLike) -> np.ndarray:
        """`l`, as a view with the grid of `dl` too."""
        (fields, _), (gradients, _) = self._field_inputs(l, dl).values()
        return np.broadcast_arrays(fields, gradients[..., 0])[0]
