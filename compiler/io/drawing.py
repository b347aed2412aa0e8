"""What every format is read into: the nodes and struts, just as the file lists them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.errors import InputError
from .numerals import Numeral

MAX_LISTED = 100_000


@dataclass(frozen=True, eq=False)
class Drawing:
    labels: Sequence[str]  # what the file calls each node
    numerals: np.ndarray  # (nodes, d, 3): each coordinate's value, last place and count of digits
    struts: np.ndarray  # (struts, 2)
    radii: np.ndarray | None = None  # (struts, 2), at each end
    constants: Sequence[Numeral] = ()  # a, b, c, α, β, γ; where there are any, the nodes are fractional

    @property
    def points(self) -> np.ndarray:
        return self.numerals[..., 0]

    @property
    def dimension(self) -> int:
        return self.numerals.shape[1]

    def named(self, nodes: Iterable[int]) -> str:
        """Nodes as a message lists them, such as "nodes 3 (0, 0.5), 7 (1, 0.4)"."""
        listed = list(nodes)
        shown = [
            f"{self.labels[node][:40]} ({', '.join(f'{x:.6g}' for x in self.points[node])})"
            for node in listed[:12]
        ]
        more = f" and {len(listed) - 12} more" if len(listed) > 12 else ""
        return f"node{'s' * (len(listed) > 1)} {', '.join(shown)}{more}"


class Log:
    """What an import did, and what the user should check."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []


class Record(NamedTuple):
    """One cell of a file. It is parsed only when asked for, so that a bad one harms no other."""

    name: str
    read: Callable[[Log], Drawing]
    aliases: Sequence[str] = ()


def make_drawing(
    labels: Sequence[str],
    nodes: Sequence[Sequence[Numeral]],
    struts: Sequence[Sequence[int]],
    radii: Sequence[Sequence[float]] | None = None,
    constants: Sequence[Numeral] = (),
) -> Drawing:
    for what, listed in (("nodes", nodes), ("struts", struts)):
        if not listed:
            raise InputError(f"it lists no {what}")
        require_within_limit(len(listed), what)
    for label, node in zip(labels, nodes):
        if len(node) not in (2, 3) or len(node) != len(nodes[0]):
            expected = len(nodes[0]) if len(nodes[0]) in (2, 3) else "2 or 3"
            raise InputError(f"node {label[:40]} has {len(node)} coordinates, where {expected} are expected")
    flat = [x for node in nodes for coordinate in node for x in coordinate]
    numerals = np.array(flat).reshape(len(nodes), -1, 3)
    return Drawing(labels, numerals, np.array(struts), None if radii is None else np.array(radii), constants)


def require_within_limit(count: int, what: str) -> None:
    if count > MAX_LISTED:
        raise InputError(f"it lists more {what} than the limit of {MAX_LISTED}. Is it a single unit cell?")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
