"""What all figures share: one style, no global state, and whole files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..extras import require
from ..files import replacing
from ..runtime.errors import InputError

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
INK, BLUE, ORANGE, GREEN, GREY = "#222222", "#0072b2", "#d55e00", "#009e73", "#999999"
_STYLE = {
    "font.size": 10,
    "axes.linewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.frameon": False,
    "text.usetex": False,
}


def check_picture_path(path: str | os.PathLike[str], formats: tuple[str, ...] = FORMATS) -> None:
    """Raise now, before any long computation, if the picture could not be written."""
    require("matplotlib", "plot", "a picture")
    if Path(path).suffix.lower() not in formats:
        raise InputError(
            f"cannot tell the picture's format from {os.fspath(path)}. End it in {', '.join(formats)}."
        )
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write {os.fspath(path)}: there is no folder {Path(path).parent}")


@contextmanager
def new_figure(width: float, height: float, path: str | os.PathLike[str] | None = None) -> Iterator[Any]:
    """A matplotlib Figure to draw on, in inches. It is saved to `path`, if given, when the block ends."""
    if path is not None:
        check_picture_path(path)
    with require("matplotlib", "plot", "a picture").rc_context(_STYLE):
        figure = require("matplotlib.figure", "plot", "a picture").Figure(
            (width, height), layout="constrained"
        )
        yield figure
        if path is not None:
            with replacing(path) as draft:
                figure.savefig(draft, dpi=200)


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")
