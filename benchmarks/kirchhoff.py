"""Kirchhoff migration: its images, how near its kernels come to this machine's limits, and how it scales.

    python benchmarks/kirchhoff.py [images] [limits] [rays] [work] [threads] [length] [tomography]

Each term of the sum takes one scattered read, so its tightest limit is a loop of nothing but such reads
from the first-level cache. Arithmetic is measured by a matrix product, and memory by a large in-place add.
"""

import os
import re
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

from finite_differences import machine_limits
from measuring import best_time

# isort: split
import numba
import numpy as np

import rsftomo
from rsftomo.imaging import kirchhoff_depth, kirchhoff_kernels
from rsftomo.imaging.kirchhoff import filter_traces
from rsftomo.imaging.kirchhoff_block import migrate_block
from rsftomo.imaging.kirchhoff_depth import migrate_depth, plan_depth
from rsftomo.inversion.grids.problem import GridProblem
from rsftomo.inversion.loop_settings import LoopSettings
from rsftomo.io.rsf.gathers import gathers_from_dataset
from rsftomo.lanes import LANES, load, pairs_at, store
from rsftomo.methods.curvature.tomography import CurvatureTomography
from rsftomo.model.bspline import Knots
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.smoothing import gaussian
from rsftomo.rays import tracer, wavefront_kernels
from rsftomo.rays.medium import smooth_medium
from rsftomo.rays.wavefronts import wave_medium
from rsftomo.threads import thread_map
from support import SHARED, shared_module

FLOPS_PER_TERM = 19
BYTES_PER_TERM = 36  # four rows of sheets, a weight, two samples, and the image read and written


def line(cmps):
    """Gathers of 50 offsets over flat reflectors, and a velocity that is a little wrong."""
    layers = rsftomo.call("layermodel", nx=9, dx=25, depth="400,900,1400,1900,2400", v0="1800", k="0.5")["out"]
    gathers, _ = gathers_from_dataset(rsftomo.call("raymodel", layers, nt=700)["out"])
    parts = {name: np.repeat(getattr(gathers, name)[:1], cmps, axis=0) for name in ("samples", "offsets", "live")}
    grid = Grid(0.0, 25.0, cmps, 0.0, 10.0, 301)
    return replace(gathers, **parts), GridModel(np.tile(1750 + 0.45 * grid.z, (cmps, 1)), grid)


def images():
    """The stack's match with the reflectivity: in the true model, and with its slowness smoothed."""
    for name, widths in (("foothills", [0]), ("basin", [0]), ("marmousi", [0, 100, 250])):
        folder = SHARED / "lines" / name
        true, ground = (
            rsftomo.read(folder / "true.rsf"),
            {"elevation": folder / "ground.rsf"} if name == "foothills" else {},
        )
        with tempfile.TemporaryDirectory() as scratch:
            cmps, stack = Path(scratch, "cmps.rsf"), Path(scratch, "stack.rsf")
            shared_module("add_noise").add_noise(folder / "cmps.rsf.gz", 0, cmps)
            for width in widths:
                model = replace(true, values=1 / gaussian(1 / true.values, (width / 25, width / 10)))
                rsftomo.kirchhoff_depth(cmps, model, stack=stack, **ground)
                match = shared_module("judge").judge(folder, folder / "true.rsf", stack)["image_match"]
                print(f"{name}, smoothed over {width} m: match {match:.3f}")


def middle_block():
    gathers, model = line(401)
    migration, tables = plan_depth(gathers, model, model.grid)
    return list(migration.blocks(tables.window))[1]


@numba.njit
def scattered_reads(table, places, out):
    for _ in range(10_000):
        for k in range(0, len(places), LANES):
            before, after = pairs_at(table, load(places, k))
            store(out, k, before + after)


def seconds_in(module, name, work):
    """The least time that `work` spends in this kernel, and what `work` returns."""
    kernel, spent = getattr(module, name), []

    def clocked(*arguments):
        start = time.thread_time()
        result = kernel(*arguments)
        spent[-1] += time.thread_time() - start
        return result

    with mock.patch.object(module, name, clocked):
        for _ in range(4):
            spent.append(0.0)
            result = work()
    return min(spent), result


def limits():
    block, (arithmetic, memory) = middle_block(), machine_limits()
    whole, (_, terms) = seconds_in(kirchhoff_kernels, "sum_traces", partial(migrate_block, block))
    # With no distance inside the aperture, the kernel only fills its banks of filtered traces.
    unlit = replace(block, operator=replace(block.operator, weights=block.operator.weights[:0]))
    banks = seconds_in(kirchhoff_kernels, "sum_traces", partial(migrate_block, unlit))[0]
    rate, places = terms / (whole - banks), np.random.default_rng(0).integers(0, 2000, 1000).astype(np.float32)
    reads = 1e7 / best_time(lambda: scattered_reads(np.zeros(2001, np.float32), places, np.empty_like(places)))
    print(f"sum: {rate / 1e9:.2f} billion terms a second on one thread, in {widest_register()} registers")
    print(f"  {rate / reads:.0%} of the {reads / 1e9:.1f} billion scattered reads a second of a bare loop")
    print(f"  {rate * FLOPS_PER_TERM / arithmetic:.0%} of the {arithmetic / 1e9:.0f} Gflop/s of a matrix product")
    print(
        f"  {rate * BYTES_PER_TERM / memory:.1f} times what the memory's {memory / 1e9:.0f} GB/s would allow unblocked"
    )
    written = 4 * kirchhoff_kernels.FILTERS * block.operator.oversampling * block.samples.size / banks
    print(f"filters: {banks / whole:.0%} of that kernel's time, writing {written / 1e9:.0f} GB/s")
    sheets = seconds_in(kirchhoff_depth, "sheet_from_tables", partial(migrate_block, block))[0]
    made = len(np.unique(np.rint(block.ends[..., 0] / block.operator.sheet_step)))
    written = 4 * made * len(block.x) * np.prod(block.operator.sheet_shape) / sheets
    print(f"sheets: {sheets / whole:.0%} as long as that kernel, writing {written / 1e9:.0f} GB/s")


@numba.njit(fastmath=True, _nrt=False)
def follow_rays(rates, medium, second):
    """A million evaluations of the ray equations, each of which waits for the last, as in a Runge-Kutta step."""
    total = 0.0
    for _ in range(10_000):
        x, z, px, pz = 5000.0, 0.0, 2e-4, 5e-4
        for _ in range(100):
            by = rates(medium, second, x, z, px, pz)
            x, z, px, pz = x + 0.01 * by[0], z + 0.01 * by[1], px + 0.01 * by[2], pz + 0.01 * by[3]
        total += x
    return total


def rays():
    """What it would cost the wavefronts to step through the tracer's medium."""
    model = line(401)[1]
    own = wave_medium(model, 3000, 100.0, 10.0)
    shared = smooth_medium(model.velocity[None], Knots(0.0, 25.0, 398), Knots(0.0, 10.0, 298), 25.0)
    frame = (own.grid.x0, 1 / own.grid.dx, own.grid.z0, 1 / own.grid.dz)
    for name, *job in (
        ("bilinear fields", wavefront_kernels._rates, own.fields, frame),
        ("tracer", tracer.rates, shared, 0),
    ):
        print(f"{name}: {1e3 * best_time(partial(follow_rays, *job)):.0f} ns an evaluation")


def work():
    gathers, model = line(401)
    filtered, grid = filter_traces(gathers), model.grid
    jobs = {
        "the whole": (gathers, grid),
        "filtered beforehand": (filtered, grid),
        "and every second column": (filtered, replace(grid, dx=50.0, nx=201)),
        "or every fourth": (filtered, replace(grid, dx=100.0, nx=101)),
        "or half the depth": (filtered, replace(grid, nz=151)),
        "or every second trace": (replace(filtered, live=filtered.live & (np.arange(50) % 2 == 0)), grid),
    }
    times = {
        name: best_time(partial(migrate_depth, traces, model, points), time.process_time, 2)
        for name, (traces, points) in jobs.items()
    }
    print("; ".join(f"{name} {seconds / times['the whole']:.2f}" for name, seconds in times.items()))


def widest_register():
    """The widest register that the sum multiplies and adds in, on x86."""
    original = kirchhoff_kernels.sum_traces
    fresh = numba.njit(original.signatures[0], fastmath=True, error_model="numpy", _nrt=False)(original.py_func)
    return max(re.findall(r"vfmadd\d+ps.*%([xyz]mm)", fresh.inspect_asm(fresh.signatures[0])), default="none")


def threads():
    blocks, times = [middle_block()] * 4, []
    for count in "12":
        with mock.patch.dict(os.environ, OMP_NUM_THREADS=count):
            times.append(best_time(lambda: thread_map(migrate_block, blocks), time.perf_counter, 3))
    print(f"two threads are {times[0] / times[1]:.2f} times as fast as one")


def compare_lengths(name, work):
    """The short line is timed before and after the long one, since a shared machine's speed drifts."""
    short, long = line(401), line(4001)
    work(*line(121))
    before, whole, after = (best_time(partial(work, *job), time.process_time, 1) for job in (short, long, short))
    print(f"{name}: {before:.1f} and {after:.1f} s of CPU for 10 km, {whole:.1f} s for 100 km", end=", ")
    print(f"which is {2 * whole / (before + after):.1f} times as long")


def length():
    def migrate(gathers, model):
        tracemalloc.clear_traces()
        migrate_depth(gathers, model, model.grid)
        heaps.append(tracemalloc.get_traced_memory()[1])

    heaps = []
    tracemalloc.start()
    compare_lengths("migration", migrate)
    tracemalloc.stop()
    print(f"its heap peaks at {heaps[1] / 1e6:.0f} MB for 10 km and {heaps[2] / 1e6:.0f} MB for 100 km")


def tomography():
    def iterate(gathers, model):
        CurvatureTomography(gathers, GridProblem(model, gathers.dominant_frequency)).run(LoopSettings(niter=1))

    compare_lengths("one iteration of residual curvature", iterate)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (images, limits, rays, work, threads, length, tomography)}
    for name in sys.argv[1:] or parts:
        parts[name]()
