"""A real Dask cluster on loopback, one of whose workers can be killed midway."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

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
        distributed.LocalCluster(n_workers=workers, scheduler_kwargs=scheduler, **options) as cluster,
    ):
        yield cluster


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

    with local_cluster() as cluster, mock.patch.object(module, "run_tasks", sabotaged):
        yield cluster.scheduler_address
    assert (folder / "killed").exists()


def _die_once(task, marker):
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return task
