"""Blocks on a Dask cluster. Only C source and parameters go out, and only results come back."""

from __future__ import annotations

import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from .. import __version__
from ..extras import require
from ..lattice.grid import Values
from ..runtime.errors import CompilerError, InputError, warn
from ..threads import thread_limit
from .evaluation import Evaluator, Result

if TYPE_CHECKING:
    from distributed import Client, Future
    from distributed.deploy import Cluster

    ClientLike = Client | Cluster | str

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 10
_RECOUNT_SECONDS = 2  # since workers come and go
_SWEEPS_KEPT = 8  # unpacked, on a worker
_REQUIREMENTS = (
    "The scheduler and each worker need this version of lattice-compiler, and workers a C compiler."
)


class ClusterError(CompilerError):
    """The cluster cannot be reached, or cannot do the work."""


@contextmanager
def connected(client: ClientLike) -> Iterator[Client]:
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


def slot_count(client: Client) -> int:
    """How many tasks the cluster runs at once."""
    return max(sum(client.nthreads().values()), 1)


def results(client: Client, evaluator: Evaluator, blocks: Iterable[Values]) -> Generator[Result, None, None]:
    """The result of each block, in order. About two for each of the cluster's threads are under way."""
    run = uuid.uuid4().hex
    flying: deque[Future] = deque()
    try:
        # A task and not scattered data, so that the scheduler can make it again when its worker dies.
        parcel = client.submit(bytes, pickle.dumps(evaluator), key=f"lattice-{run}")
        window, counted_at = 0, -np.inf
        for number, values in enumerate(blocks):
            if time.monotonic() > counted_at + _RECOUNT_SECONDS:
                window, counted_at = 2 * slot_count(client) + 1, time.monotonic()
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


def _awaited(client: Client, future: Future) -> Result:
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


class _OneThread:
    """Keeps a task to its own thread, since Dask already runs one task on each of a worker's.

    The limit on linear algebra belongs to the process, so the first task sets it and the last one lifts it.
    Only the thread that set it can lift it, so both are done by a keeper.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._limit = threading.Lock(), 0, ExitStack()
        self._keeper = ThreadPoolExecutor(1)

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._keeper.submit(self._limit.enter_context, thread_limit(1)).result()
            self._holders += 1
        try:
            with thread_limit(1):
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._keeper.submit(self._limit.close).result()


_one_thread = _OneThread()
_unpacked: dict[str, Evaluator] = {}
_unpacking = threading.Lock()


def _evaluate(run: str, version: str, parcel: bytes, values: Values) -> Result:
    """On a worker. Unpickling the kernels compiles them for its processor, unless its own cache has them."""
    if version != __version__:
        raise ClusterError(f"a worker has lattice-compiler {__version__}, and the client has {version}")
    with _unpacking:
        if run not in _unpacked:
            if len(_unpacked) >= _SWEEPS_KEPT:
                del _unpacked[next(iter(_unpacked))]
            _unpacked[run] = pickle.loads(parcel)
        evaluator = _unpacked[run]
    with _one_thread.held():
        result = evaluator(values)
    return result._replace(arrays=[np.array(array, order="C") for array in result.arrays])
