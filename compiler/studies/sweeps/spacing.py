"""Evenly spaced values that are never held whole."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Span:
    """The values of `numpy.linspace(start, stop, count)`, made a slice at a time."""

    start: float
    stop: float
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> np.ndarray:
        first, last, _ = part.indices(self.count)
        values = np.arange(first, last, dtype=float)
        values *= (self.stop - self.start) / max(self.count - 1, 1)
        values += self.start
        if last == self.count > max(first, 1):
            values[-1] = self.stop
        return values
