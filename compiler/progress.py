"""Progress on standard error, for any wait beyond a few seconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 2.0  # seconds; a shorter wait shows nothing


@contextmanager
def progress(doing: str, total: int | None = None, unit: str = "steps") -> Iterator[Callable[[int], object]]:
    """Shows that `doing` is under way. The block gets a function to call with each count of `unit` done."""
    from tqdm import tqdm

    with tqdm(desc=doing, total=total, unit=f" {unit}", delay=_DELAY, leave=False, disable=None) as bar:
        yield bar.update
