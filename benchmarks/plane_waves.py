"""How sfpwtomo's time and memory grow with the line: one iteration on a survey, and on ten of it end to end.

python benchmarks/plane_waves.py cmps.rsf start.rsf [parameters for sfpwtomo]
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).resolve().parent.parent / "user" / "tomo"
sys.path.insert(0, str(SOURCE))

from rsftomo.rsf.reading import read_rsf  # noqa: E402
from rsftomo.rsf.writing import Outputs  # noqa: E402


def repeat(source, copies, target):
    """Every other copy is mirrored, so that the reflectors join."""
    dataset = read_rsf(source, source)
    values = np.concatenate([dataset.values[:: (-1) ** copy] for copy in range(copies)])
    axes = (*dataset.axes[:-1], replace(dataset.axes[-1], count=len(values)))
    with Outputs("benchmark", f"{target.parent}/") as outputs:
        outputs.rsf(str(target), replace(dataset, values=values.astype(np.float32), axes=axes))


def cost(cmps, start, copies, parameters):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        repeat(cmps, copies, folder / "cmps.rsf")
        repeat(start, copies, folder / "start.rsf")
        command = [sys.executable, SOURCE / "Mpwtomo.py", "velocity=start.rsf", "niter=1", "datapath=./", *parameters]
        with open(folder / "cmps.rsf") as source, open(folder / "velocity.rsf", "w") as target:
            process = subprocess.Popen(command, stdin=source, stdout=target, cwd=folder)
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("sfpwtomo failed")
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{copies} times the line: {seconds:.1f} s of CPU, {usage.ru_maxrss / 1e6:.2f} GB with mapped files")
    return seconds


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    short, long = (cost(sys.argv[1], sys.argv[2], copies, sys.argv[3:]) for copies in (1, 10))
    print(f"ratio {long / short:.1f}")
