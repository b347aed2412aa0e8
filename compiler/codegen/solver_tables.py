"""The layout of the cell problem for the solver in the kernel: its ordering, its fill and its pivots."""

import heapq

import numpy as np

from ..homogenization.recipe import Layout
from ..mechanics.network import Network
from ..runtime.errors import OutOfReach
from .row_tables import RowTables

MAX_FACTOR_ENTRIES = 12_000_000


class SolverTables:
    """Unknowns come in blocks: a node's own, or up to as many multipliers. Spare places are padding."""

    def __init__(self, network: Network, layout: Layout) -> None:
        cell = network.cell
        modes = [cell.modes[index] for index in layout.modes]
        self.rows = RowTables([network], True, [x for mode in modes for row in mode.shape for x in row])
        width, rigid = self.rows.width, np.flatnonzero(network.rigid).tolist()
        cliques = [nodes for group in network.groups for nodes in group.nodes.tolist()]
        nodes_of_row = {
            row: nodes
            for g in network.groups
            for rows, nodes in zip(g.rows.tolist(), g.nodes.tolist())
            for row in rows
        }
        order = _minimum_degree(len(cell.positions), cliques, MAX_FACTOR_ENTRIES // width**2)

        # A multiplier follows the last of its nodes, where its pivot is sure not to vanish.
        rank = {node: index for index, node in enumerate(order)}
        followers: dict[int, list[int]] = {}
        for row in rigid:
            followers.setdefault(max(nodes_of_row[row], key=rank.__getitem__), []).append(row)
        node_blocks, multipliers, blocks = [0] * len(order), [-1] * network.row_count, 0
        for node in order:
            node_blocks[node] = blocks
            for index, row in enumerate(followers.get(node, [])):
                multipliers[row] = (blocks + 1) * width + index
            blocks += 1 - (-len(followers.get(node, [])) // width)
        links = [[node_blocks[node] for node in nodes] for nodes in cliques]
        links += [
            [multipliers[row] // width, node_blocks[node]] for row in rigid for node in nodes_of_row[row]
        ]
        columns = _filled_columns(blocks, links, MAX_FACTOR_ENTRIES // width**2)

        shifts = [
            node_blocks[node] * width + i for node, count in enumerate(cell.freedoms) for i in range(count)
        ]
        padding = sorted(set(range(blocks * width)) - {*shifts, *multipliers})
        imposed = iter(range(network.member_rows, network.row_count))

        def places(in_shifts: tuple[int, ...], in_rigid_rows: tuple[int, ...]) -> list[int]:
            return [shifts[i] for i in in_shifts] + [multipliers[rigid[i]] for i in in_rigid_rows]

        entries = sum(map(len, columns))
        self.operations = sum(len(column) ** 2 for column in columns) * width**3 // 2
        self.operations += (
            (entries * width**2 + self.rows.term_count * width * 2) * (len(layout.fields) + 1) * 2
        )
        self.sizes: list[tuple[str, int, str]] = [
            ("SHIFTS", len(shifts), "the length of y"),
            ("MEMBER_ROWS", network.member_rows, "the rows before the imposed ones"),
            ("RIGID", len(rigid), "rows that are constraints"),
            ("MODES", len(modes), "declared modes that are fields"),
            ("MECHANISMS", layout.mechanism_count, "periodic mechanisms"),
            ("STRESSES", len(layout.redundant), "constraint stresses"),
            ("BLOCKS", blocks, "of unknowns"),
            ("PADDING", len(padding), "spare places in the blocks"),
            ("ENTRIES", entries, "blocks in the factor"),
            ("LONGEST_COLUMN", max(map(len, columns)), "of the factor"),
        ]
        self.tables: list[tuple[str, list[int], str]] = [
            ("int node_blocks", node_blocks, "Each node's block, by minimum degree."),
            ("int shift_places", shifts, "The place of each component of y among the unknowns."),
            ("int rigid_rows", rigid, "The rows that are constraints."),
            (
                "int multiplier_of_row",
                multipliers if rigid else [],
                "The place of each rigid row's multiplier, or -1.",
            ),
            ("int padding", padding, "The spare places."),
            (
                "int pivots",
                places(layout.grounded, layout.redundant),
                "Grounded: translations, mechanisms, stresses.",
            ),
            (
                "int echelon_pivots",
                places(layout.mechanism_pivots, layout.stress_pivots),
                "Where the null fields are 1.",
            ),
            ("int mode_values", self.rows.extra, "Which value each component of each declared mode is."),
            (
                "int imposed_rows",
                [next(imposed) if m.enriched else -1 for m in modes],
                "Each mode's row, or -1.",
            ),
            ("int column_starts", np.cumsum([0, *map(len, columns)]).tolist(), "The pattern of the factor."),
            (
                "unsigned short block_rows",
                [row for column in columns for row in column],
                "Its rows, column by column.",
            ),
        ]


def _too_much_fill() -> OutOfReach:
    return OutOfReach(
        f"the cell problem's factor would have more than {MAX_FACTOR_ENTRIES:,} entries, which is the limit. "
        "Take a smaller cell."
    )


def _minimum_degree(count: int, cliques: list[list[int]], limit: int) -> list[int]:
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for clique in cliques:
        for node in clique:
            neighbours[node].update(clique)
    heap = [(len(others), node) for node, others in enumerate(neighbours)]
    heapq.heapify(heap)
    order = []
    while heap:
        degree, node = heapq.heappop(heap)
        if degree != len(neighbours[node]):
            continue
        order.append(node)
        limit -= degree
        if limit < 0:
            raise _too_much_fill()
        others, neighbours[node] = neighbours[node] - {node}, set()
        for other in others:
            neighbours[other] |= others
            neighbours[other].discard(node)
            heapq.heappush(heap, (len(neighbours[other]), other))
    return order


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
