"""The tomography matrix A, in δt = A δm, with both sides in seconds.

A gather's rays cross only the nodes near it and the layers above it, so A is stored as one dense
block for each gather: `[offset, node, slot]`, over those nodes and those layers' slots. Each row is
equation 1 of Kosloff et al. (1996) along the two rays of a pair, on Hermite nodes:

    δt = ∫ δS dl + Σ ΔPz δz

Within a layer δS dl = -δv / v dt, and Thomsen's parameters add -v² δg / 2 dt (see `rays.hamiltonian`).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.methods.layers.crp import MIDPOINT, OFFSET, TANGENTIAL, TIME, TRUST, RayTable
from rsftomo.methods.layers.unknowns import Unknowns
from rsftomo.model.layers import BASE, DELTA, EPSILON, FIELD_NAMES, GRADIENT, V0, LayeredModel
from rsftomo.rays import tracer
from rsftomo.rays.medium import Medium, tabulate
from rsftomo.rays.tracer import LAYER, PX, PZ, X, Z, dispersion_at, empty_path, leave_reflector, locate, velocity_at
from rsftomo.threads import map_blocks

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

MOST_BAND_WIDTH = 4000
MOST_BAND_BYTES = 2e9
_GATHERS_AT_ONCE = 64
_GAUSS_POINT = 0.21132486540518713


@dataclass(frozen=True)
class TomographyMatrix:
    """Rows are `[horizon, point, offset]`, columns are `unknowns`, and `trust` is 0 for a row with no ray.

    The block of gather [horizon, point] has `widths` nodes from `firsts`. A horizon's blocks are equally wide.
    """

    values: Floats
    firsts: Integers
    widths: Integers
    trust: Floats
    unknowns: Unknowns
    model: LayeredModel

    @cached_property
    def blocks(self) -> list[Floats]:
        """Each horizon's `values`, as `[point, offset, node, slot]`."""
        slots, sizes = block_sizes(self.unknowns, self.widths, self.trust.shape[2])
        parts = np.split(self.values, np.cumsum(sizes.sum(axis=1))[:-1])
        return [part.reshape(*self.trust.shape[1:], -1, count) for part, count in zip(parts, slots, strict=True)]

    @cached_property
    def parts(self) -> list[tuple[tuple[int, slice], Integers, Floats]]:
        """For each run of gathers that share their nodes: its place, its columns, and `[point, offset, column]`."""
        parts, columns = [], np.arange(np.prod(self.unknowns.shape)).reshape(self.unknowns.shape)
        for horizon, (block, firsts) in enumerate(zip(self.blocks, self.firsts, strict=True)):
            points, offsets, nodes, slots = block.shape
            starts = np.flatnonzero(np.diff(firsts, prepend=-1) | (np.arange(points) % _GATHERS_AT_ONCE == 0))
            for start, stop in pairwise([*starts, points]):
                own = columns[firsts[start] : firsts[start] + nodes, :slots].ravel()
                parts.append(((horizon, slice(start, stop)), own, block[start:stop].reshape(stop - start, offsets, -1)))
        return parts

    def predict(self, update: Doubles) -> Doubles:
        """A δm: the change of every traveltime for `update[node, slot]`."""
        times, update = np.zeros(self.trust.shape), update.ravel()
        for place, columns, rows in self.parts:
            times[place] = rows @ update[columns]
        return times

    def project(self, times: Doubles) -> Doubles:
        """Aᵀ `times`, as `[node, slot]`."""
        update = np.zeros(np.prod(self.unknowns.shape))
        for place, columns, rows in self.parts:
            update[columns] += times[place].ravel() @ rows.reshape(-1, len(columns))
        return update.reshape(self.unknowns.shape)

    def operator(self) -> LinearOperator:
        """A, on flattened updates and times, for scipy's solvers and for PyLops."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (self.trust.size, int(np.prod(self.unknowns.shape))),
            matvec=lambda update: self.predict(update).ravel(),
            rmatvec=lambda times: self.project(times.reshape(self.trust.shape)).ravel(),
            dtype=np.float64,
        )


def block_sizes(unknowns: Unknowns, widths: Integers, offsets: int) -> tuple[Integers, Integers]:
    """The slots that each horizon depends on, and the number of values in each gather's block."""
    slots = np.searchsorted(unknowns.slot_layers, np.arange(unknowns.layer_count), "right")
    return slots, offsets * widths * slots[:, None]


def check_size(unknowns: Unknowns, nodes_in_gather: float) -> None:
    """Refuse a problem whose normal equations would not fit, or take hours to solve."""
    nodes, slots = unknowns.shape
    width = int(min(nodes_in_gather, nodes)) * slots
    if width > MOST_BAND_WIDTH or 8 * nodes * slots * width > MOST_BAND_BYTES:
        raise InputError(
            f"there are {nodes * slots} unknowns, of which each gather depends on {width}; the limits are "
            f"{MOST_BAND_WIDTH} for a gather and {MOST_BAND_BYTES / 8:.3g} for the product; raise dnode=, or use "
            "fewer layers or a shorter line"
        )


def build_matrix(rays: RayTable, model: LayeredModel, unknowns: Unknowns) -> TomographyMatrix:
    """Trace every pair of `rays` again through `model`, and integrate equation 1 along it."""
    nodes, x = unknowns.nodes, rays.x
    # The nodes that a gather's rays can touch: from one before the leftmost station to one after the rightmost.
    midpoints = np.where(rays.pairs[..., TIME] > 0, rays.pairs[..., MIDPOINT], x[:, None])
    left = np.minimum((midpoints - rays.pairs[..., OFFSET] / 2).min(axis=2), x)
    right = np.maximum((midpoints + rays.pairs[..., OFFSET] / 2).max(axis=2), x)
    first, last = np.floor((np.array([left, right]) - nodes.origin) / nodes.step).astype(np.int64)
    widths = np.minimum((last - first).max(axis=1, keepdims=True) + 4, nodes.count).repeat(len(x), axis=1)
    firsts = np.clip(first - 1, 0, nodes.count - widths)
    check_size(unknowns, widths.max())
    values = scratch.zeros((int(block_sizes(unknowns, widths, rays.pairs.shape[2])[1].sum()),))
    matrix = TomographyMatrix(values, firsts, widths, rays.pairs[..., TRUST].copy(), unknowns, model)
    slots = np.full((model.layer_count, len(FIELD_NAMES)), -1)
    slots[unknowns.slot_layers, unknowns.slot_fields] = np.arange(len(unknowns.slots))
    splines = _Splines(float(nodes.origin), 1 / float(nodes.step), nodes.count, slots, unknowns.mobility(model))
    medium = tabulate(model, ground=None if rays.ground is None else np.interp(model.x, x, rays.ground))
    conversion = unknowns.conversion(model)[0].astype(np.float32)

    def fill(start: int, stop: int) -> None:
        part, path = slice(start, stop), empty_path()
        for horizon, block in enumerate(matrix.blocks):
            rows, first, trust = np.zeros_like(block[part]), firsts[horizon, part], matrix.trust[horizon, part]
            _add_pairs(medium, splines, horizon, x[part], rays.pairs[horizon, part], first, path, trust, rows)
            # From the fields to the unknowns, node by node.
            by_node = conversion[first[:, None] + np.arange(rows.shape[2]), : rows.shape[3], : rows.shape[3]]
            np.matmul(rows.swapaxes(1, 2), by_node, out=block[part].swapaxes(1, 2))

    map_blocks(fill, len(x), 16)
    return matrix


@lean_kernel
def _add_pairs(
    medium: Medium,
    splines: _Splines,
    horizon: int,
    x: Doubles,
    pairs: Floats,
    firsts: Integers,
    path: Doubles,
    trust: Floats,
    rows: Floats,
) -> None:
    """Add both rays of each pair to `rows[point, offset, node - first, slot]`, for changes of the model's fields."""
    for point in range(len(x)):
        for column in range(pairs.shape[1]):
            if pairs[point, column, TIME] == 0.0:
                continue
            first, row = firsts[point], rows[point, column]
            for side in (-1.0, 1.0):
                count = leave_reflector(medium, horizon, x[point], side * pairs[point, column, TANGENTIAL], path)
                if count == 0:
                    trust[point, column] = 0.0
                    break
                _add_interface(medium, splines, horizon, path[0, X], -path[0, PZ], first, row)
                for step in range(count - 1):
                    start, end = path[step], path[step + 1]
                    if start[LAYER] == end[LAYER]:
                        _add_segment(medium, splines, start, end, first, row)
                    else:
                        crossed = int(start[LAYER]) - 1
                        _add_interface(medium, splines, crossed, start[X], start[PZ] - end[PZ], first, row)


class _Splines(NamedTuple):
    """`slots[layer, field]` is -1 for a field that is not free; `mobility[layer, x]` is on the model's grid."""

    origin: float
    nodes_per_metre: float
    nodes: int
    slots: Integers
    mobility: Doubles


@lean_kernel
def _weights(splines: _Splines, x: float) -> tuple[int, float, float, float, float]:
    """The first of four nodes and their weights (Appendix A), as `model.hermite` ends the curve."""
    last = splines.nodes - 1
    position = min(max((x - splines.origin) * splines.nodes_per_metre, 0.0), last)
    cell = max(min(int(position), last - 1), 0)
    u = position - cell
    before, after = -0.5 * u * (1.0 - u) ** 2, -0.5 * u * u * (1.0 - u)
    right = u * u * (3.0 - 2.0 * u) - before
    left = 1.0 - before - right - after
    if cell == 0:
        before, left, right = 0.0, left + 2.0 * before, right - before
    if cell >= last - 1:
        left, right, after = left - after, right + 2.0 * after, 0.0
    return cell - 1, before, left, right, after


@lean_kernel
def _deposit(row: Floats, first: int, slot: int, at: tuple[int, float, float, float, float], value: float) -> None:
    node, last = at[0] - first, len(row) - 1
    row[min(max(node, 0), last), slot] += at[1] * value
    row[min(max(node + 1, 0), last), slot] += at[2] * value
    row[min(max(node + 2, 0), last), slot] += at[3] * value
    row[min(max(node + 3, 0), last), slot] += at[4] * value


@lean_kernel
def _add_interface(
    medium: Medium, splines: _Splines, horizon: int, x: float, jump: float, first: int, row: Floats
) -> None:
    """ΔPz δz. What a thin layer's base does not follow of its own spline, it takes from the horizon above."""
    cell, u, _ = locate(medium, x)
    following, at = min(cell + 1, splines.mobility.shape[1] - 1), _weights(splines, x)
    while horizon >= 0 and jump != 0.0:
        mobility = splines.mobility[horizon, cell]
        mobility += u * (splines.mobility[horizon, following] - mobility)
        _deposit(row, first, splines.slots[horizon, BASE], at, mobility * jump)
        jump *= 1.0 - mobility
        horizon -= 1


@lean_kernel
def _add_segment(medium: Medium, splines: _Splines, start: Doubles, end: Doubles, first: int, row: Floats) -> None:
    """Integrate from one point of a path to the next by two-point Gauss rules, each over at most one node interval."""
    layer = int(start[LAYER])
    slots = splines.slots[layer]
    pieces = 1 + int(abs(end[X] - start[X]) * splines.nodes_per_metre)
    duration = 0.5 * (end[tracer.TIME] - start[tracer.TIME]) / pieces
    for index in range(2 * pieces):
        u = (index // 2 + (1.0 - _GAUSS_POINT if index % 2 else _GAUSS_POINT)) / pieces
        x, z = start[X] + u * (end[X] - start[X]), start[Z] + u * (end[Z] - start[Z])
        place, at = locate(medium, x), _weights(splines, x)
        velocity = velocity_at(medium, layer, place, z)
        _deposit(row, first, slots[V0], at, -duration / velocity)
        if slots[GRADIENT] >= 0:
            _deposit(row, first, slots[GRADIENT], at, -duration * z / velocity)
        if slots[EPSILON] >= 0 or slots[DELTA] >= 0:
            px, pz = start[PX] + u * (end[PX] - start[PX]), start[PZ] + u * (end[PZ] - start[PZ])
            g, _, _, by_epsilon, by_delta, _ = dispersion_at(medium, layer, place, px, pz)
            if slots[EPSILON] >= 0:
                _deposit(row, first, slots[EPSILON], at, -0.5 * duration * by_epsilon / g)
            if slots[DELTA] >= 0:
                _deposit(row, first, slots[DELTA], at, -0.5 * duration * by_delta / g)
