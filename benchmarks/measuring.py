"""Clocks for the benchmarks. Importing this puts the package and the tests' helpers on the path."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / "user" / "tomo"), str(ROOT / "tests")]


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float


def timed(words, folder, source, target):
    with (
        open(folder / source, "rb") as stdin,
        open(folder / target, "wb") as stdout,
        open(folder / "notes", "wb") as log,
    ):
        start, environment = time.perf_counter(), {**os.environ, "DATAPATH": "./"}
        process = subprocess.Popen(words, stdin=stdin, stdout=stdout, stderr=log, cwd=folder, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words, stderr=(folder / "notes").read_text())
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def median(costs):
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def in_turn(costs):
    """The cost of processes that ran one after another."""
    walls, processors, megabytes = zip(*costs, strict=True)
    return Cost(sum(walls), sum(processors), max(megabytes))


def describe(cost):
    return f"{cost.wall:.1f} s, {cost.processor:.1f} s of CPU, {cost.megabytes:.0f} MB"


def best_time(work, clock=time.thread_time, repeats=7):
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)
