"""sflinetomo on whole lines, from SEG-Y and with no parameter but the files: errors, verdict, time and memory.

    python benchmarks/lines.py [line ...]

The lines are in ../shared. `long` repeats a line to 100 km, `offsets` and `samples` give one ten times as many, and
`threads` times one thread against two.
"""

import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import describe, median, timed
from scipy.ndimage import gaussian_filter

import rsftomo
from support import SHARED, command, rms_velocities_at, shared_module, velocity_at

SOURCES = {
    "basin": "lines/basin/cmps.rsf.gz",
    "raw": "lines/basin/raw.rsf.gz",
    "foothills": "lines/foothills/cmps.rsf.gz",
    "statics": "lines/foothills/cmps.rsf.gz",
    "marmousi": "lines/marmousi/cmps.rsf.gz",
    "shale": "lines/basin/cmps.rsf.gz",
    "gap": "lines/basin/cmps.rsf.gz",
    "step": "surveys/step/cmps.rsf.gz",
    "shelf": "surveys/shelf/cmps.rsf.gz",
    "lens": "surveys/lens/cmps.rsf.gz",
}
NOISY = ("statics", "step", "shelf")
# The file, and the two-way times at which its RMS velocity at mid-line is known.
FIELD = {
    "loma": ("shallow/loma-blanca.sgy", [0.15]),
    "locci": ("shallow/locci.sgy", [0.5]),
    "marine": ("marine/cdp601to610.su", [0.672, 2.064, 2.68, 3.792]),
}
RESULTS = ("image=image.rsf", "depthsigma=sigma.rsf", "report=run.html")


def write_segy(name, folder):
    source, spoilt = SHARED / SOURCES[name], folder / "spoilt.rsf"
    shared_module("add_noise").add_noise(source, 0.5 * (name in NOISY), spoilt)
    if name in ("statics", "gap"):
        line = rsftomo.read(spoilt)
        values, (time, offset, midpoint) = np.array(line.values), (axis.points for axis in line.axes)
        if name == "gap":  # the reflections after 1.5 s vanish for 3 km
            values[(midpoint > 3500) & (midpoint < 6500)] *= np.clip((1.6 - time) / 0.1, 0, 1).astype(np.float32)
        else:  # 8 ms RMS at each source and each receiver
            stations = [np.rint((midpoint[:, None] + side * offset / 2) / 25).astype(int) for side in (-1, 1)]
            delays = sum(np.random.default_rng(side).normal(0, 0.008, 600)[stations[side]] for side in (0, 1))
            turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(time), time[1]) * delays[..., None]).astype(np.complex64)
            values = np.fft.irfft(np.fft.rfft(values) * turn, len(time)).astype(np.float32)
        rsftomo.write(folder / "changed.rsf", rsftomo.Dataset(values, line.axes, line.keys))
        spoilt = folder / "changed.rsf"
    shared_module("to_segy").to_segy(spoilt, folder / "line.sgy", source.with_name("ground.rsf"))


def run_line(folder, *parameters):
    cost = timed(command("sflinetomo", *parameters, *RESULTS), folder, os.devnull, "velocity.rsf")
    return cost, rsftomo.read(folder / "velocity.rsf").text("verdict")


def errors(name, folder):
    truth = SHARED / ("lines/basin-shale" if name == "shale" else Path(SOURCES[name]).parent)
    shared_module("score")
    if "lines" in truth.parts:
        results = (folder / file for file in ("velocity.rsf", "image.rsf", "sigma.rsf"))
        return shared_module("judge").judge(truth, *results)
    x, z = np.arange(0, 10001, 25.0), np.arange(0, 3001, 10.0)
    true, found = (velocity_at(path, x, z) for path in (truth / "true.rsf", folder / "velocity.rsf"))
    window, rms = np.s_[60:341, 30:201], shared_module("score").rms
    smoothed = gaussian_filter(1 / true, 10) / gaussian_filter(1 / found, 10)
    return {
        "smoothed_percent": 100 * rms((smoothed - 1)[window]),
        "point_percent": 100 * rms((found / true - 1)[window]),
    }


def synthetic(name, folder):
    write_segy(name, folder)
    wells = [f"checkshots={SHARED}/lines/basin-shale/checkshots.txt"] * (name == "shale")
    cost, verdict = run_line(folder, "file=line.sgy", *wells)
    return cost, " ".join([verdict, *(f"{key}={value:.3g}" for key, value in errors(name, folder).items())])


def field(name, folder):
    cost, verdict = run_line(folder, f"file={SHARED / 'field' / FIELD[name][0]}")
    x = rsftomo.read(folder / "velocity.rsf").axis(2).points
    velocities = rms_velocities_at(folder / "velocity.rsf", [x.mean()], FIELD[name][1])[0]
    return cost, f"{verdict}, RMS velocity {velocities.round().tolist()} m/s"


def long(_, folder):
    """Mirror images of a line, end to end, are a line too. The rounds are counted, so that the work is alike."""
    shared_module("add_noise").add_noise(SHARED / SOURCES["basin"], 0, folder / "short.rsf")
    line = rsftomo.read(folder / "short.rsf")
    values = np.concatenate([line.values[:-1], line.values[:0:-1]] * 5)
    rsftomo.write(
        folder / "long.rsf",
        rsftomo.Dataset(values, (*line.axes[:2], rsftomo.Axis(len(values), 0, 25, "Midpoint", "m")), line.keys),
    )
    short, whole = (
        timed(command("sflinetomo", "niter=3"), folder, f"{name}.rsf", "v.rsf") for name in ("short", "long")
    )
    return whole, f"{whole.wall / short.wall:.1f} times the time of 10 km"


def denser(name, folder):
    """One earth, modelled by rays, with ten times the offsets over one spread or the samples in one record."""
    usual = {"nh": 50, "dh": 50, "nt": 700, "dt": 0.004}
    costs = []
    for changes in ({}, {"nh": 500, "dh": 5} if name == "offsets" else {"nt": 7000, "dt": 0.0004}):
        gathers = rsftomo.model_gathers(SHARED / "surveys/shelf/true.rsf", dx=25, freq=20, **usual | changes)
        rsftomo.write(folder / "cmps.rsf", gathers)
        costs.append(timed(command("sflinetomo", "niter=3"), folder, "cmps.rsf", "v.rsf"))
    return costs[1], f"{costs[1].wall / costs[0].wall:.1f} times the time with a tenth as many"


def threads(_, folder):
    write_segy("basin", folder)
    twos, ones = [], []
    for _ in range(3):  # in turn, since the machine's speed drifts
        twos.append(run_line(folder, "file=line.sgy")[0])
        with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
            ones.append(run_line(folder, "file=line.sgy")[0])
    two, gains = median(twos), sorted(one.wall / other.wall for one, other in zip(ones, twos, strict=True))
    serial = 2 * two.wall / two.processor - 1  # from the time that a core stands idle, which does not drift
    many = two.processor * (serial + (1 - serial) / 32)
    shown = ", ".join(f"{gain:.2f}" for gain in gains)
    return two, f"{shown} times one thread; {serial:.0%} is serial, so 32 cores would take {many:.0f} s"


def main(*names):
    jobs = {**dict.fromkeys(SOURCES, synthetic), **dict.fromkeys(FIELD, field), "long": long, "threads": threads}
    jobs |= dict.fromkeys(("offsets", "samples"), denser)
    if set(names) - set(jobs):
        sys.exit(f"lines: give any of {', '.join(jobs)}")
    if not SHARED.is_dir():
        return print("skipped: ../shared, with the lines, is absent")
    for name in names or [*SOURCES, *FIELD]:
        with tempfile.TemporaryDirectory() as folder:
            cost, result = jobs[name](name, Path(folder))
        print(f"{name}: {result}; {describe(cost)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
