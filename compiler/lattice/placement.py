"""Where a cell's members lie, for the choices that are made once, such as a beam's default `up`."""

from functools import cached_property

import numpy as np

from .cell import Cell, Member


def generic_point(cell: Cell, seed: int = 0, spread: float = 0.15) -> dict[str, float]:
    """A reproducible point near the defaults, inside the ranges, at which nothing is special."""
    point = {}
    for index, parameter in enumerate(cell.parameters):
        # Multiples of an irrational number, the same on every machine and NumPy release.
        fraction = ((index + 1.37) ** 2 * (seed + 1.61) * 0.7548776662466927) % 1
        value, (low, high) = parameter.value, parameter.bounds
        step = spread * (0.3 + 0.7 * fraction) * min(abs(value) or 1, high - low)
        point[parameter.name] = value + step if high - value >= 2 * step else value - step
    return point


class Placement:
    def __init__(self, cell: Cell) -> None:
        self.cell, self.space = cell, cell.dimension

    @cached_property
    def at_defaults(self) -> tuple[np.ndarray, np.ndarray]:
        """The basis and the nodes' positions."""
        return self.cell.geometry(self.cell.defaults)

    @cached_property
    def at_generic_point(self) -> tuple[np.ndarray, np.ndarray]:
        return self.cell.geometry(generic_point(self.cell))

    def ends(self, member: Member) -> np.ndarray:
        """The positions of the member's ends at the defaults, (ends, space)."""
        return member.ends(*self.at_defaults)

    def generic_ends(self, member: Member) -> np.ndarray:
        return member.ends(*self.at_generic_point)
