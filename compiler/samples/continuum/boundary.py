"""The conditions that `fix` and `load` put on the splines of a continuum."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, kron, vstack

from ...runtime.errors import InputError
from ..conditions import Support
from .material import Homogenized, held_amplitudes, periodic_shifts
from .operators import Differential, Jet, carrying_operator
from .splines import Mesh, along_axes, grid_of
from .zones import Zone


def load_vector(lattice: Homogenized, mesh: Mesh, zone: Zone, force: np.ndarray) -> np.ndarray:
    """(*mesh.shape, components), for `force` spread evenly over the zone's volume, or else its faces, etc."""
    # Along each axis, a part of the box either runs through the quadrature points or stays at one break.
    choices = [[(x.points, x.weights), *((np.array([at]), np.ones(1)) for at in x.breaks)] for x in mesh.axes]
    parts = []
    for dimension in reversed(range(len(mesh.axes) + 1)):
        for choice in product(*choices):
            lines, weights = zip(*choice)
            if sum(len(line) > 1 for line in lines) == dimension:
                probes = grid_of([axis.probes(line) for axis, line in zip(mesh.axes, lines)])
                measure = reduce(np.multiply.outer, weights)
                if (covered := zone.covers(probes)).any():
                    parts.append((lines, measure * covered.reshape(measure.shape)))
        if parts:
            break
    else:
        raise _selects_nothing(zone)
    total = sum(measure.sum() for _, measure in parts)
    vector = np.zeros((*mesh.shape, lattice.component_count))
    for jet, carried in carrying_operator(lattice.body, zone.nodes.mean(axis=0, keepdims=True)).items():
        work = carried[0, : len(force)] @ force / total
        for lines, measure in parts:
            matrices = [
                axis.matrix(x, order).T for axis, x, order in zip(mesh.axes, lines, mesh.orders(jet.axes))
            ]
            vector[..., jet.component] += work * along_axes(matrices, measure)
    return vector


class Imposed(NamedTuple):
    """`rows @ coefficients = values`, on coefficients flattened from (*mesh.shape, components)."""

    rows: csr_array
    values: np.ndarray


def imposed_by(lattice: Homogenized, mesh: Mesh, zone: Zone, support: Support, model: str) -> Imposed:
    """The support's conditions, at the sites of the mesh that its zone covers."""
    sites = np.flatnonzero(zone.covers(grid_of([axis.probes(axis.sites) for axis in mesh.axes])))
    if not len(sites):
        raise _selects_nothing(zone)
    places, body = grid_of([axis.sites for axis in mesh.axes])[sites], lattice.body
    displacements, values = _displacement_rows(lattice, zone, support, places, model)
    operators = [displacements]
    if support.is_clamp:
        normals = np.flatnonzero(np.ptp(places, axis=0) == 0).tolist() or list(range(body.period))
        turns = [Jet(across, (axis,)) for across in range(body.period, body.space) for axis in normals]
        if body.spins:
            turns.append(Jet(body.space, ()))
        operators.append(dict(zip(turns, np.eye(len(turns))[:, None])))
        operators += held_amplitudes(lattice, places, model, normals)
    rows = vstack([_collocated(lattice, mesh, sites, x) for x in operators if x], format="csr")
    return Imposed(rows, np.pad(values.ravel(), (0, rows.shape[0] - values.size)))


def _displacement_rows(
    lattice: Homogenized, zone: Zone, support: Support, places: np.ndarray, model: str
) -> tuple[Differential, np.ndarray]:
    """The independent conditions, and their values (rows, places), that fit all the zone's nodes."""
    cut, d, length = lattice.cut, lattice.body.space, lattice.cut.length
    heights = zone.heights
    shifts: Differential = {}
    if model == "reduced" and not support.is_clamp:
        # A periodic mechanism moves nodes as far as the displacement does: left out, it would let them slip.
        nodes = zone.region.nodes[np.unique(cut.kinds[zone.region.nodes], return_index=True)[1]]
        if shifts := periodic_shifts(lattice, nodes):
            heights = cut.positions[nodes, zone.period :]
    wanted = np.stack([support.displacements(zone.lifted(places, height)).T for height in heights])
    held = ~np.isnan(wanted[..., 0])  # (heights, d)
    carrying = carrying_operator(lattice.body, np.pad(heights, ((0, 0), (zone.period, 0)))) | shifts
    sizes = np.array([lattice.component_sizes[jet.component] / length ** len(jet.axes) for jet in carrying])
    matrix = np.stack([motion[:, :d][held] for motion in carrying.values()], axis=1) * sizes
    left, strengths, right = np.linalg.svd(matrix, full_matrices=False)
    kept = strengths > 1e-9 * strengths.max(initial=0)
    rows = right[kept] * (np.abs(right[kept]) > 1e-12) / sizes
    return dict(zip(carrying, rows.T[:, None])), (left[:, kept] / strengths[kept]).T @ wanted[held]


def _collocated(lattice: Homogenized, mesh: Mesh, sites: np.ndarray, operator: Differential) -> csr_array:
    """The operator's rows, one after another, at all `sites`. Its arrays are (sites or 1, rows)."""
    count, row_count = lattice.component_count, next(iter(operator.values())).shape[1]
    total = csr_array((row_count * len(sites), count * int(np.prod(mesh.shape))))
    for jet, array in operator.items():
        if array.any():
            values = kron(mesh.at_sites(jet.axes)[np.tile(sites, row_count)], np.eye(1, count, jet.component))
            weights = np.broadcast_to(array, (len(sites), row_count)).T.ravel()
            total = total + diags_array(weights) @ values.tocsr()
    return csr_array(total)


def _selects_nothing(zone: Zone) -> InputError:
    return InputError(
        f"{zone.region.name} selects nodes, but no part of the continuum that its mesh can find. "
        "Let it select a face, or a region of space."
    )
