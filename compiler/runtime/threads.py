"""How many threads a kernel may start."""

import math
import operator
import os
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from .errors import InputError

MAX_THREADS = 1024
# What calls that give no `threads` take, where a command or a sweep has set it.
usual_threads: ContextVar[int | None] = ContextVar("usual_threads", default=None)


def thread_count(threads: int | None) -> int:
    if threads is None:
        return usual_threads.get() or _allowed_threads()
    if not hasattr(threads, "__index__") or threads < 1:
        raise InputError(f"threads must be a positive whole number, not {threads!r}")
    return min(operator.index(threads), MAX_THREADS)


def _allowed_threads() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        count = min(count, int(asked))
    return min(count, cpu_quota())


@cache
def cpu_quota(root: Path = Path("/")) -> int:
    """How many cores' worth of time the process's control groups allow, such as a container's or a job's."""
    quota = MAX_THREADS
    for group in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or "max"
                time, period = (int(word) for name in names for word in (group / name).read_text().split())
                if time > 0 and period > 0:
                    quota = min(quota, math.ceil(time / period))
    return quota


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of the process's own groups, and of all those above them, whose limits hold too."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                for mount in {controllers, "cpu"} if controllers else {"", "unified"}:
                    yield from (root / "sys/fs/cgroup" / mount / group for group in (own, *own.parents))
