"""`fix` and `load`, read and checked, and whether they hold the sample."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError, suggestion, warn
from ..runtime.grids import real_array
from ..runtime.kinematics import Kinematics
from .box import Box
from .cutting import Cut
from .grading import OfPositions, called, one_for_each, place_text

_NEGLIGIBLE = 1e-9
_WIDEST = 1e100  # loads and displacements are squared, and the squares must stay within a double's range


@dataclass(frozen=True, eq=False)
class FacePart:
    """The part of a face whose nodes lie in the box `within`, such as the seat of a punch."""

    face: str
    within: Box


Key = str | OfPositions | FacePart
Displacement = Sequence[float | None] | ArrayLike | Callable[[np.ndarray], object]
Fixed = str | Displacement | tuple[str, Displacement]


@dataclass(frozen=True, eq=False)
class Region:
    """What a key of `fix` or `load` selects."""

    key: Key
    nodes: np.ndarray  # indices

    @property
    def name(self) -> str:
        return _key_text(self.key)

    def covers(self, box: Box, places: np.ndarray) -> np.ndarray:
        """Which of the `places` (m, d) of a continuum belong to it."""
        if isinstance(self.key, str):
            return box.on(self.key, places)
        if isinstance(self.key, FacePart):
            return box.on(self.key.face, places) & self.key.within.holds(places)
        return _mask(self.key, places)


@dataclass(frozen=True, eq=False)
class Support:
    """An entry of `fix`."""

    region: Region
    given: Displacement
    is_clamp: bool  # whether it holds rotations too, and in a continuum the mechanisms' amplitudes

    def displacements(self, places: np.ndarray) -> np.ndarray:
        """At `places` (m, d), in the same shape, with NaN for a free component."""
        what, d = f"fix of {self.region.name}", places.shape[1]
        given = called(self.given, places) if callable(self.given) else self.given
        if isinstance(given, np.ndarray) and given.dtype == object:
            given = given.tolist()
        if callable(self.given) and _is_table(given, places.shape):
            given = [None if all(x is None for x in column) else column for column in zip(*given)]
        if isinstance(given, tuple | list) and len(given) == d and (callable(self.given) or _has_none(given)):
            parts = [None if x is None else one_for_each(_finite(x, what), places, what) for x in given]
            return np.stack([np.full(len(places), np.nan) if x is None else x for x in parts], axis=1)
        array = _finite(given, what)
        if d == 1 and (not array.ndim or (callable(self.given) and array.ndim == 1)):
            array = array[..., None]
        if array.shape != (d,) and not (callable(self.given) and array.shape == places.shape):
            raise InputError(f"{what} takes {d} components, with None for a free one; not {given!r:.60}")
        return np.broadcast_to(array, places.shape)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Both as they were given, and as they act on the nodes."""

    supports: tuple[Support, ...]
    forces: tuple[tuple[Region, np.ndarray], ...]
    held: np.ndarray  # (nodes, width): the imposed values, and NaN where free
    loads: np.ndarray  # (nodes, d)


def read_conditions(
    cut: Cut, fix: Mapping[Key, Fixed] | None, load: Mapping[Key, ArrayLike] | None
) -> Conditions:
    """Checks the users' `fix` and `load`."""
    for name, given, example in (("fix", fix, '{"xmin": "clamp"}'), ("load", load, '{"xmax": (0, 1)}')):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} must be a dict, such as {example}; not {given!r:.60}")
    supports = tuple(_support(cut, key, given) for key, given in (fix or {}).items())
    forces, loads = [], np.zeros(cut.positions.shape)
    for key, total in (load or {}).items():
        region = _region(cut, key)
        force = np.atleast_1d(_finite(total, f"load of {region.name}"))
        if force.shape != loads.shape[1:]:
            raise InputError(
                f"load of {region.name} is a force of {cut.cell.dimension} components; not {total!r:.60}"
            )
        forces.append((region, force))
        loads[region.nodes] += force / len(region.nodes)
    held = _held(cut, supports)
    largest = max(np.nanmax(np.abs(held), initial=0), np.abs(loads).max())
    if largest and not 1 / _WIDEST < largest < _WIDEST:
        raise InputError(
            f"the largest number in fix and load is {largest:.3g}, and must lie between {1 / _WIDEST:g} and "
            f"{_WIDEST:g}. The problem is linear, so scale it."
        )
    return Conditions(supports, tuple(forces), held, loads)


def _support(cut: Cut, key: Key, given: Fixed) -> Support:
    region = _region(cut, key)
    if isinstance(given, str):
        given = (given, np.zeros(cut.cell.dimension))
    if not (isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str)):
        return Support(region, cast(Displacement, given), is_clamp=False)
    if given[0] != "clamp":
        raise InputError(
            f'fix of {region.name} is "clamp", a displacement or a function; not {given[0][:60]!r}'
        )
    return Support(region, given[1], is_clamp=True)


def _has_none(components: Sequence[object]) -> bool:
    return any(component is None for component in components)


def _is_table(given: object, shape: tuple[int, ...]) -> TypeGuard[list[Sequence[object]]]:
    """Whether it is a list with a row for each position, and not one with an array for each component."""
    if not (isinstance(given, list) and len(given) == shape[0]):
        return False
    return all(isinstance(row, tuple | list) and len(row) == shape[1] for row in given)


def _held(cut: Cut, supports: Sequence[Support]) -> np.ndarray:
    d = cut.cell.dimension
    held, holder = np.full(cut.present.shape, np.nan), np.zeros(cut.present.shape, dtype=int)
    imposed = [support.displacements(cut.positions[support.region.nodes]) for support in supports]
    largest = max((np.nanmax(np.abs(values), initial=0) for values in imposed), default=0)
    for number, (support, values) in enumerate(zip(supports, imposed)):
        nodes = support.region.nodes
        for row, axis in np.argwhere(np.abs(held[nodes, :d] - values) > _NEGLIGIBLE * largest)[:1]:
            raise InputError(
                f"fix gives {cut.node_text(nodes[row])} two displacements along {'xyz'[axis]}: "
                f"{held[nodes[row], axis]:.6g} from {supports[holder[nodes[row], axis]].region.name}, and "
                f"{values[row, axis]:.6g} from {support.region.name}. Leave one of them free with None."
            )
        held[nodes, :d] = np.where(np.isnan(values), held[nodes, :d], values)
        holder[nodes, :d] = np.where(np.isnan(values), holder[nodes, :d], number)
        if support.is_clamp:
            held[nodes, d:] = np.where(cut.present[nodes, d:], 0, np.nan)
    return held


def _region(cut: Cut, key: Key) -> Region:
    if isinstance(key, str):
        if key not in cut.faces:
            raise InputError(f"{key[:60]!r} is not a face of this sample. {suggestion(key, cut.faces)}")
        nodes = cut.faces[key]
    elif isinstance(key, FacePart):
        nodes = cut.faces[key.face][key.within.holds(cut.positions[cut.faces[key.face]])]
    elif callable(key):
        nodes = np.flatnonzero(_mask(key, cut.positions))
    else:
        raise InputError(
            f'a key is a face, such as "xmin", or a function from positions to a mask; not {key!r:.60}'
        )
    if not len(nodes):
        low, high = place_text(cut.positions.min(axis=0)), place_text(cut.positions.max(axis=0))
        raise InputError(f"{_key_text(key)} selects no node. The nodes lie between {low} and {high}.")
    return Region(key, nodes)


def _key_text(key: Key) -> str:
    if isinstance(key, FacePart):
        return f"the middle of {key.face}"
    return key if isinstance(key, str) else f"the function {getattr(key, '__name__', type(key).__name__)}"


def _mask(function: OfPositions, places: np.ndarray) -> np.ndarray:
    mask = np.asarray(called(function, places))
    if mask.dtype != bool:
        raise InputError(f"{_key_text(function)} must give True or False for each position, not {mask.dtype}")
    return one_for_each(mask, places, _key_text(function))


def _finite(value: object, what: str) -> np.ndarray:
    array = real_array(value, what)
    if not np.isfinite(array).all():
        raise InputError(f"{what} takes finite numbers, not {value!r:.60}")
    return array


def rigid_motions(body: Kinematics, offsets: np.ndarray) -> np.ndarray:
    """The translations, then the unit turns, of nodes at `offsets` (m, d): (m, d + rotations, the same)."""
    size = body.space + body.rotation_count
    motions = np.tile(np.eye(size), (len(offsets), 1, 1))
    for j, i in combinations(range(body.space), 2):
        turn, sign = body.rotation(i, j)
        motions[:, i, turn], motions[:, j, turn] = sign * offsets[:, j], -sign * offsets[:, i]
    return motions


def unheld_motions(cut: Cut, conditions: Conditions) -> np.ndarray:
    """The rigid motions that `fix` leaves free, (nodes, width, motions).

    It raises if the load drives one, and else warns of them.
    """
    d, centre = cut.cell.dimension, cut.positions.mean(axis=0)
    size = np.abs(cut.positions - centre).max()
    motions = rigid_motions(cut.cell.kinematics, (cut.positions - centre) / size)[:, : cut.width]
    # A spin about a straight line of springs moves nothing.
    real = _split_space(motions[cut.present])[0]
    free = real @ _split_space(motions[cut.present & ~np.isnan(conditions.held)] @ real)[1]
    if not free.shape[1]:
        return np.zeros((*cut.present.shape, 0))
    work = np.einsum("ni,nim->m", conditions.loads, motions[:, :d]) @ free
    if np.abs(work).max() > _NEGLIGIBLE * np.abs(conditions.loads).sum():
        raise InputError(
            f"the sample is not held: the load makes it {_motion_text(free, work, centre, size)}. "
            'Hold it with fix, as in fix={"xmin": "clamp"}.'
        )
    warn(
        f"the sample is not held: it can {_motion_text(free, np.ones(len(work)), centre, size)}. "
        "The load does not drive that, so the result stands, up to a rigid motion."
    )
    motions[:, d:] /= size
    return motions @ free * cut.present[..., None]


def _split_space(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns that `matrix` sees, and those that it does not."""
    square = np.linalg.qr(np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)]), mode="r")
    _, sizes, directions = np.linalg.svd(square)
    seen = sizes > _NEGLIGIBLE * sizes.max(initial=0)
    return directions[seen].T, directions[~seen].T


def _motion_text(free: np.ndarray, work: np.ndarray, centre: np.ndarray, size: float) -> str:
    """A motion among the columns `free` that takes `work`: a slide along an axis, if there is one."""
    d, motion = len(centre), free @ work
    for axis in range(d):
        if (
            np.linalg.norm(free[axis]) > 1 - _NEGLIGIBLE
            and abs(motion[axis]) > _NEGLIGIBLE * np.abs(motion).max()
        ):
            return f"slide along {'xyz'[axis]}"
    shift, turn = np.pad(motion[:d], (0, 3 - d)), np.pad(motion[d:], (3 - len(motion[d:]), 0))
    pivot = place_text(_rounded(centre + size * np.cross(turn, shift)[:d] / (turn @ turn), size))
    if d == 2:
        return f"turn about {pivot}"
    return f"turn about the line through {pivot} along {place_text(turn / turn[np.abs(turn).argmax()])}"


def _rounded(place: np.ndarray, size: float) -> np.ndarray:
    return np.where(np.abs(place) < _NEGLIGIBLE * size, 0.0, place)
