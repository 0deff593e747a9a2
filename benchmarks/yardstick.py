"""The yardstick, one depth migration of ../shared/surveys/lens by Seismic Unix, beside sfkirchdepth and sfrcatomo.

    python benchmarks/yardstick.py [repeats] [sfkirchdepth] [sfrcatomo]

rayt2d makes tables on a 50 m grid for sources every 100 m, and sukdmig2d aperx=3000 angmax=60 makes
301 x 401 x 50 gathers. Both are looked for on PATH. Times are medians for whole processes.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / "user" / "tomo"), str(ROOT / "tests")]

import numpy as np  # noqa: E402

from support import SHARED, command, shared_module  # noqa: E402

LENS = SHARED / "surveys" / "lens"
PAD = 52  # columns of velocity beyond each end, for the sources there
TABLES = "rayt2d nz=301 dz=10 nx=505 dx=25 fx=-1300 nzo=61 dzo=50 nxo=201 dxo=50 fxo=0 fxs=-1300 nxs=127 dxs=100"
TABLES += " aperx=4300 fa=-80 na=81 nt=301 ms=1000 jpfile=log"
SUM = "sukdmig2d ttfile=tables fzt=0 nzt=61 dzt=50 fxt=0 nxt=201 dxt=50 fs=-1300 ns=127 ds=100 dxm=25 nzo=301 dzo=10"
SUM += " nxo=401 dxo=25 off0=0 doff=50 noff=50 v0=1800 dvz=0.5 aperx=3000 angmax=60 mtr=100000 jpfile=log"
OURS = {
    "sfkirchdepth": (f"velocity={LENS / 'true.rsf'}", "aperx=3000", "angmax=60"),
    "sfrcatomo": (f"velocity={LENS / 'start.rsf'}",),
}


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


def su_trace(length, order):
    names = ["offset", "sx", "gx", "ns", "dt", "samples"]
    formats = [order + kind for kind in ("i4", "i4", "i4", "u2", "u2")] + [(order + "f4", length)]
    return np.dtype({"names": names, "formats": formats, "offsets": [36, 72, 80, 114, 116, 240]})


def prepare(folder, order="="):
    """The survey as floats, for both. `order` is the byte order of Seismic Unix's traces."""
    rsfio = shared_module("rsfio")
    samples, _ = rsfio.read(LENS / "cmps.rsf.gz")
    axes = [(0, 0.004, "Time", "s"), (0, 50, "Offset", "m"), (0, 25, "Midpoint", "m")]
    rsfio.write(folder / "cmps.rsf", samples.astype(np.float32), axes, half="n")
    traces = np.zeros(samples.shape[:2], su_trace(samples.shape[2], order))
    traces["offset"], traces["ns"], traces["dt"], traces["samples"] = 50 * np.arange(50), 700, 4000, samples
    traces["sx"] = 25 * np.arange(401)[:, None] - traces["offset"] // 2
    traces["gx"] = traces["sx"] + traces["offset"]
    traces.tofile(folder / "cmps.su")
    np.pad(rsfio.read(LENS / "true.rsf")[0], ((PAD, PAD), (0, 0)), "edge").astype("f4").tofile(folder / "velocity")


def yardstick(folder, repeats=3):
    """Its cost and its gathers `[x, offset, z]`, or None without Seismic Unix."""
    if not (shutil.which("rayt2d") and shutil.which("sukdmig2d")):
        return None
    for order in "=>":  # a build with XDR reads big-endian traces
        prepare(folder, order)
        costs = []
        try:
            for _ in range(repeats):
                one = timed(TABLES.split(), folder, "velocity", "tables")
                two = timed(SUM.split(), folder, "cmps.su", "gathers.su")
                costs.append(Cost(one.wall + two.wall, one.processor + two.processor, max(one[2], two[2])))
        except subprocess.CalledProcessError:
            continue
        return median(costs), np.fromfile(folder / "gathers.su", su_trace(301, order))["samples"].reshape(401, 50, 301)
    sys.exit(f"rayt2d or sukdmig2d failed: {(folder / 'notes').read_text()[-300:]}")


def describe_image(gathers):
    """Semblance over offsets up to the depth, which any noise or moveout lowers, and the stack's resolution."""
    kept = 50 * np.arange(50)[:, None] <= 10 * np.arange(301)
    muted = (gathers[60:341] * kept)[..., 30:290].astype(float)
    stack, fold = muted.sum(axis=1), kept.sum(axis=0)[30:290]
    power = (np.abs(np.fft.rfft(stack / fold)) ** 2).sum(axis=0)
    semblance = np.mean(stack**2 / fold) / np.mean((muted**2).sum(axis=1))
    return f"semblance {semblance:.3f}, mean wavelength {power.sum() / (power @ np.fft.rfftfreq(260, 10)):.0f} m"


def describe(cost, unit=None):
    ratios = f"; {cost.wall / unit.wall:.2f} yardsticks, {cost.processor / unit.processor:.2f} in CPU" if unit else ""
    return f"{cost.wall:.1f} s, {cost.processor:.1f} s of CPU, {cost.megabytes:.0f} MB{ratios}"


def main(repeats="3", *programs):
    if not LENS.is_dir():
        return print("skipped: ../shared, with the lens survey, is absent")
    with tempfile.TemporaryDirectory() as name:
        folder, unit = Path(name), None
        if result := yardstick(folder, int(repeats)):
            unit = result[0]
            print(f"Seismic Unix: {describe(unit)}; {describe_image(result[1])}")
        else:
            print("no ratios: rayt2d and sukdmig2d are not on PATH")
            prepare(folder)
        for program in programs or OURS:
            words = command(program, *OURS[program])
            timed(
                [*words, "nx=2" if program == "sfkirchdepth" else "niter=1"], folder, "cmps.rsf", "out.rsf"
            )  # compiles
            cost = median([timed(words, folder, "cmps.rsf", "out.rsf") for _ in range(int(repeats))])
            if program == "sfkirchdepth":
                quality = describe_image(shared_module("rsfio").read(folder / "out.rsf")[0])
            else:
                quality = f"error {shared_module('score').score(LENS, folder / 'out.rsf')['velocity_percent']:.2f} %"
            print(f"{program}: {describe(cost, unit)}; {quality}")


if __name__ == "__main__":
    main(*sys.argv[1:])
