"""Progress on standard error, for any wait beyond a few seconds.

Work declares what it is doing with `progress`. One thread, which starts and ends with the outermost block,
shows the innermost task: as a bar on a terminal or in a notebook, and for a command as lines in a log too.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

# In seconds. A shorter wait than the delay shows nothing.
TICK, BAR_DELAY = 0.25, 2.0
LOG_DELAY, LOG_INTERVAL = 4.0, 8.0


@dataclass
class _Task:
    doing: str
    total: int | None
    unit: str
    done: int = 0
    start: float = field(default_factory=time.perf_counter)
    left: threading.Event = field(default_factory=threading.Event)  # set while it is not the innermost
    drawing: threading.Lock = field(default_factory=threading.Lock)  # held while its bar is on the screen

    def leave(self) -> None:
        """Returns once its bar is erased."""
        self.left.set()
        with self.drawing:
            pass

    def advance(self, count: int = 1) -> None:
        self.done += count

    def __str__(self) -> str:
        if self.total:
            return f"{self.doing}: {self.done:,} of {self.total:,} {self.unit}"
        return f"{self.doing}: {self.done:,} {self.unit}" if self.done else self.doing


_tasks: ContextVar[list[_Task] | None] = ContextVar("tasks", default=None)


@contextmanager
def progress(
    doing: str, total: int | None = None, unit: str = "steps", logged: bool = False
) -> Iterator[Callable[[int], None]]:
    """Shows that `doing` is under way. The block gets a function to call with each count of `unit` done.

    With `logged`, this task and those within it are shown even where no one watches standard error.
    """
    task, tasks = _Task(doing, total, unit), _tasks.get()
    if tasks is not None:
        tasks[-1].leave()
        tasks.append(task)
        try:
            yield task.advance
        finally:
            tasks.pop().leave()
            tasks[-1].left.clear()
    elif logged or _is_watched():
        with _shown(task, logged):
            yield task.advance
    else:
        yield task.advance


def note(message: str) -> None:
    """A line on standard error, which takes the place of any bar. Standard output holds only results."""
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(message, file=sys.stderr)
    else:
        print(message, file=sys.stderr)
    sys.stderr.flush()


def timed_note(message: str) -> None:
    """A `note` that starts with the time since the outermost task began."""
    tasks = _tasks.get()
    note(_stamped(message, time.perf_counter() - tasks[0].start if tasks else 0))


def _stamped(message: str, elapsed: float) -> str:
    return f"[{elapsed:5.1f} s] {message}"


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def _shown(task: _Task, logged: bool) -> Iterator[None]:
    tasks, finished = [task], threading.Event()
    # A command prints its results within its own task, so that one gets whole lines and never a bar.
    watcher = threading.Thread(target=_watch, args=(tasks, task if logged else None, finished), daemon=True)
    token = _tasks.set(tasks)
    watcher.start()
    try:
        yield
    finally:
        task.leave()
        finished.set()
        watcher.join()
        _tasks.reset(token)


def _watch(tasks: list[_Task], command: _Task | None, finished: threading.Event) -> None:
    start, next_line, is_watched = tasks[0].start, LOG_DELAY, _is_watched()
    while not finished.wait(TICK):
        task, elapsed = tasks[-1], time.perf_counter() - start
        if is_watched and task is not command and elapsed >= BAR_DELAY:
            _show_bar(task)
            next_line = time.perf_counter() - start + LOG_DELAY
        elif command and elapsed >= next_line:
            note(_stamped(str(task), elapsed))
            next_line = elapsed + LOG_INTERVAL


def _show_bar(task: _Task) -> None:
    """Until the task ends, or one begins within it."""
    from tqdm import tqdm

    layout, unit = None if task.total else "{desc} [{elapsed}]", f" {task.unit}"
    with task.drawing:
        if task.left.is_set():
            return
        with tqdm(
            None, task.doing, task.total, leave=False, initial=task.done, unit=unit, bar_format=layout
        ) as bar:
            while not task.left.wait(TICK):
                bar.set_description_str(task.doing if task.total else str(task), refresh=False)
                bar.n = task.done
                bar.refresh()
