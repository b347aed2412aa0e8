"""Slow work, such as a build, done while the page stays alive."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from ..runtime.errors import CompilerError, gathered_warnings

Result = TypeVar("Result")

# Exact algebra is not safe under threads, so the jobs take turns.
_TURN = threading.Lock()


def failure_text(error: Exception) -> str:
    """What a panel says in place of its contents."""
    if isinstance(error, CompilerError):
        return str(error)
    return f"This could not be computed ({type(error).__name__}: {error})."


class Job(Generic[Result]):
    """Runs `work` in a thread of its own, which does not keep the process alive, and then calls `done`."""

    def __init__(self, work: Callable[[], Result], done: Callable[[], None]) -> None:
        self.result: Result | None = None
        self.failure = ""
        self.warnings: list[str] = []
        threading.Thread(target=self._run, args=(work, done), daemon=True).start()

    @property
    def running(self) -> bool:
        return self.result is None and not self.failure

    def _run(self, work: Callable[[], Result], done: Callable[[], None]) -> None:
        with _TURN, gathered_warnings() as self.warnings:
            try:
                self.result = work()
            except Exception as error:  # no caller is there to catch it, so the page shows it
                self.failure = failure_text(error)
        done()
