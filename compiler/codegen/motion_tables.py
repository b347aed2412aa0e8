"""The kinematics as C tables: the monomials in ∇ and in the offsets, and how each field moves a node."""

import math

from ..runtime.gradients import factorial, monomials, multiplicity
from ..runtime.kinematics import Kinematics, Motion

_NONE = -1


class MotionTables:
    """Monomials are numbered by degree, and within a degree as `monomials` lists them."""

    def __init__(self, kinematics: Kinematics, order: int, width: int) -> None:
        self.kinematics, self.width, period = kinematics, width, kinematics.period
        # A deflection has two more offsets than gradients, and a displacement one.
        reach = order + (1 if kinematics.body == "solid" else 2)
        listed = [monomial for degree in range(reach + 1) for monomial in monomials(period, degree)]
        self.number = {monomial: index for index, monomial in enumerate(listed)}
        self.first_monomial = [self.number[(0,) * degree] for degree in range(reach + 1)] + [len(listed)]
        self.monomials = [
            (self.number[m[:-1]], m[-1] if m else 0, 1 / factorial(m), 1 / multiplicity(m)) for m in listed
        ]
        gradients = listed[: self.first_monomial[order + 1]]
        self.products = [[self.number.get(tuple(sorted(a + b)), 0) for b in gradients] for a in gradients]

        self.uniform = [self._uniform_entry(motion) for motion in self._motions(0)]
        self.graded: list[tuple[int, int, int, int, float]] = []
        self.starts = [0]
        for degree in range(1, order + 1):
            for field in range(kinematics.strain_count):
                self.graded += [self._graded_entry(m) for m in self._motions(degree) if m.field == field]
                self.starts.append(len(self.graded))

    def _motions(self, order: int) -> list[Motion]:
        return [motion for motion in self.kinematics.motions(order) if motion.unknown < self.width]

    def _coefficient(self, motion: Motion) -> float:
        is_shear = self.kinematics.strain_fields[motion.field].is_shear
        return float(motion.coefficient) * (math.sqrt(0.5) if is_shear else 1.0)

    def _uniform_entry(self, motion: Motion) -> tuple[int, int, int, int, float]:
        first, *others = motion.offsets
        second = others[0] if others else motion.height
        return (
            motion.field,
            motion.unknown,
            first,
            _NONE if second is None else second,
            self._coefficient(motion),
        )

    def _graded_entry(self, motion: Motion) -> tuple[int, int, int, int, float]:
        height = _NONE if motion.height is None else motion.height
        return motion.gradient, motion.unknown, self.number[motion.offsets], height, self._coefficient(motion)
