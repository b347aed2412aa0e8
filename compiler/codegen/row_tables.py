"""Networks as C tables. The code's size does not grow with the cell."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lattice.expression import Expr
from ..mechanics.network import Network
from .laws import compile_law
from .tape import Tape


class MemberEntry(NamedTuple):
    """The `member` of support/model.h."""

    law: int
    ends: int
    strains: int
    first_row: int
    first_end: int
    first_term: int
    first_property: int


class RowTables:
    """The rows of `networks`, one after another. `extra` are further expressions to evaluate."""

    def __init__(self, networks: Sequence[Network], slopes: bool, extra: Sequence[Expr] = ()) -> None:
        cell = networks[0].cell
        groups = [group for network in networks for group in network.groups]
        geometry = [x for row in cell.basis + cell.positions for x in row]
        properties = [x for group in groups for column in group.properties.values() for x in column or ()]
        self.tape = tape = Tape(cell, [*geometry, *properties, *extra])
        self.node_count, self.width = len(cell.positions), max(cell.freedoms)
        slots = [tape(x) for x in geometry]
        self.basis, self.positions = (
            slots[: cell.period * cell.dimension],
            slots[cell.period * cell.dimension :],
        )
        self.extra = [tape(x) for x in extra]
        self.laws = [compile_law(group, cell.dimension, index, slopes) for index, group in enumerate(groups)]
        self.uniform = len(groups) == 1

        self.members: list[MemberEntry] = []
        self.ends: list[tuple[int, list[int]]] = []
        self.properties: list[int] = []
        self.row_count = self.term_count = 0
        starts: dict[tuple[int, ...], int] = {}
        for network in networks:
            in_file_order = sorted(
                (first, groups.index(group), index)
                for group in network.groups
                for index, first in enumerate(group.rows[:, 0].tolist())
            )
            for _, law, index in in_file_order:
                group = groups[law]
                values = tuple(tape(column[index]) for column in group.properties.values() if column)
                if values not in starts:
                    starts[values] = len(self.properties)
                    self.properties += values
                firsts = self.row_count, len(self.ends), self.term_count, starts[values]
                self.members.append(MemberEntry(law, self.laws[law].ends, self.laws[law].strains, *firsts))
                self.ends += zip(group.nodes[index].tolist(), group.cells[index].tolist())
                self.row_count += self.laws[law].strains
                self.term_count += self.laws[law].strains * self.laws[law].ends
        self.constants, self.steps, self.value_count = tape.constants, tape.steps, tape.size
