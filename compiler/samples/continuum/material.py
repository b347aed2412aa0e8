"""The homogenized model at any places in a sample, as sums of squares."""

from collections.abc import Iterator, Mapping
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ...api import lattice_of, load
from ...runtime.calls import Call
from ...runtime.errors import InputError
from ...runtime.gradients import Monomial
from ...runtime.kernels import Kernels, library_of
from ...runtime.reduced_form import Coordinate, ReducedForm
from ...runtime.reduced_kernels import reduced_form
from ...runtime.scales import field_scales
from ..cutting import Cut
from ..grading import place_text
from .layers import layer_energy
from .operators import Differential, Jet, differentiated, field_operator

_ZERO = 1e-13  # a modulus, over the largest, that cannot be told from rounding
_ABSENT = 1e-10  # likewise for a weight
_NO_CONSTRAINT = 1e-8  # over the natural size of one
_NUMBERS_AT_A_TIME = 4_000_000
KernelValues = Mapping[str, float | np.ndarray]


class Homogenized:
    """The kernels of a sample's lattice, and their parameters at any places in it."""

    def __init__(self, cut: Cut) -> None:
        self.cut, self.body = cut, cut.cell.kinematics
        self.centre = (cut.box.low + cut.box.high)[None] / 2
        self.kernels = _kernels(cut, self.centre)
        self.is_graded = bool(cut.grading.functions)
        values = self.values(self.centre)
        self.field_count = len(self.kernels.fields) - self.kernels.constraints(**values).shape[-2]
        self.fields = field_operator(self.body, self.field_count)
        self.component_count = self.body.amplitude_count + self.field_count - self.body.strain_count

        # Whatever compares fields first divides them by their natural sizes, so that units do not matter.
        with Call(library_of(self.kernels), values) as call:
            self.field_sizes, stresses = np.split(field_scales(call).ravel(), [self.field_count])
        self.constraint_sizes = cut.length / self.body.measure(cut.basis) / stresses
        thetas = self.field_sizes[self.body.strain_count :]
        self.component_sizes = np.concatenate([[cut.length] * self.body.space, [1] * self.body.spins, thetas])

    def values(self, places: np.ndarray) -> KernelValues:
        """At `places` (m, d), or (m, period) on the middle line or plane of a rod or a plate."""
        across = np.broadcast_to(self.centre, (len(places), self.body.space))[:, places.shape[1] :]
        places = np.hstack([places, across])
        values = {
            name: x for name, x in self.cut.grading.at(places).items() if name in self.kernels.parameters
        }
        regular = np.broadcast_to(self.kernels.regular(**values), len(places))
        if not regular.all():
            raise InputError(
                f"{self.cut.cell.name} is at a critical value near {place_text(places[regular.argmin()])}, "
                "where its homogenized model does not hold. Enrich it (--enrich auto), or solve the lattice."
            )
        return values

    def in_runs(self, places: np.ndarray, numbers: int) -> Iterator[tuple[slice, KernelValues]]:
        """The values for `places`, in runs so short that `numbers` for each place fit in memory."""
        step = max(_NUMBERS_AT_A_TIME // numbers, 1)
        for start in range(0, len(places), step):
            yield slice(start, start + step), self.values(places[start : start + step])

    def form(self, values: KernelValues, model: str) -> ReducedForm:
        """With one leading axis, which has the length 1 if no value is graded."""
        form = (
            reduced_form(library_of(self.kernels), values) if model == "reduced" else self._classical(values)
        )
        arrays = [x if x.ndim == 3 else x[None] for x in form[2:]]
        return ReducedForm(form.order, form.coordinates, *arrays)

    @property
    def amplitude_count(self) -> int:
        """How many mechanisms and kept fields the reduced model has gradients of."""
        return self.form(self.values(self.centre), "reduced").amplitudes.shape[1]

    def amplitudes(self, positions: np.ndarray, l: np.ndarray) -> np.ndarray:
        """Those of the reduced model, (m, amplitudes), for the fields `l` (m, n) at `positions`."""
        return np.concatenate(
            [
                (self.form(values, "reduced").amplitudes @ l[run, : self.field_count, None])[..., 0]
                for run, values in self.in_runs(positions, (self.field_count * (self.body.period + 1)) ** 2)
            ]
        )

    def _classical(self, values: KernelValues) -> ReducedForm:
        count, K0 = self.field_count, self.kernels.K0(**values)
        none = np.zeros((*K0.shape[:-2], 0, count))
        coordinates = tuple(Coordinate(field) for field in range(count))
        G = self.kernels.constraints(**values)[..., :count]
        return ReducedForm(0, coordinates, K0[..., :count, :count], G, none, none)


def _kernels(cut: Cut, centre: np.ndarray) -> Kernels:
    """At a critical value, those of the lattice that is fixed there."""
    lattice, grading = lattice_of(cut.cell), cut.grading
    kernels = load(lattice)
    if kernels.regular(**grading.at(centre)).all():
        return kernels
    exact = {
        x.name: str(x.default) if grading.point[x.name] == x.value else grading.point[x.name]
        for x in cut.cell.parameters
        if x.name not in grading.functions
    }
    return load(lattice.fix(**exact))


class Squares(NamedTuple):
    """Twice the energy density is the squared norm of `elastic`, and `constraints` must vanish.

    Arrays are (places, rows). The constraints are scaled so that their squares compare with the energy.
    """

    elastic: Differential
    constraints: Differential
    modulus: float  # the energy density of a deformation of natural size


def squares(lattice: Homogenized, places: np.ndarray, model: str) -> Squares:
    """The model at `places` (m, period), or at one place for all if the sample is not graded."""
    values = lattice.values(places if lattice.is_graded else places[:1])
    form = lattice.form(values, model)
    sizes = _coordinate_sizes(lattice, form)
    scales = np.outer(sizes, sizes)
    energy, bound = form.energy * scales, _constraint_rows(lattice, form, sizes)
    with_constraints = energy + np.abs(energy).max(axis=(1, 2), keepdims=True) * (bound.mT @ bound)
    energy += layer_energy(form, with_constraints / scales, lattice.body.period, lattice.cut.length) * scales
    moduli, directions = np.linalg.eigh((energy + energy.mT) / 2)
    stiffest = moduli[:, -1:]
    roots = np.sqrt(np.where(moduli > _ZERO * stiffest, moduli, 0))
    elastic = (roots[..., None] * directions.mT)[:, roots.any(axis=0)]
    if model == "classical":
        _refuse_if_degenerate(lattice, values, energy, bound)

    modulus = np.where(stiffest > 0, stiffest, stiffest.max() or 1.0)[..., None]
    operators = [_in_components(lattice, form, rows, sizes) for rows in (elastic, np.sqrt(modulus) * bound)]
    return Squares(operators[0], operators[1], float(modulus.max()))


def _coordinate_sizes(lattice: Homogenized, form: ReducedForm) -> np.ndarray:
    amplitudes = np.abs(form.amplitudes[0] * lattice.field_sizes).max(axis=1)
    sizes = [(amplitudes if z.amplitude else lattice.field_sizes)[z.position] for z in form.coordinates]
    return sizes / lattice.cut.length ** np.array([len(z.axes) for z in form.coordinates])


def _constraint_rows(lattice: Homogenized, form: ReducedForm, sizes: np.ndarray) -> np.ndarray:
    """Orthonormal at each place. A self-stress that constrains no field leaves only rounding, and no row."""
    rows = form.constraints * sizes / lattice.constraint_sizes[:, None]
    if not rows.size:
        return rows
    _, strengths, directions = np.linalg.svd(rows, full_matrices=False)
    kept = strengths > _NO_CONSTRAINT * np.maximum(strengths[:, :1], 1)
    return (directions * kept[..., None])[:, kept.any(axis=0)]


def _in_components(
    lattice: Homogenized, form: ReducedForm, rows: np.ndarray, sizes: np.ndarray
) -> Differential:
    """`rows` (places, rows, z), which act on the coordinates over their `sizes`, on the components."""
    operator: Differential = {}
    for column, z in enumerate(form.coordinates):
        for jet, fields in differentiated(lattice.fields, z.axes).items():
            weight = form.amplitudes[:, z.position] @ fields if z.amplitude else fields[None, z.position]
            operator[jet] = operator.get(jet, 0) + rows[..., column] * weight[:, None] / sizes[column]
    floor = _ABSENT * np.abs(rows).max(axis=(1, 2), initial=0)[:, None]
    return {
        jet: array for jet, array in operator.items() if (np.abs(array) * _size(lattice, jet) > floor).any()
    }


def _size(lattice: Homogenized, jet: Jet) -> float:
    return float(lattice.component_sizes[jet.component] / lattice.cut.length ** len(jet.axes))


def _refuse_if_degenerate(
    lattice: Homogenized, values: KernelValues, energy: np.ndarray, bound: np.ndarray
) -> None:
    strains, count = lattice.body.strain_count, lattice.field_count
    stiffest = np.abs(energy).max(axis=(1, 2), keepdims=True)
    moduli, directions = np.linalg.eigh(energy / np.where(stiffest > 0, stiffest, 1) + bound.mT @ bound)
    here = (directions * (moduli < _ZERO)[:, None, :])[:, :strains]
    always = lattice.kernels.mechanisms(**values)[..., :count] / lattice.field_sizes
    always = always[..., :strains] / np.abs(always).max(axis=-1, keepdims=True)
    if max(np.abs(here).max(), np.abs(always).max(initial=0)) > 1e-6:
        raise InputError(
            f"{lattice.cut.cell.name} has a strain that costs no energy, so its classical model "
            'has no answer that is independent of the mesh. Take the "reduced" model, or the "lattice".'
        )


def held_amplitudes(
    lattice: Homogenized, places: np.ndarray, model: str, normals: list[int]
) -> list[Differential]:
    """What a clamp at `places` holds: the amplitudes whose gradient along its `normals` is resisted.

    Where the model resists higher derivatives, it holds all the lower ones too, as a beam's clamp its slope.
    """
    form = lattice.form(lattice.values(places), model)
    sizes = _coordinate_sizes(lattice, form)
    stiffness = np.einsum("pzz->pz", form.energy) * sizes**2
    bound = np.abs(_constraint_rows(lattice, form, sizes)).max(axis=(0, 1), initial=0)
    is_stiff = (stiffness > _ZERO * stiffness.max(axis=1, keepdims=True)).any(axis=0)
    resisted = list(compress(form.coordinates, is_stiff | (bound > _ABSENT)))
    held: dict[tuple[int, Monomial], Differential] = {}
    for number, normal in product(range(form.amplitudes.shape[1]), normals):
        weights = form.amplitudes[:, number]
        own = [z for z in resisted if (z.position == number if z.amplitude else weights[0, z.position])]
        amplitude = {jet: (weights @ fields)[:, None] for jet, fields in lattice.fields.items()}
        for order in range(max((z.axes.count(normal) for z in own), default=0)):
            held[number, (normal,) * order] = differentiated(amplitude, (normal,) * order)
    return list(held.values())


def periodic_shifts(lattice: Homogenized, nodes: np.ndarray) -> Differential:
    """How the θ move the sample's `nodes` (m,) by mechanisms that have no strain: arrays (m, d)."""
    cut, body = lattice.cut, lattice.body
    thetas = slice(body.strain_count, lattice.field_count)
    place, sizes = cut.positions[nodes[:1]], lattice.field_sizes[thetas]
    periodic = periodic_mechanisms(lattice, place)
    if not periodic.size:
        return {}
    Y0 = lattice.kernels.Y0(**lattice.values(place)).reshape(cut.network.unknown_count, -1)
    shifts = (Y0[cut.cell_unknowns[nodes, : body.space], thetas] * sizes) @ periodic @ periodic.T / sizes
    return {Jet(body.amplitude_count + theta, ()): shifts[..., theta] for theta in range(len(periodic))}


def periodic_mechanisms(lattice: Homogenized, place: np.ndarray) -> np.ndarray:
    """The θ, over their sizes, that cost no energy at one `place` (1, d): orthonormal columns."""
    strains, count = lattice.body.strain_count, lattice.field_count
    mechanisms = lattice.kernels.mechanisms(**lattice.values(place))[..., :count].reshape(-1, count)
    if not mechanisms[:, strains:].any():
        return np.zeros((count - strains, 0))
    span = orth((mechanisms / lattice.field_sizes).T)
    _, sizes, mixtures = np.linalg.svd(span[:strains])
    return span[strains:] @ mixtures[(sizes > _ABSENT).sum() :].T
