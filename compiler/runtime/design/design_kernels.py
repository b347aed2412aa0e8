"""The kernels that a design is tuned with: derivatives in all the parameters at once."""

import math
from importlib import import_module

import numpy as np

from ..base import KernelBase, delivered
from ..calls import Call, Keyword
from ..description import Description
from ..errors import InputError, OutOfReach
from ..gradients import unpacked
from ..strength.strength_kernels import require_density

DENSITY = "relative_density"
# As support/tensor_jacobian.h numbers them.
_ADJOINT_OPTIONS = {"constraints": 0, "A0": 1, "C0": 2, "B0": 3}
DIFFERENTIABLE_TENSORS = ("K0", "A0", "B0", "C0", "constraints")
# About what a Jacobian costs, over what K0 does.
_K0_COST, _ADJOINT_COST = 3, 50


class DesignKernels(KernelBase):
    def jacobian(self, name: str, /, **p: Keyword) -> np.ndarray:
        """The derivatives of one result in all the parameters, exact to rounding.

        The shape is that of the result, and then one last axis in the order of `parameters`. The cost hardly
        grows with their number, since it is found by the adjoint.

        Args:
            name: "K0", "A0", "B0", "C0", "constraints", "relative_density", or a key of `elastic_constants`
                such as "E1" or "nu12". Where a constant is infinite or undefined, its derivatives are NaN.

        Example:
            >>> square = compiler.load("square")
            >>> list(square.parameters), square.jacobian("K0").shape
            (['k', 'ell'], (3, 3, 2))
            >>> square.jacobian("E1").tolist()
            [1.0, 0.0]
        """
        if not isinstance(name, str):
            raise InputError(f'jacobian takes the name of one result first, such as "K0", not {name!r:.60}')
        if name == "K0" and (out := self._K0_jacobian_at_one_point(p)) is not None:
            return out
        with Call(self._library, p) as call:
            if name in DIFFERENTIABLE_TENSORS:
                return tensor_jacobian(call, name, call.out)
            if name == DENSITY:
                return _density_jacobian(call)
            return delivered(_constant_jacobian(call, name), call.out)

    def _K0_jacobian_at_one_point(self, p: dict[str, Keyword]) -> np.ndarray | None:
        name = "K0_jacobian"
        if name not in self._point_functions:
            self._point_functions[name] = self._library.engine_point_function("jacobian", name)
        return self._one_point(name, (self._field_count, self._field_count, len(self._defaults)), p)


def tensor_jacobian(call: Call, name: str, out: np.ndarray | None = None) -> np.ndarray:
    facts = call.description
    shape = (*facts.tensors[name], len(facts.parameters))
    if not math.prod(shape):
        return delivered(np.empty(call.grid() + shape), out)
    if name == "K0":
        cost = _K0_COST * facts.operations
        return call.run("K0_jacobian", 0, {}, [shape], [out], cost, engine="jacobian", in_rows=True)[0]

    def run(shape: tuple[int, ...], out: np.ndarray | None) -> np.ndarray:
        option, cost = _ADJOINT_OPTIONS[name], _ADJOINT_COST * facts.operations
        return call.run("tensor_jacobian", option, {}, [shape], [out], cost, engine=_adjoint_engine(facts))[0]

    if name != "C0":
        return run(shape, out)
    period = facts.kinematics.period
    packed = run((*shape[:2], period * (period + 1) // 2, shape[-1]), None)
    return delivered(unpacked(packed, packed.ndim - 2, period, 2), out)


def _adjoint_engine(facts: Description) -> str:
    if not facts.has_tables:
        raise OutOfReach(
            f"floating point cannot tell the mechanisms of {facts.name}, so its closed form has a Jacobian "
            "for K0 alone. Differentiate the formulas of `homogenize` instead."
        )
    return f"adjoint_{facts.kinematics.space}_{facts.bands.width}"


def _density_jacobian(call: Call) -> np.ndarray:
    require_density(call.description)
    shape = (len(call.description.parameters),)
    if not math.prod(shape):
        return delivered(np.empty(call.grid() + shape), call.out)
    return call.run("density_jacobian", 0, {}, [shape], [call.out], engine="jacobian", homogenizes=False)[0]


def _constant_jacobian(call: Call, name: str) -> np.ndarray:
    """The constants are defined outside the runtime, so a generated package borrows them."""
    try:
        constants = import_module("compiler.design.constants")
    except ImportError:
        raise InputError(
            f"this package has the Jacobians of {', '.join(DIFFERENTIABLE_TENSORS)} and {DENSITY}, and not "
            f"{name!r}. Those of the engineering constants need lattice-compiler to be installed."
        ) from None
    return constants.constant_jacobian(call, name)
