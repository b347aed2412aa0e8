"""The order in which the solver eliminates its unknowns, and the pattern of the factor that follows."""

import heapq
from collections.abc import Mapping, Sequence
from itertools import accumulate

from ..runtime.errors import OutOfReach
from .tables import Count, Table

MAX_FACTOR_ENTRIES = 12_000_000


class Ordering:
    """Unknowns come in blocks: a node's own, or up to as many multipliers. Spare places are padding.

    Args:
        freedoms: each node's number of unknowns.
        cliques: the nodes of each member.
        rigid: for each rigid row, in ascending order, its nodes.
    """

    def __init__(
        self, freedoms: Sequence[int], cliques: Sequence[Sequence[int]], rigid: Mapping[int, Sequence[int]]
    ) -> None:
        self.width = width = max(freedoms)
        limit = MAX_FACTOR_ENTRIES // width**2
        eliminated = _minimum_degree(len(freedoms), cliques, limit)

        # A multiplier follows the last of its nodes, where its pivot is sure not to vanish.
        rank = {node: index for index, node in enumerate(eliminated)}
        followers: dict[int, list[int]] = {}
        for row, nodes in rigid.items():
            followers.setdefault(max(nodes, key=rank.__getitem__), []).append(row)
        self.node_blocks = node_blocks = [0] * len(freedoms)
        self.multipliers: dict[int, int] = {}
        blocks = 0
        for node in eliminated:
            node_blocks[node], rows = blocks, followers.get(node, ())
            self.multipliers.update(zip(rows, range((blocks + 1) * width, (blocks + 1) * width + len(rows))))
            blocks += 1 + (len(rows) + width - 1) // width

        links = [[node_blocks[node] for node in clique] for clique in eliminated.values()]
        links += [[self.multipliers[row] // width, node_blocks[node]] for row in rigid for node in rigid[row]]
        self.columns = _filled_columns(blocks, links, limit)
        self.entries = sum(map(len, self.columns))
        self.shifts = [block * width + i for block, count in zip(node_blocks, freedoms) for i in range(count)]
        self.padding = sorted(set(range(blocks * width)).difference(self.shifts, self.multipliers.values()))

    @property
    def factor_operations(self) -> int:
        return sum(len(column) ** 2 for column in self.columns) * self.width**3 // 2

    def counts(self) -> list[Count]:
        return [
            Count("shifts", len(self.shifts), "the length of y"),
            Count("blocks", len(self.columns), "of unknowns"),
            Count("padding", len(self.padding), "spare places in the blocks"),
            Count("entries", self.entries, "blocks in the factor"),
            Count("longest_column", max(map(len, self.columns)), "of the factor"),
        ]

    def tables(self) -> list[Table]:
        starts = [0, *accumulate(map(len, self.columns))]
        rows = [row for column in self.columns for row in column]
        return [
            Table("int", "node_blocks", self.node_blocks, "Each node's block, by minimum degree."),
            Table("int", "shift_places", self.shifts, "The place of each component of y among the unknowns."),
            Table("int", "padding", self.padding, "The spare places."),
            Table("int", "column_starts", starts, "The pattern of the factor."),
            Table("unsigned short", "block_rows", rows, "Its rows, column by column."),
        ]


def _too_much_fill() -> OutOfReach:
    return OutOfReach(
        f"the cell problem's factor would have more than {MAX_FACTOR_ENTRIES:,} entries, which is the limit. "
        "Take a smaller cell."
    )


def _minimum_degree(count: int, cliques: Sequence[Sequence[int]], limit: int) -> dict[int, set[int]]:
    """The nodes in the order of their elimination, each with itself and its neighbours at that time."""
    neighbours = [{node} for node in range(count)]
    for clique in cliques:
        for node in clique:
            neighbours[node].update(clique)
    heap = [(len(others), node) for node, others in enumerate(neighbours)]
    heapq.heapify(heap)
    eliminated: dict[int, set[int]] = {}
    while len(eliminated) < count:
        degree, node = heapq.heappop(heap)
        if node in eliminated or degree != len(neighbours[node]):
            continue
        limit -= degree
        if limit < 0:
            raise _too_much_fill()
        eliminated[node], others = neighbours[node], neighbours[node] - {node}
        for other in others:
            own = neighbours[other]
            own |= others
            own.discard(node)
            heapq.heappush(heap, (len(own), other))
    return eliminated


def _filled_columns(count: int, cliques: list[list[int]], limit: int) -> list[list[int]]:
    """The rows of each column of the Cholesky factor, the diagonal first."""
    below = [{column} for column in range(count)]
    for clique in cliques:
        below[min(clique)].update(clique)
    columns = []
    for rows in below:
        columns.append(column := sorted(rows))
        limit -= len(column)
        if limit < 0:
            raise _too_much_fill()
        if len(column) > 1:
            below[column[1]].update(column[1:])
    return columns
