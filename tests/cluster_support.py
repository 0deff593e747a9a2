"""A real Dask cluster on loopback, one of whose workers can be killed midway."""

import errno
import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

import rsftomo
from rsftomo import cluster
from rsftomo.cluster import run_tasks
from support import ROOT, SOURCE


@contextmanager
def local_cluster(workers=2):
    distributed = pytest.importorskip("distributed")
    path = os.pathsep.join([str(SOURCE), str(ROOT / "tests")])
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    # Even with no dashboard the scheduler serves a health page, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ, PYTHONPATH=path),
        distributed.LocalCluster(n_workers=workers, scheduler_kwargs=scheduler, **options) as local,
    ):
        yield local


class KillsItsWorkerOnce:
    """Put among the tasks: the first worker to unpickle it dies, and the next gets `task`."""

    def __init__(self, task, marker):
        self.task, self.marker = task, str(marker)

    def __reduce__(self):
        return _die_once, (self.task, self.marker)


@contextmanager
def cluster_that_loses_a_worker(module, folder, task_number):
    """The address of a cluster on which `module`'s task of this number kills the first worker to receive it."""

    def sabotaged(function, tasks, scheduler):
        tasks = (
            KillsItsWorkerOnce(task, folder / "killed") if i == task_number else task for i, task in enumerate(tasks)
        )
        return run_tasks(function, tasks, scheduler)

    with local_cluster() as local, mock.patch.object(module, "run_tasks", sabotaged):
        yield local.scheduler_address
    assert (folder / "killed").exists()


@contextmanager
def watched_cluster(folder, *deadly):
    """A cluster's address, and the names of the functions sent to it. The first task of each `deadly` one kills."""
    names, on_cluster = set(), cluster._on_cluster

    def watch(function, task):
        name = task[0].func.__name__ if isinstance(task, list) else function.__name__
        names.add(name)
        return KillsItsWorkerOnce(task, folder / name) if name in deadly else task

    def watched(function, tasks, scheduler):
        return on_cluster(function, (watch(function, task) for task in tasks), scheduler)

    with local_cluster() as local, mock.patch.object(cluster, "_on_cluster", watched):
        yield local.scheduler_address, names
    assert all((folder / name).exists() for name in deadly)


def _die_once(task, marker):
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task


def process_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def fill_the_disk(_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def set_version(version):
    rsftomo.__version__ = version


def pause(paused, dask_worker):
    """As Dask does when a worker's memory is nearly full."""
    from distributed.core import Status

    dask_worker.memory_manager.memory_pause_fraction = False
    dask_worker.status = Status.paused if paused else Status.running
