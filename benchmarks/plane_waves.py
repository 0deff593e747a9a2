"""How sfpwtomo scales: one iteration on `lens` on one thread and on two, and on ten of it end to end.

python benchmarks/plane_waves.py
"""

import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

from measuring import describe, timed

# isort: split
import numpy as np

import rsftomo
from support import SHARED, command


def repeat(source, copies, target):
    """Every other copy is mirrored, so that the reflectors join."""
    dataset = rsftomo.read(SHARED / "surveys" / "lens" / source)
    values = np.concatenate([dataset.values[:: (-1) ** copy] for copy in range(copies)], dtype=np.float32)
    axes = (*dataset.axes[:-1], replace(dataset.axes[-1], count=len(values)))
    rsftomo.write(target, replace(dataset, values=values, axes=axes), packed=True)


def cost(copies, threads):
    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, OMP_NUM_THREADS=str(threads)):
        folder = Path(name)
        repeat("cmps.rsf.gz", copies, folder / "cmps.rsf")
        repeat("start.rsf", copies, folder / "start.rsf")
        return timed(command("sfpwtomo", "velocity=start.rsf", "niter=1"), folder, "cmps.rsf", "velocity.rsf")


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit(print("skipped: ../shared, with the lens survey, is absent"))
    _, single, before, long, after = (cost(*job) for job in ((1, 2), (1, 1), (1, 2), (10, 2), (1, 2)))
    short = (before.wall + after.wall) / 2  # a shared machine's speed drifts
    print(f"10 km: {describe(before)}; two threads are {single.wall / short:.2f} times as fast as one")
    print(f"100 km: {describe(long)} with mapped files, which is {long.wall / short:.1f} times as long")
