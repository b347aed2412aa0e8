"""The bands that the page plots, and the mode that a click on them means."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..api import lattice_of
from ..runtime.errors import InputError, OutOfReach, gathered_warnings
from ..waves.paths import BandPath, band_path
from .subject import Subject
from .view import Choice

MOST_BANDS = 24
# For cells up to so many unknowns, so many wave vectors: a larger cell gets a coarser plot.
_POINTS = {24: 160, 80: 100, 200: 50, 600: 24}
_SAME_POINT = 1e-9


@dataclass(frozen=True, eq=False)
class Dispersion:
    path: BandPath
    frequencies: np.ndarray  # (points, bands): the lowest ones, with NaN where a band does not exist
    total: int  # how many bands there are
    warnings: list[str]  # from the build, and from the bands

    @property
    def along(self) -> np.ndarray:
        """How far each point is along the path, from 0 to 1."""
        return self.path.distance / self.path.distance[-1]

    def nearest(self, along: float, frequency: float) -> Choice:
        """The mode at this place of the plot."""
        point = int(np.abs(self.along - along).argmin())
        misses = np.nan_to_num(np.abs(self.frequencies[point] - frequency), nan=np.inf)
        return Choice(turns=tuple(self.path.coordinates[point].tolist()), band=int(misses.argmin()) + 1)

    def place_of(self, turns: tuple[float, ...], band: int) -> tuple[float, float] | None:
        """Where a mode is in the plot, if that shows its band and passes through its wave vector."""
        if band > self.frequencies.shape[1]:
            return None
        starts, steps = self.path.coordinates[:-1], np.diff(self.path.coordinates, axis=0)
        gains = np.diff(self.along)
        for index in np.flatnonzero(gains > 0):  # a jump gains nothing
            offset, step = turns - starts[index], steps[index]
            part = np.clip(offset @ step / (step @ step), 0, 1)
            if np.abs(offset - part * step).max() < _SAME_POINT:
                frequency = self.frequencies[index : index + 2, band - 1] @ [1 - part, part]
                return float(self.along[index] + part * gains[index]), float(frequency)
        return None


def is_quick(subject: Subject) -> bool:
    """Whether the bands take too little time to be worth a redraw of their own."""
    return sum(subject.wave_cell.freedoms) <= min(_POINTS)


def dispersion_at(subject: Subject, point: Mapping[str, float]) -> Dispersion | None:
    """None while the kernels are being built. It raises where there are no bands to show."""
    unknowns = sum(subject.wave_cell.freedoms)
    if unknowns > max(_POINTS):
        raise OutOfReach(
            f"The cell has {unknowns:,} unknowns, and this panel takes {max(_POINTS)}. Use the command bands."
        )
    job = subject.kernels
    if job.failure:
        raise InputError(job.failure)
    if job.result is None:
        return None
    count = next(count for limit, count in _POINTS.items() if unknowns <= limit)
    path = band_path(lattice_of(subject.cell), None, point, points=count)
    with gathered_warnings() as warnings:
        frequencies = job.result.bands(path.q, accurate=False, **point)
    exists = np.isfinite(frequencies)
    total = int((exists[:-1] & exists[1:]).any(axis=0).sum())  # one at a lone point makes no curve
    if not total:
        raise InputError("There are no bands here: rigid members leave no wave that moves a mass.")
    lowest = np.where(exists, frequencies, np.nan)[:, : min(total, MOST_BANDS)]
    return Dispersion(path, lowest, total, job.warnings + warnings)
