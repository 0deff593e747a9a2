"""Independent tasks on this machine's threads, or on a Dask cluster.

A task carries all that it needs and its result comes back in order, so the answer does not depend
on where it ran, or on how often. This module loads no numerical library, and Dask only when asked.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import pickle
import socket
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar

import rsftomo
from rsftomo.errors import InputError, log
from rsftomo.parameters import Parameter
from rsftomo.sources import PACKAGE
from rsftomo.threads import thread_count

Task = TypeVar("Task")
Result = TypeVar("Result")

SCHEDULER_PARAMETER = Parameter(
    "scheduler", "string", "A Dask scheduler, as tcp://host:8786, whose workers do the work. Default: threads here."
)

_ANSWER_SECONDS = 5
_WORKER_SECONDS = 60
_SILENT_SECONDS = 20
_LOOK_SECONDS = 0.5
_TASKS_PER_THREAD = 2
_MOST_SHARING = 128  # tasks
_scheduler: ContextVar[str | None] = ContextVar("scheduler", default=None)


@contextmanager
def working_on(scheduler: str | None) -> Iterator[None]:
    """Within this, tasks that name no scheduler of their own go to this one. Tasks' own tasks stay on threads."""
    before = _scheduler.set(scheduler or _scheduler.get())
    try:
        yield
    finally:
        _scheduler.reset(before)


def run_tasks(
    function: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str | None = None
) -> Iterator[Result]:
    """`function` of each task, in order. Only a few tasks are made and held at a time.

    For a cluster, `function` must be defined at the top of a module, and tasks and results must pickle.
    """
    scheduler = _scheduler.get() if scheduler is None else scheduler
    return _on_threads(function, tasks) if scheduler is None else _on_cluster(function, tasks, scheduler)


def run_calls(calls: Iterable[Callable[[], Result]], together: int = 1) -> Iterator[Result]:
    """The result of each call, such as a `functools.partial`, in order. So many `together` make one task."""
    waiting = iter(calls)
    return chain.from_iterable(run_tasks(_call_each, iter(lambda: list(islice(waiting, together)), [])))


def run_sharing(calls: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """`run_calls` for calls that all hold a whole line's model. It is sent no more often for a longer line."""
    return run_calls(calls, len(calls) // _MOST_SHARING + 1)


def _call_each(calls: list[Callable[[], Result]]) -> list[Result]:
    return [call() for call in calls]


def _on_threads(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    threads = thread_count()
    if threads == 1:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    waiting = iter(tasks)
    try:
        for task in chain(list(islice(waiting, threads)), waiting):  # threads that start together end together
            pending.append(pool.submit(function, task))
            if len(pending) >= _TASKS_PER_THREAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@functools.cache
def _source_digest() -> str:
    """Two copies with one version number may still differ, as checkouts do."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))).hexdigest()[:8]


def _release() -> str:
    return f"{rsftomo.__version__} ({_source_digest()})"


def _work(release: str, call: bytes) -> tuple[Any, Exception | None]:
    """On a worker: a task's result, or its error. Whatever is raised instead is the cluster's fault."""
    from rsftomo.scratch import NoRoomError

    worker = f"scheduler=: the worker on {socket.gethostname()}"
    if release != _release():
        return None, InputError(
            f"{worker} has rsftomo version {_release()} and this is {release}; install this one there, and restart it"
        )
    try:
        function, task = pickle.loads(call)
        return function(task), None
    except NoRoomError as error:
        return None, InputError(f"{worker} has a full disk: {error}")
    except OSError as error:
        cause = f"{error.filename or 'a file'} ({error.strerror or error})"
        return None, InputError(f"{worker} cannot use {cause}; free space on its disk, or set TMPDATAPATH there")
    except MemoryError:
        return None, InputError(f"{worker} is out of memory; give it more, or fewer threads")
    except ImportError as error:
        return None, InputError(f"{worker} says {error}; install it there")
    except Exception as error:
        return None, error


@dataclass
class _Call:
    """Unpickles to its outcome. The scheduler thus holds plain bytes, and can give them to another worker."""

    pickled: bytes
    future: Any = None
    is_steered: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (_release(), self.pickled)


class _Workers:
    """Follows which workers can work, and keeps tasks away from those that are paused or silent."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.threads: dict[str, int] = {}
        self.stalled: set[str] = set()
        self._looked = -_LOOK_SECONDS

    def submit(self, call: _Call) -> _Call:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would die with its worker
            allowed = list(self.threads) if self.stalled else None
            call.future = self.client.submit(pickle.loads, pickle.dumps(call), pure=False, workers=allowed)
        call.is_steered = bool(allowed)
        return call

    def look(self, pending: Iterable[_Call]) -> None:
        """Wait until some worker can work, and send again the tasks that are stuck."""
        started = time.monotonic()
        if started - self._looked < _LOOK_SECONDS:
            return
        while not self._count():
            if time.monotonic() - started > _WORKER_SECONDS:
                mend = "all are paused, as when short of memory, or silent" if self.stalled else "start some"
                raise InputError(f"scheduler=: has had no worker that runs for {_WORKER_SECONDS} s; {mend}")
            time.sleep(_LOOK_SECONDS)
        self._looked = time.monotonic()
        if doubtful := [call for call in pending if self.stalled or call.is_steered]:
            held = (self.client.processing(), self.client.has_what())
            safe = {key for keys in held for worker in self.threads for key in keys.get(worker, ())}
            for call in doubtful:
                if call.future.key not in safe and call.future.status != "error":
                    self.submit(call)

    def _count(self) -> int:
        if self.client.status != "running":
            raise CancelledError
        try:
            workers = self.client.scheduler_info(n_workers=-1)["workers"]
        except TypeError:  # an older Dask lists all of them unasked
            workers = self.client.scheduler_info()["workers"]
        latest = max((worker["last_seen"] for worker in workers.values()), default=0)  # by the scheduler's clock
        self.threads = {
            address: worker["nthreads"]
            for address, worker in workers.items()
            if worker.get("status", "running") == "running" and latest - worker["last_seen"] < _SILENT_SECONDS
        }
        for address in workers.keys() - self.threads.keys() - self.stalled:
            log.info("the worker %s is paused or silent; its tasks go to the others", address)
        self.stalled = workers.keys() - self.threads.keys()
        return sum(self.threads.values())


def _on_cluster(function: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str) -> Iterator[Result]:
    with _connect(scheduler) as client:
        import distributed

        workers, waiting, patience = _Workers(client), iter(tasks), _ANSWER_SECONDS
        pending: deque[_Call] = deque()
        while True:
            with _explaining(scheduler):
                workers.look(pending)
            room = max(_TASKS_PER_THREAD * sum(workers.threads.values()) - len(pending), 0)
            fresh = [_Call(pickle.dumps((function, task))) for task in islice(waiting, room)]
            with _explaining(scheduler):
                pending.extend(map(workers.submit, fresh))
                if not pending:
                    return
                is_done = pending[0].future.done()
                try:
                    result, error = pending[0].future.result(timeout=patience if is_done else _LOOK_SECONDS)
                except distributed.TimeoutError:
                    patience *= 2 if is_done else 1  # a large result takes time to fetch
                    continue
            if error:
                raise error
            pending.popleft()
            yield result


@contextmanager
def _explaining(scheduler: str) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except (ImportError, AttributeError) as error:  # it could not unpickle `_work`
        cause = f"a worker has no rsftomo or another version ({error}); install this one there, and restart it"
    except KilledWorker:
        cause = "one task killed several workers; give them more memory"
    except (OSError, CancelledError):
        cause = "the connection was lost; see its log, and run again"
    else:
        return
    raise InputError(f"scheduler={scheduler}: {cause}")


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler= needs Dask, which is not installed; pip install 'rsftomo[cluster]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(scheduler, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"scheduler={scheduler}: no Dask scheduler answers there; give the address that `dask scheduler` printed"
        ) from None
