"""Tasks give the same results on threads and on a cluster that loses a worker."""

import math
import socket
import sys

import pytest

from cluster_support import KillsItsWorkerOnce, local_cluster
from rsftomo import cluster
from rsftomo.cluster import run_tasks
from rsftomo.errors import InputError
from rsftomo.units import length_unit


def test_threads_keep_the_order_and_make_tasks_only_as_needed():
    made = []
    results = run_tasks(math.factorial, (made.append(n) or n for n in range(1000)))
    assert [next(results) for _ in range(5)] == [1, 1, 2, 6, 24]
    assert len(made) < 500


def test_a_cluster_gives_the_same_with_a_worker_killed(tmp_path):
    tasks = [*range(10), KillsItsWorkerOnce(10, tmp_path / "killed"), *range(11, 20)]
    with local_cluster() as local:
        assert list(run_tasks(math.factorial, tasks, local.scheduler_address)) == [math.factorial(n) for n in range(20)]
        assert (tmp_path / "killed").exists()
        with pytest.raises(InputError, match="not a unit of length"):
            list(run_tasks(length_unit, ["league"], local.scheduler_address))


def test_a_cluster_with_no_workers_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.3)
    with local_cluster(workers=0) as local, pytest.raises(InputError, match="no worker"):
        list(run_tasks(abs, [1], local.scheduler_address))


def test_a_silent_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(run_tasks(abs, [1], f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"rsftomo\[cluster\]"):
        list(run_tasks(abs, [1], "unused"))
