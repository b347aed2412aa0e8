"""Moving a sweep's blocks from the evaluator, here or on a cluster, into its sinks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from ..lattice.grid import Tiling
from ..progress import note, progress
from .layout import Layout
from .remarks import Remarks
from .sinks import Memory, Sink

if TYPE_CHECKING:
    from distributed import Client

_BLOCKS_FOR_A_SLOT = 4  # so that a cluster's threads finish together
_SMALLEST_SHARE = 16  # of a usual block, when a small sweep is spread over a cluster


def tiling_for(layout: Layout, client: Client | None, chunk: int | None) -> Tiling:
    points = layout.evaluator.block_points()
    if client is not None:
        from .cluster import slot_count

        share = layout.grid.points // (_BLOCKS_FOR_A_SLOT * slot_count(client))
        points = min(points, max(share, points // _SMALLEST_SHARE, 1))
    return Tiling.of(layout.grid.shape, int(chunk or points))


def fill(sinks: Sequence[Sink], client: Client | None, remarks: Remarks | None = None) -> None:
    """Gives all the sinks the blocks that the first one lacks, and `remarks` what each block has to say."""
    first = sinks[0]
    grid, tiling, finished = first.layout.grid, first.tiling, first.finished
    evaluator = replace(first.layout.evaluator, in_rows=client is None and isinstance(first, Memory))

    def pending() -> Iterator[int]:
        return (number for number in range(len(tiling)) if number not in finished)

    blocks = (grid.values(tiling.block(number)) for number in pending())
    if client is None:
        results = (evaluator(values) for values in blocks)
    else:
        from . import cluster

        results = cluster.results(client, evaluator, blocks)
    if done := sum(map(tiling.points, finished)):
        note(f"resuming: {done:,} of {grid.points:,} points are done")
    if remarks:
        for number, result in finished.items():
            remarks.add(tiling.first_point(number), result)
    with progress("sweeping", grid.points - done, "points") as advance, closing(results):
        for result, number in zip(results, pending()):
            for sink in sinks:
                sink.write(number, result)
            if remarks:
                remarks.add(tiling.first_point(number), result)
            advance(tiling.points(number))
