"""One limit on the threads of our kernels and of NumPy's linear algebra."""

from collections.abc import Iterator
from contextlib import contextmanager

from .runtime.threads import thread_count, usual_threads


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Within the block, whatever is given no `threads` takes these. None changes nothing."""
    if threads is None:
        yield
        return
    from threadpoolctl import threadpool_limits

    count = thread_count(threads)
    token = usual_threads.set(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        usual_threads.reset(token)
