"""New cells from old: fixed parameters, materials, enriched modes, supercells and segmented beams."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..runtime.errors import InputError, warn
from .cell import Cell, Member, Vector, map_expressions
from .expression import RIGID, ZERO, Expr, as_float, float_evaluator, substitute
from .magnitudes import balanced
from .members.kind import are_in_line
from .parser import unknown
from .placement import Placement
from .schema import MATERIAL_KEYS, MAX_OFFSET, Entry, at, checked_segments, material_of
from .validation import MAX_NODES, validate
from .writing import own_material, shared_material


def fix(cell: Cell, values: Mapping[str, Expr]) -> Cell:
    """Replace parameters by constants, by "rigid" or by expressions in the other parameters."""
    resolved = dict(values)
    for _ in values:
        resolved = {name: substitute(value, values) for name, value in resolved.items()}
    if circular := [name for name, value in resolved.items() if value.names & values.keys()]:
        raise InputError(f"{circular[0]} is set in terms of itself")
    evaluate = float_evaluator(cell.defaults)
    for name, value in resolved.items():
        if value != RIGID:
            cell.parameter(name).require(evaluate(value) if value.names else as_float(value))
    with at(f"{cell.name} with {', '.join(f'{name} = {value}' for name, value in values.items())}"):
        kept = tuple(parameter for parameter in cell.parameters if parameter.name not in values)
        fixed = map_expressions(replace(cell, parameters=kept), lambda x: balanced(substitute(x, resolved)))
        validate(fixed)
    return _with_the_same_ups(cell, fixed)


def _with_the_same_ups(cell: Cell, changed: Cell) -> Cell:
    """A default `up` is chosen at the defaults and holds on a whole grid, so fixing must not choose anew."""
    if cell.dimension < 3:
        return changed
    before, after = Placement(cell), Placement(changed)
    members = []
    for old, new in zip(cell.members, changed.members):
        if (choose := old.record.default_up) and not old.up:
            up, ends = choose(old, before), after.ends(new)
            usable = not are_in_line(np.array([as_float(x) for x in up]), ends[1] - ends[0], 1e-9)
            if usable and up != choose(new, after):
                new = replace(new, up=up)
        members.append(new)
    return replace(changed, members=tuple(members))


def with_material(cell: Cell, changes: Mapping[str, Expr]) -> Cell:
    """Sets keys of [material]. What a member states for itself still holds."""
    for key in changes:
        if key not in MATERIAL_KEYS:
            raise unknown("key of [material]", key, MATERIAL_KEYS)
        if not any(key in member.record.material_keys for member in cell.members):
            warn(f"no member of {cell.name} takes {key} from [material], so it changes nothing")
    before = shared_material(cell)
    after = before | dict(changes)
    members = []
    for member in cell.members:
        own = own_material(member, before)
        members.append(
            replace(member, material=material_of(member.record, after | own), own_material=(*own,))
        )
    changed = replace(cell, members=tuple(members), material=tuple(sorted(after.items())))
    validate(changed)
    return _with_the_same_ups(cell, changed)


def refine(cell: Cell, count: int) -> Cell:
    """Every beam gets `count` segments."""
    segments = checked_segments(count)
    members = (replace(m, segments=segments) if m.record.has_section else m for m in cell.members)
    return replace(cell, members=tuple(members))


def enrich(cell: Cell, names: Sequence[str]) -> Cell:
    declared = [mode.name for mode in cell.modes]
    for name in names:
        if name not in declared:
            raise unknown("mode", name, [*declared, "auto"])
    return replace(cell, modes=tuple(replace(m, enriched=m.enriched or m.name in names) for m in cell.modes))


def translated(cell: Cell, origin: Vector, offset: Sequence[int]) -> Vector:
    """`origin` moved by whole cells."""
    return tuple(
        sum((int(count) * a for count, a in zip(offset, axis)), x)
        for x, axis in zip(origin, zip(*cell.basis))
    )


def supercell(cell: Cell, rows: Entry) -> Cell:
    """The same lattice on the basis `rows @ basis`. Copy `i` of node `A` is named `A_i`."""
    matrix = _integer_matrix(rows, cell.period)
    determinant = round(np.linalg.det(matrix))
    count = abs(determinant)
    if count == 0:
        raise InputError(f"the supercell's rows {matrix.tolist()} are dependent, so it has no volume")
    if count * len(cell.positions) > MAX_NODES:
        raise InputError(f"the supercell has {count * len(cell.positions)} nodes; the limit is {MAX_NODES}")
    scaled_inverse = np.rint(np.linalg.inv(matrix) * count).astype(np.int64)

    def split(offset: Sequence[int] | np.ndarray) -> tuple[tuple[int, ...], np.ndarray]:
        """An old cell's place within the supercell, and the supercell that holds it."""
        outer = np.asarray(offset) @ scaled_inverse // count
        return tuple((offset - outer @ matrix).tolist()), outer

    places = sorted({split(offset)[0] for offset in product(*map(range, _triangular_diagonal(matrix)))})
    first_node = {place: copy * len(cell.positions) for copy, place in enumerate(places)}

    def moved(member: Member, place: tuple[int, ...]) -> Member:
        ends = [split(np.add(place, offset)) for offset in member.cells]
        nodes = tuple(first_node[inner] + node for (inner, _), node in zip(ends, member.nodes))
        return replace(member, nodes=nodes, cells=tuple(tuple(outer.tolist()) for _, outer in ends))

    kinds = dict.fromkeys(member.kind for member in cell.members)
    return replace(
        cell,
        basis=tuple(translated(cell, (ZERO,) * cell.dimension, row) for row in matrix),
        node_names=tuple(f"{name}_{copy + 1}" for copy in range(count) for name in cell.node_names),
        positions=tuple(translated(cell, x, place) for place in places for x in cell.positions),
        masses=cell.masses * count,
        members=tuple(
            moved(m, place) for kind in kinds for place in places for m in cell.members if m.kind == kind
        ),
        modes=tuple(replace(mode, shape=mode.shape * count) for mode in cell.modes),
    )


def _integer_matrix(rows: Entry, period: int) -> np.ndarray:
    problem = InputError(
        f"a supercell of this lattice takes {period} whole numbers, or {period} rows of "
        f"them, each at most {MAX_OFFSET}; not {str(rows)[:80]}"
    )
    try:
        matrix = np.array(rows, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise problem from None
    if matrix.ndim < 2 and matrix.size in (1, period):
        matrix = np.diag(np.broadcast_to(matrix, period))
    whole = (np.abs(matrix) <= MAX_OFFSET) & (matrix == np.rint(matrix))
    if matrix.shape != (period, period) or not whole.all():
        raise problem
    return matrix.astype(np.int64)


def _triangular_diagonal(matrix: np.ndarray) -> list[int]:
    """The diagonal of a triangular basis of the same lattice: its box holds each coset once."""
    rows = matrix.tolist()
    for column in range(len(rows)):
        for other in range(column + 1, len(rows)):
            while rows[other][column]:
                times = rows[column][column] // rows[other][column]
                rows[column], rows[other] = (
                    rows[other],
                    [a - times * b for a, b in zip(rows[column], rows[other])],
                )
    return [abs(row[index]) for index, row in enumerate(rows)]


def segmented(cell: Cell) -> Cell:
    """The cell with each beam cut into its `segments`. The new, massless nodes follow the file's."""
    names, positions, members = list(cell.node_names), list(cell.positions), []
    for index, member in enumerate(cell.members):
        if member.segments == 1:
            members.append(member)
            continue
        home = member.cells[0]
        start, end = (
            cell.positions[member.nodes[0]],
            translated(cell, cell.positions[member.nodes[1]], member.cells[1]),
        )
        chain = [member.nodes[0], *range(len(names), len(names) + member.segments - 1), member.nodes[1]]
        for step in range(1, member.segments):
            names.append(f"member {index + 1} at {step}/{member.segments}")
            positions.append(tuple(a + (b - a) * step / member.segments for a, b in zip(start, end)))
        for step in range(member.segments):
            cells = member.cells if step == member.segments - 1 else (home, home)
            members.append(replace(member, nodes=(chain[step], chain[step + 1]), cells=cells, segments=1))
    masses = cell.masses + (ZERO,) * (len(names) - len(cell.masses))
    return Cell(
        cell.name, cell.basis, cell.parameters, tuple(names), tuple(positions), masses, tuple(members)
    )
