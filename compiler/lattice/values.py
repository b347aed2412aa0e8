"""Numbers and lists as users type them in options and arguments."""

import re

from .expression import as_float
from .parser import to_expression
from .schema import at


def constant(text: str, what: str) -> float:
    """A constant expression such as `pi/4` or `30°`. An error starts with `what`."""
    with at(what):
        return as_float(to_expression(text))


def split_list(text: str) -> list[str]:
    """The parts of `text` between those commas that are outside brackets."""
    parts, depth = [""], 0
    for piece in re.split(r"([,()\[\]])", text):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]
