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

# A child's peak memory starts at its parent's, so programs are started from a process that is small.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
with open("cost", "w") as file:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=file)
sys.exit(status != 0)
"""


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
        launch, environment = [sys.executable, "-S", "-c", LAUNCHER, *words], {**os.environ, "DATAPATH": "./"}
        status = subprocess.call(launch, stdin=stdin, stdout=stdout, stderr=log, cwd=folder, env=environment)
    if status:
        raise subprocess.CalledProcessError(status, words, stderr=(folder / "notes").read_text())
    return Cost(*map(float, (folder / "cost").read_text().split()))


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
