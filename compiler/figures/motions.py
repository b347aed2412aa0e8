"""The displacements that can be drawn over a lattice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api import lattice_of, load
from ..lattice.cell import Cell
from ..lattice.expression import float_evaluator
from ..lattice.parser import normal_name, unknown
from ..lattice.transforms import segmented
from ..lattice.values import constant, split_list
from ..runtime.errors import InputError, warn
from ..runtime.grids import real_array
from ..runtime.kernels import Kernels, description_of
from ..runtime.mandel import MANDEL

Point = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Motion:
    """A node at x moves by `strain`·x, plus its row of `shifts` times exp(i q·x)."""

    caption: str
    shifts: np.ndarray  # (nodes, d + rotations)
    strain: np.ndarray
    q: np.ndarray

    def at(self, nodes: np.ndarray, places: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The complex displacements and rotations of these copies of the nodes."""
        moved = self.shifts[nodes] * np.exp(1j * (places - centre) @ self.q)[:, None]
        moved[:, : len(self.q)] += (places - centre) @ self.strain
        return moved


class Overlay:
    """What was asked for, which gives a `Motion` at each point of the parameters. None at a critical one."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell  # whose nodes the motion moves

    def motion(self, point: Point) -> Motion | None:
        raise NotImplementedError

    def _motion(self, caption: str, y: np.ndarray, strain: Any = 0, q: Any = 0) -> Motion:
        d = self.cell.dimension
        shifts = np.zeros((len(self.cell.positions), d * (d + 1) // 2), dtype=complex)
        shifts[np.arange(shifts.shape[1]) < np.array(self.cell.freedoms)[:, None]] = y
        return Motion(caption, shifts, np.zeros((d, d)) + strain, np.zeros(d) + q)

    def _of_fields(self, caption: str, kernels: Kernels, l: np.ndarray, point: Point) -> Motion:
        d = self.cell.dimension
        strain = np.zeros((d, d))
        for (i, j), value in zip(MANDEL[d], l):
            strain[i, j] = strain[j, i] = value if i == j else value / np.sqrt(2)
        return self._motion(caption, kernels.Y0(**point) @ l, strain)


class Mechanism(Overlay):
    def __init__(self, cell: Cell, number: Any) -> None:
        super().__init__(cell)
        self._kernels = load(lattice_of(cell))
        self._count = len(description_of(self._kernels).amplitude_pivots)
        if not self._count:
            raise InputError(
                f"{cell.name} has no mechanism. To see its response to a strain, draw a mode such as e11."
            )
        self._index = _ordinal("mechanism", number, self._count, cell)

    def motion(self, point: Point) -> Motion | None:
        if not self._kernels.regular(**point):
            return None
        caption = "mechanism" + f" {self._index + 1} of {self._count}" * (self._count > 1)
        return self._of_fields(caption, self._kernels, self._kernels.mechanisms(**point)[self._index], point)


class DeclaredMode(Overlay):
    def __init__(self, cell: Cell, name: str) -> None:
        super().__init__(cell)
        self._mode = next(mode for mode in cell.modes if mode.name == name)

    def motion(self, point: Point) -> Motion | None:
        evaluate = float_evaluator(point)
        rows = [[*map(evaluate, row), *[0.0] * 3][:n] for row, n in zip(self._mode.shape, self.cell.freedoms)]
        y = np.concatenate(rows)
        return self._motion(f"mode {self._mode.name}", y) if np.isfinite(y).all() else None


class Field(Overlay):
    def __init__(self, cell: Cell, name: str) -> None:
        super().__init__(cell)
        self._kernels, self._name, self._warned = load(lattice_of(cell)), name, False
        if name not in self._kernels.fields:
            raise unknown("mode or field", name, [*(mode.name for mode in cell.modes), *self._kernels.fields])

    def motion(self, point: Point) -> Motion | None:
        kernels = self._kernels
        if not kernels.regular(**point):
            return None
        l = np.array([float(name == self._name) for name in kernels.fields])
        G = np.abs(kernels.constraints(**point)) * description_of(kernels).field_scales
        if not self._warned and (G @ l > 1e-9 * G.max(axis=1)).any():
            warn(f"{self.cell.name}: rigid members forbid {self._name} alone, so the picture strains them")
            self._warned = True
        return self._of_fields(f"field {self._name}", kernels, l, point)


class BlochMode(Overlay):
    def __init__(self, cell: Cell, q: Any, band: Any) -> None:
        super().__init__(segmented(cell))
        self._index, self._q = _ordinal("band", band, sum(self.cell.freedoms), cell), q
        self._kernels = load(lattice_of(cell))

    def motion(self, point: Point) -> Motion | None:
        q, label = _wave_vector(self._q, self.cell.geometry(point)[0])
        frequencies, shapes = self._kernels.eigenmodes(q, **point)
        omega, finite = frequencies[self._index], frequencies[np.isfinite(frequencies)]
        if np.isnan(omega):
            return None
        if np.isinf(omega):
            raise InputError(
                f"band {self._index + 1} is removed by rigid members or has no mass. "
                f"{self.cell.name} has {len(finite)} bands at this q."
            )
        shown = omega if omega > 1e-12 * finite.max() else 0
        repeated = np.count_nonzero(np.abs(finite - omega) <= 1e-9 * finite.max())
        caption = f"band {self._index + 1} at {label}, ω = {shown:.4g}" + (
            f" ({repeated}-fold)" if repeated > 1 else ""
        )
        return self._motion(caption, shapes[:, self._index], q=q)


def overlay_for(cell: Cell, mechanism: Any, mode: Any, q: Any, band: Any) -> Overlay | None:
    mechanism = None if mechanism is False else mechanism
    if band is not None and q is None:
        raise InputError("a band needs its wave vector q, such as G, the name of another point, or a vector")
    if sum(choice is not None for choice in (mechanism, mode, q)) > 1:
        raise InputError("a picture shows one of a mechanism, a mode and a Bloch mode (q)")
    if mechanism is not None:
        return Mechanism(cell, mechanism)
    if mode is not None:
        name = normal_name(str(mode))
        return (DeclaredMode if any(m.name == name for m in cell.modes) else Field)(cell, name)
    return None if q is None else BlochMode(cell, q, 1 if band is None else band)


def _ordinal(what: str, number: Any, count: int, cell: Cell) -> int:
    if not isinstance(number, int | np.integer) or not 1 <= number <= count:
        raise InputError(
            f"{cell.name} has {count} {what}{'s' * (count > 1)}, counted from 1; not {number!r:.30}"
        )
    return int(number) - 1


def _wave_vector(given: str | Sequence[float], basis: np.ndarray) -> tuple[np.ndarray, str]:
    """From a Cartesian vector, "X,Y", "reciprocal:H,K" or the name of a point of the zone."""
    from ..waves.bravais import bravais_lattice

    d, rows = len(basis), 2 * np.pi * np.linalg.inv(basis).T
    to_cartesian, numbers = np.eye(d), given
    if isinstance(given, str):
        text = given.strip()
        if text.isidentifier():
            points, name = bravais_lattice(basis).points, "G" if text in ("Γ", "Gamma") else text
            if name not in points:
                raise InputError(f"the zone has no point {text!r}. Its points are {', '.join(points)}.")
            return points[name] @ rows, "Γ" if name == "G" else name
        if text.startswith("reciprocal:"):
            to_cartesian, text = rows, text.removeprefix("reciprocal:")
        words = split_list(text)
        numbers = [constant(word, "q") for word in words] if len(words) == d else []
    vector = real_array(numbers, "q")
    if vector.shape != (d,) or not np.isfinite(vector).all():
        zeros = ",0" * (d - 1)
        raise InputError(
            f"q is a point's name such as G, {d} Cartesian components such as 0.5{zeros}, "
            f"or reciprocal:1/2{zeros}; not {given!r:.60}"
        )
    q = vector @ to_cartesian
    return q, f"q = ({', '.join(f'{x:.4g}' for x in np.where(np.abs(q) > 1e-14 * np.abs(q).max(), q, 0))})"
