"""Blocks on a Dask cluster. Only C source and parameters go out, and only results come back."""

import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .. import __version__
from ..extras import require
from ..runtime.errors import CompilerError, InputError, warn
from .evaluation import Evaluator, Result

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 10
_REQUIREMENTS = (
    "The scheduler and each worker need this version of lattice-compiler, and workers a C compiler."
)


class ClusterError(CompilerError):
    """The cluster cannot be reached, or cannot do the work."""


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """`client` itself, or for the block's duration a client of that address or cluster."""
    distributed = require("distributed", "cluster", "a sweep on a cluster")
    if isinstance(client, distributed.Client):
        if client.status != "running" or client.asynchronous:
            raise ClusterError("the Dask client must be running, and not asynchronous")
        yield client
        return
    address = getattr(client, "scheduler_address", client)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"client takes a Dask Client, a cluster or a scheduler's address; not {client!r:.60}"
        )
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise ClusterError(
            f"cannot reach a Dask scheduler at {address} ({error}). Is `dask scheduler` running there?"
        ) from None
    with own:
        yield own


def thread_count(client: Any) -> int:
    return max(sum(client.nthreads().values()), 1)


def results(
    client: Any, evaluator: Evaluator, blocks: Iterable[dict[str, Any]]
) -> Generator[Result, None, None]:
    """The result of each block, in order. About two for each of the cluster's threads are under way."""
    run = uuid.uuid4().hex
    flying: deque[Any] = deque()
    try:
        # A task and not scattered data, so that the scheduler can make it again when its worker dies.
        parcel = client.submit(bytes, pickle.dumps(evaluator), key=f"lattice-{run}")
        window, counted_at = 0, -np.inf
        for number, values in enumerate(blocks):
            if time.monotonic() > counted_at + 2:
                window, counted_at = 2 * thread_count(client) + 1, time.monotonic()
            key = f"sweep-{run}-{number}"
            flying.append(
                client.submit(_evaluate, run, __version__, parcel, values, key=key, priority=-number)
            )
            while len(flying) >= window:
                yield _awaited(client, flying.popleft())
        while flying:
            yield _awaited(client, flying.popleft())
    except CompilerError:
        raise
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {str(error).strip()}".rstrip(".")
        raise ClusterError(f"the cluster failed ({cause}). {_REQUIREMENTS}") from error
    finally:
        with suppress(Exception):
            client.cancel(list(flying))


def _awaited(client: Any, future: Any) -> Result:
    told = False
    while True:
        try:
            return future.result(timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            if future.status == "error":
                raise
            if not told and not client.nthreads():
                warn("the cluster has no workers. The sweep waits for one.")
                told = True


_unpacked: dict[str, Evaluator] = {}
_unpacking = threading.Lock()


def _evaluate(run: str, version: str, parcel: bytes, values: dict[str, Any]) -> Result:
    """On a worker. Unpickling the kernels compiles them for its processor, unless its own cache has them."""
    if version != __version__:
        raise ClusterError(f"a worker has lattice-compiler {__version__}, and the client has {version}")
    with _unpacking:
        if run not in _unpacked:
            if len(_unpacked) >= 8:
                del _unpacked[next(iter(_unpacked))]
            _unpacked[run] = pickle.loads(parcel)
        evaluator = _unpacked[run]
    result = evaluator(values, threads=1)  # Dask already runs one task on each thread
    return result._replace(arrays=[np.array(array, order="C") for array in result.arrays])
