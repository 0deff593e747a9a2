"""How the time along a ray changes with the unknowns of a model of regions.

By Fermat's principle the ray need not move:

    δt = −∫ (δv / v + v² (∂g/∂ε δε + ∂g/∂δ δδ) / 2) dt + Σ (pz above − pz below) δz

where g is that of `rays.hamiltonian`, and the sum is over the surfaces that the ray crosses, each shifted by δz.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.inversion.regions.space import COARSER_ANISOTROPY, RegionSpace
from rsftomo.jit import lean_kernel
from rsftomo.rays import tracer
from rsftomo.rays.grid_rays import Paths
from rsftomo.rays.medium import Medium
from rsftomo.rays.tracer import LAYER, PX, PZ, TIME, X, Z


class Rows(NamedTuple):
    """Sparse rows in the making. The open one is dense in `row`, and `span` holds its first and last knot."""

    stride: int
    coarse_count: int
    first_rock: int
    has_field: Integers
    row: Doubles
    span: Integers
    values: Doubles
    columns: Integers
    pointers: Integers


def build_rows(space: RegionSpace, count: int, fill: Callable[[Rows], None]) -> sparse.csr_array:
    """`count` rows, which `fill` makes with `add_path` and `close_row`. It is called again if they need more room."""
    has_field = np.isin(np.arange(space.regions), space.plain, invert=True).astype(np.int64)
    layout = (space.stride, space.coarse.count * space.finds_anisotropy, int(space.water), has_field)
    room = count * 8 * space.stride
    while True:
        span, pointers = np.array([space.across.count, -1]), np.zeros(count + 1, np.int64)
        rows = Rows(*layout, np.zeros(space.size), span, np.empty(room), np.empty(room, np.int64), pointers)
        fill(rows)
        if (used := pointers[-1]) <= room:
            parts = rows.values[:used].copy(), rows.columns[:used].astype(np.int32), pointers.astype(np.int32)
            return sparse.csr_array(parts, shape=(count, space.size))
        room = used


def scaled_rows(rows: sparse.csr_array, factors: Doubles) -> sparse.csr_array:
    """Each row times its factor. Unlike a product of matrices, this leaves the columns in order."""
    return sparse.csr_array(
        (rows.data * np.repeat(factors, np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape
    )


@lean_kernel
def add_path(medium: Medium, path: Doubles, count: int, rows: Rows) -> None:
    """Add a ray's derivatives to the open row."""
    frame, across_count, down_count = medium.frame, medium.splines.shape[2], medium.splines.shape[3]
    for point in range(count - 1):
        layer, other = int(path[point, LAYER]), int(path[point + 1, LAYER])
        x, z = (path[point, X] + path[point + 1, X]) / 2, (path[point, Z] + path[point + 1, Z]) / 2
        i, across, _ = tracer.spline_weights((x - frame[0]) * frame[1], across_count)
        rows.span[0], rows.span[1] = min(rows.span[0], i), max(rows.span[1], i + 3)
        if other != layer:
            jump = abs(path[point, PZ]) - abs(path[point + 1, PZ])
            for a in range(4):
                at = (i + a) * rows.stride + down_count + 3 * min(layer, other) + 2
                rows.row[at] += across[a] * (jump if other > layer else -jump)
            continue
        place, duration = tracer.locate(medium, x), path[point + 1, TIME] - path[point, TIME]
        velocity = tracer.velocity_at(medium, layer, place, z)
        j, down, _ = tracer.spline_weights((z - frame[2]) * frame[3], down_count)
        for a in range(4):
            first, weight = (i + a) * rows.stride, -across[a] * duration / velocity
            rows.row[first + down_count + 3 * layer] += weight
            rows.row[first + down_count + 3 * layer + 1] += weight * z
            for b in range(4 * rows.has_field[layer]):
                rows.row[first + j + b] += weight * down[b]
        if rows.coarse_count and layer >= rows.first_rock:
            px, pz = (path[point, PX] + path[point + 1, PX]) / 2, (path[point, PZ] + path[point + 1, PZ]) / 2
            g, _, _, by_epsilon, by_delta, _ = tracer.dispersion_at(medium, layer, place, px, pz, z)
            j, down, _ = tracer.spline_weights((z - frame[2]) * frame[3] / COARSER_ANISOTROPY, rows.coarse_count)
            for a in range(4):
                first, weight = (i + a + 1) * rows.stride - 2 * rows.coarse_count + j, -across[a] * duration / (2 * g)
                for b in range(4):
                    rows.row[first + b] += weight * down[b] * by_epsilon
                    rows.row[first + b + rows.coarse_count] += weight * down[b] * by_delta


@lean_kernel
def close_row(rows: Rows, index: int) -> None:
    """Store the open row as row `index`, as far as there is room, and clear it."""
    used = rows.pointers[index]
    for column in range(rows.span[0] * rows.stride, (rows.span[1] + 1) * rows.stride):
        if rows.row[column] != 0.0:
            if used < len(rows.values):
                rows.values[used], rows.columns[used] = rows.row[column], column
            rows.row[column] = 0.0
            used += 1
    rows.pointers[index + 1], rows.span[0], rows.span[1] = used, len(rows.row), -1


def vertical_rows(
    space: RegionSpace, medium: Medium, x: Doubles, depth: Doubles, surface: Integers | None = None
) -> tuple[Doubles, sparse.csr_array]:
    """One-way times straight down from the ground to each `depth`, or to each `surface`, and their derivatives."""
    times, stops = np.zeros(len(x)), np.full(len(x), -1) if surface is None else surface
    points = np.stack([x, depth, stops], axis=1).astype(np.float64)
    fill = partial(_drop, medium, points, space.down.step / 2, tracer.empty_path(), times)
    return times, build_rows(space, len(x), fill)


def path_rows(space: RegionSpace, medium: Medium, paths: Paths) -> tuple[Doubles, sparse.csr_array]:
    """The times along near-level `paths` that were found in another model, and their derivatives."""
    times = np.zeros(len(paths))
    fill = partial(_walk, medium, paths.steps, paths.starts, np.zeros((2, 6)), times)
    return times, build_rows(space, len(paths), fill)


@lean_kernel
def _walk(medium: Medium, steps: Floats, starts: Integers, path: Doubles, times: Doubles, rows: Rows) -> None:
    for index in range(len(times)):
        times[index] = 0.0
        for step in range(starts[index], starts[index + 1]):
            x, z, layer = np.float64(steps[step, 0]), np.float64(steps[step, 1]), 0
            place = tracer.locate(medium, x)
            while layer < medium.table.shape[0] - 1 and tracer.interface_at(medium, layer, place)[0] < z:
                layer += 1
            g = tracer.dispersion_at(medium, layer, place, 1.0, 0.0, z)[0]
            slowness = 1 / (tracer.velocity_at(medium, layer, place, z) * math.sqrt(g))
            tracer.record(path, 0, layer, x, z, slowness, 0.0, 0.0)
            tracer.record(path, 1, layer, x, z, slowness, 0.0, steps[step, 2] * slowness)
            add_path(medium, path, 2, rows)
            times[index] += path[1, TIME]
        close_row(rows, index)


@lean_kernel
def _drop(medium: Medium, points: Doubles, step: float, path: Doubles, times: Doubles, rows: Rows) -> None:
    for index in range(len(points)):
        x, depth, surface = points[index, 0], points[index, 1], int(points[index, 2])
        place, count, time = tracer.locate(medium, x), 0, 0.0
        for layer in range(surface + 1 if surface >= 0 else medium.table.shape[0]):
            top, base = tracer.interface_at(medium, layer - 1, place)[0], tracer.interface_at(medium, layer, place)[0]
            base = max(base if surface >= 0 else min(base, depth), top)
            steps = min(int((base - top) / step) + 1, (len(path) - count) // 4)
            for part in range(steps + 1):
                z = top + (base - top) * part / steps
                if part:
                    middle = z - (base - top) / steps / 2
                    time += (base - top) / steps * tracer.snell(medium, layer, x, middle, 0.0, 0.0, tracer.DOWN)[1]
                slowness = tracer.snell(medium, layer, x, z, 0.0, 0.0, tracer.DOWN)[1]
                tracer.record(path, count, layer, x, z, 0.0, slowness, time)
                count += 1
            if surface < 0 and base >= depth:
                break
        if surface >= 0:  # the path ends on it, so its shift lengthens the path
            tracer.record(path, count, surface + 1, x, path[count - 1, Z], 0.0, 0.0, time)
            count += 1
        if math.isfinite(time):
            add_path(medium, path, count, rows)
        close_row(rows, index)
        times[index] = time
