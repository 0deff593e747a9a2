"""Kirchhoff migration of one block of image columns: the task that a thread, or a cluster's worker, does.

    image(x, z, h) = Σ w(x − m, z) D½ data(m, h, t(source; x, z) + t(receiver; x, z))

The half-derivative D½ has been applied already, by `filter_traces`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rsftomo.alignment import aligned_zeros
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.imaging import kirchhoff_kernels as kernels

CMPS_AT_ONCE = 16


class Traveltimes(Protocol):
    """One-way times from a surface, which the sources or the receivers follow, to a block's image points."""

    def fill(self, position: float, rate: float, sheet: Floats) -> float:
        """Make the sheet for the surface at `position`, at `rate` samples a second. Returns the surface's depth."""


@dataclass(frozen=True)
class Operator:
    """What every block shares.

    `weights[distance, row]` are for distances from the midpoint `distance_step` apart. Sheets of `sheet_shape`
    (field, row) are made every `sheet_step` from `sheet_origin`. Traces are resampled `oversampling` times finer,
    and each anti-alias filter is `widening` of those samples longer than the last.
    """

    weights: Floats
    distance_step: float
    sheet_origin: float
    sheet_step: float
    sheet_count: int
    sheet_shape: tuple[int, int]
    t0: float
    dt: float
    oversampling: int
    widening: int
    antialias: float
    offset_count: int


@dataclass(frozen=True)
class Block:
    """Image columns at `x`, and the traces `[cmp, trace]` that reach them.

    `ends[end, cmp, trace]` is the (x, depth) of a trace's source and receiver, which take their times from the first
    and the last of `traveltimes`. A trace also has its lift (see `rows_below`), its offset bin (-1 if dead), the
    metres of line that it stands for, and its share of them.
    """

    operator: Operator
    traveltimes: Sequence[Traveltimes]
    x: Doubles
    samples: Floats
    ends: Doubles
    lifts: Integers
    bins: Integers
    widths: Floats
    shares: Floats


def migrate_block(block: Block) -> tuple[Floats, int]:
    """The image `[offset, column, row]`, and the number of terms in its sums."""
    operator = block.operator
    rate = operator.oversampling / operator.dt
    image = aligned_zeros((operator.offset_count, len(block.x), operator.sheet_shape[1]))
    sheets = _Sheets(block, rate)
    used = operator.weights > 0
    tops = np.where(used.any(axis=1), used.argmax(axis=1), used.shape[1])
    weights = aligned_zeros(operator.weights.shape)
    weights[:] = operator.weights
    aperture = (weights, tops, 1 / operator.distance_step)
    sampling = (float(np.ptp(block.x)) / max(len(block.x) - 1, 1), operator.t0 * rate, operator.widening)
    room = kernels.make_room(block.samples.shape[2], operator.oversampling, operator.widening)
    reads, terms = aligned_zeros((2, image.shape[2])), 0
    for start in range(0, len(block.samples), CMPS_AT_ONCE):
        cmp, trace = np.nonzero(block.bins[start : start + CMPS_AT_ONCE] >= 0)
        order = np.lexsort((cmp, block.bins[cmp + start, trace]))  # one offset's image stays in the cache
        if not len(order):
            continue
        chosen = (cmp[order] + start, trace[order])
        ends, widths = block.ends[:, chosen[0], chosen[1]], block.widths[chosen]
        slots, beyond = sheets.nearest(ends)
        places = np.stack([*chosen, *slots, block.bins[chosen], block.lifts[chosen]], axis=1)
        midpoints, filters = ends[..., 0].mean(axis=0) - block.x[0], widths * operator.antialias / operator.widening
        geometry = [*beyond[..., 0], *beyond[..., 1], midpoints, filters, widths * block.shares[chosen]]
        numbers = np.stack(geometry, axis=1).astype(np.float32)
        terms += kernels.sum_traces(block.samples, places, numbers, sheets.ring, aperture, sampling, room, reads, image)
    return image, terms


class _Sheets:
    """For each surface, a ring of sheets that follows the spread along the line, so that each is made once."""

    def __init__(self, block: Block, rate: float) -> None:
        self._operator, self._traveltimes, self._rate = block.operator, block.traveltimes, rate
        count = block.operator.sheet_count * len(block.traveltimes)
        self.ring = aligned_zeros((count, len(block.x), *block.operator.sheet_shape))
        self._places = np.full((count, 2), np.nan)

    def nearest(self, ends: Doubles) -> tuple[Integers, Doubles]:
        """The slot of the sheet nearest to each of `ends[end, trace]`, and how far beyond its place that end is."""
        origin, step, count = self._operator.sheet_origin, self._operator.sheet_step, self._operator.sheet_count
        numbers = np.rint((ends[..., 0] - origin) / step).astype(np.int64)
        slots, positions = numbers % count, origin + numbers * step
        slots[1] += len(self.ring) - count
        missing = self._places[slots, 0] != positions
        for slot, x in dict(zip(slots[missing].tolist(), positions[missing].tolist(), strict=True)).items():
            self._places[slot] = x, self._traveltimes[slot // count].fill(x, self._rate, self.ring[slot])
        return slots, ends - self._places[slots]
