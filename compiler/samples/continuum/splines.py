"""Tensor products of SciPy's B-splines: their derivatives on grids, and their integrals."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.interpolate import BSpline, NdBSpline
from scipy.sparse import bsr_array, csr_array, kron

from ...runtime.gradients import Monomial

NEAR = 1e-4  # of the box's side: breaks that are closer count as one


class Axis:
    """Splines along one axis, on elements that shrink towards the `breaks`, where solutions are singular.

    An interval as long as `longest` gets `count` elements. The first is about `count**-grading` of it.
    """

    def __init__(self, breaks: np.ndarray, degree: int, count: int, grading: float, longest: float) -> None:
        self.breaks, self.degree = breaks, degree
        pieces = [breaks[:1]]
        for start, stop in zip(breaks, breaks[1:]):
            share = np.linspace(0, 1, max(math.ceil(count * math.sqrt((stop - start) / longest)), 2) + 1)[1:]
            pieces.append(start + (stop - start) * share**grading / (share**grading + (1 - share) ** grading))
            pieces[-1][-1] = stop
        edges = np.concatenate(pieces)
        self.knots = np.pad(edges, degree, mode="edge")
        self.size = len(edges) + degree - 1
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        halves = np.diff(edges)[:, None] / 2
        self.points, self.weights = (
            (edges[:-1, None] + halves * (1 + nodes)).ravel(),
            (halves * weights).ravel(),
        )

    def matrix(self, places: np.ndarray, derivative: int) -> np.ndarray:
        """(places, size): that derivative of each spline."""
        return BSpline(self.knots, np.eye(self.size), self.degree)(places, nu=derivative)

    @cached_property
    def at_points(self) -> list[csr_array]:
        """`matrix` at the quadrature points, times the roots of their weights, for each derivative."""
        roots = np.sqrt(self.weights)[:, None]
        return [csr_array(roots * self.matrix(self.points, order)) for order in range(self.degree + 1)]

    @cached_property
    def sites(self) -> np.ndarray:
        """One place for each spline at which to impose a value: Greville's, or a break that is near it."""
        sites = np.convolve(self.knots[1:-1], np.ones(self.degree) / self.degree, mode="valid")
        sites[np.abs(sites[:, None] - self.breaks).argmin(axis=0)] = self.breaks
        return sites

    def clear_of_breaks(self, places: np.ndarray, gap: float) -> np.ndarray:
        """`places`, each moved to at least `gap` from the breaks around it, or else midway between them."""
        after = np.searchsorted(self.breaks, places).clip(1, len(self.breaks) - 1)
        start, stop = self.breaks[after - 1], self.breaks[after]
        gaps = np.minimum(gap, (stop - start) / 2)
        return places.clip(start + gaps, stop - gaps)

    def probes(self, places: np.ndarray) -> np.ndarray:
        """Where to ask a mask about `places`: on a break or well clear of it, whatever its tolerance."""
        clear = self.clear_of_breaks(places, NEAR * np.ptp(self.breaks))
        return np.where(np.isin(places, self.breaks), places, clear)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The splines that overlap, as two arrays of indices."""
        numbers = np.arange(self.size)
        first, second = np.nonzero(np.abs(numbers[:, None] - numbers) <= self.degree)
        return first, second

    def products(self, left: int, right: int) -> csr_array:
        """(pairs, points): the weighted products of these derivatives of each pair."""
        first, second = self.pairs
        return csr_array(self.at_points[left].T.tocsr()[first] * self.at_points[right].T.tocsr()[second])


class Mesh:
    """The product of `axes`. Arrays on it have one axis for each, and then their own."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.shape = tuple(axis.size for axis in axes)
        self.point_shape = tuple(len(axis.points) for axis in axes)
        self._products: dict[tuple[int, int, int], csr_array] = {}

    def orders(self, derivative: Monomial) -> list[int]:
        """How many times it differentiates along each axis."""
        return [derivative.count(axis) for axis in range(len(self.axes))]

    def at_points(
        self, coefficients: np.ndarray, derivative: Monomial, transposed: bool = False
    ) -> np.ndarray:
        """That derivative at the quadrature points, times the roots of their weights; or the transpose."""
        matrices = [axis.at_points[order] for axis, order in zip(self.axes, self.orders(derivative))]
        return along_axes([matrix.T for matrix in matrices] if transposed else matrices, coefficients)

    def at_sites(self, derivative: Monomial) -> csr_array:
        """(sites, splines), both in C order."""
        orders = self.orders(derivative)
        matrices = [csr_array(axis.matrix(axis.sites, order)) for axis, order in zip(self.axes, orders)]
        return csr_array(reduce(lambda left, right: kron(left, right, format="csr"), matrices))

    def at_places(self, coefficients: np.ndarray, derivative: Monomial, places: np.ndarray) -> np.ndarray:
        """That derivative at any `places`, (m, axes)."""
        knots, degrees = zip(*((axis.knots, axis.degree) for axis in self.axes))
        return NdBSpline(knots, np.ascontiguousarray(coefficients), degrees)(
            places, nu=self.orders(derivative)
        )

    def integrals(self, factor: np.ndarray, left: Monomial, right: Monomial) -> np.ndarray:
        """Of `factor` times these derivatives, for all pairs of splines. `factor` is flat, or uniform."""
        keys = list(zip(range(len(self.axes)), self.orders(left), self.orders(right)))
        for key in keys:
            if key not in self._products:
                self._products[key] = self.axes[key[0]].products(*key[1:])
        if factor.size == 1:
            sums = [self._products[key].sum(axis=1) for key in keys]
            return reduce(np.multiply.outer, sums[1:], factor.item() * sums[0]).ravel()
        return along_axes([self._products[key] for key in keys], factor.reshape(self.point_shape)).ravel()

    @property
    def pair_count(self) -> int:
        return math.prod(len(axis.pairs[0]) for axis in self.axes)

    def matrix(self, blocks: np.ndarray) -> csr_array:
        """From `integrals` for each two components, (components, components, pairs). Those run fastest."""
        rows, columns = (
            np.ravel_multi_index(np.ix_(*(axis.pairs[side] for axis in self.axes)), self.shape).ravel()
            for side in (0, 1)
        )
        order = np.argsort(rows, kind="stable")
        starts = np.concatenate([[0], np.bincount(rows).cumsum()])
        parts = (blocks.transpose(2, 0, 1)[order], columns[order].astype(np.int32), starts.astype(np.int32))
        return bsr_array(parts, shape=(len(blocks) * math.prod(self.shape),) * 2).tocsr()


def along_axes(matrices: Sequence[csr_array | np.ndarray], array: np.ndarray) -> np.ndarray:
    """Each matrix applied to its own axis of `array`."""
    for matrix in matrices:
        array = (matrix @ array.reshape(len(array), -1)).T.reshape(*array.shape[1:], matrix.shape[0])
    return array


def grid_of(coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """All their combinations in C order, (m, axes)."""
    return np.stack(np.meshgrid(*coordinates, indexing="ij"), axis=-1).reshape(-1, len(coordinates))
