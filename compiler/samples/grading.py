"""The values of the parameters in a sample, each a number or a function of the position."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..lattice.cell import Cell, expressions
from ..lattice.expression import Expr, array_evaluator, as_float
from ..lattice.parser import to_expression
from ..lattice.schema import at
from ..lattice.settings import checked_point
from ..runtime.errors import InputError
from ..runtime.grids import real_array

OfPositions = Callable[[np.ndarray], ArrayLike]
Values = Mapping[str, float | str | OfPositions]


@dataclass(frozen=True, eq=False)
class Grading:
    """`point` has every parameter, with those that `functions` grades at their defaults."""

    cell: Cell
    point: Mapping[str, float]
    functions: Mapping[str, OfPositions]

    def at(self, positions: np.ndarray) -> dict[str, float | np.ndarray]:
        """Every parameter at `positions` (m, d): a number, or (m,) if graded. Ranges are checked."""
        graded = self._graded(self.functions, positions)
        for name, values in graded.items():
            for index in (values.argmin(), values.argmax()) if len(values) else ():
                try:
                    self.cell.parameter(name).require(float(values[index]))
                except InputError as error:
                    raise InputError(f"at {place_text(positions[index])}, {error}") from None
        return {**self.point, **graded}

    def _graded(self, names: Iterable[str], positions: np.ndarray) -> dict[str, np.ndarray]:
        found = {}
        for name in names:
            what = f"the function for {name}"
            found[name] = one_for_each(
                real_array(called(self.functions[name], positions), what), positions, what
            )
        return found

    @property
    def moving(self) -> list[str]:
        """The graded parameters that move nodes."""
        return [name for name in self.functions if name in _names(self.cell.positions)]

    def node_positions(self, nodes: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Where the cell's `nodes` (m,) lie relative to the `origins` (m, d) of their cells."""
        nominal = self.cell.geometry(self.point)[1][nodes]
        if not self.moving:
            return nominal
        values: dict[str, float | np.ndarray] = {**self.point, **self._graded(self.moving, nominal + origins)}
        return np.stack([evaluated(axis, nodes, values) for axis in zip(*self.cell.positions)], axis=1)


def grading_of(cell: Cell, values: Values | None) -> Grading:
    """Checks the users' `values`."""
    functions = {}
    if isinstance(values, Mapping):
        functions = {cell.parameter(str(name)).name: f for name, f in values.items() if callable(f)}
        values = {name: value for name, value in values.items() if not callable(value)}
    for name in functions:
        if name in _names(cell.basis):
            raise InputError(
                f"{name} moves the basis of {cell.name}, so it cannot be graded. Give one number."
            )
    return Grading(cell, checked_point(cell, values), functions)


def value_from_text(name: str, text: str, dimension: int) -> float | OfPositions:
    """A constant expression, or one in the coordinates x, y and z."""
    axes = "xyz"[:dimension]
    with at(name):
        expr = to_expression(text, dict.fromkeys(axes, 0.0))

    def of_positions(positions: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(array_evaluator(dict(zip(axes, positions.T)))(expr))

    return of_positions if expr.names else as_float(expr)


def evaluated(
    choices: Iterable[Expr], chosen: np.ndarray, values: Mapping[str, float | np.ndarray]
) -> np.ndarray:
    """Entry `i` is the expression number `chosen[i]`, with entry `i` of each array in `values`."""
    distinct: dict[Expr, int] = {}
    numbers = np.array([distinct.setdefault(expr, len(distinct)) for expr in choices])[chosen]
    graded = {name for name, value in values.items() if np.ndim(value)}
    with np.errstate(all="ignore"):
        uniform = array_evaluator(values)
        results = np.array([uniform(x) if graded.isdisjoint(x.names) else np.nan for x in distinct])[numbers]
        for expr, number in distinct.items():
            if not graded.isdisjoint(expr.names):
                own = numbers == number
                local = {name: np.broadcast_to(values[name], own.shape)[own] for name in expr.names}
                results[own] = array_evaluator(local)(expr)
    return results


def called(function: Callable[[np.ndarray], object], positions: np.ndarray) -> object:
    """A user's function of the positions, which gets a copy that it may change."""
    return function(positions.copy())


def one_for_each(array: np.ndarray, positions: np.ndarray, what: str) -> np.ndarray:
    """`array`, which `what` gave, as (m,) for `positions` (m, d). One value serves for all."""
    if array.shape not in ((), (len(positions),)):
        raise InputError(
            f"{what} must give one value for each position, and gave the shape {array.shape} for positions "
            f"of the shape {positions.shape}. The first coordinate of x is x[..., 0]."
        )
    return np.broadcast_to(array, len(positions))


def place_text(position: np.ndarray) -> str:
    """Such as "(1.5, 0)"."""
    rounded = np.where(np.abs(position) < 1e-12 * np.abs(position).max(), 0.0, position)
    return f"({', '.join(f'{x + 0.0:.6g}' for x in rounded)})"


def _names(table: tuple[tuple[Expr, ...], ...]) -> set[str]:
    return {name for expr in expressions(table) for name in expr.names}
