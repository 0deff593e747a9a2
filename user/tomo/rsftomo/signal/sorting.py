"""Build regular CMP gathers from traces in any order, one gather at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.signal.common_offsets import CommonOffsets, MoveoutVelocities
from rsftomo.signal.conditioning import Conditioning
from rsftomo.signal.resample import delay, partial_nmo
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.threads import map_blocks

_PLACES_SAMPLED = 24
_SAMPLE_FOLD = (24, 120)
_WIDEST_SUPERGATHER = 8
_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class TraceSource:
    """`read(traces)` gives rows of `length` samples. The arrays hold each trace's gather, offset and start time."""

    read: Callable[[Integers], Floats]
    length: int
    dt: float
    cmp: Integers
    offset: Doubles
    delays: Doubles
    conditioning: Conditioning | None = None
    statics: Doubles | None = None

    @cached_property
    def t0(self) -> float:
        return float(self.delays.min())

    @cached_property
    def span(self) -> int:
        """Samples on the time axis that holds every trace whole."""
        return self.length + int(np.ceil(np.ptp(self.delays) / self.dt - 1e-6))

    @cached_property
    def _sorted(self) -> tuple[Integers, Integers]:
        order = np.lexsort((self.offset, self.cmp))
        return order, np.searchsorted(self.cmp[order], np.arange(self.cmp.max() + 2))

    def members(self, first: int, last: int) -> Integers:
        """The traces of the gathers `first` to `last`."""
        order, starts = self._sorted
        return order[starts[max(first, 0)] : starts[min(last + 1, len(starts) - 1)]]

    def load(self, traces: Integers) -> Floats:
        """These traces on the common time axis, conditioned and at the datum."""
        samples = self.read(traces)
        if self.span > self.length:
            padded = np.pad(samples, ((0, 0), (0, self.span - self.length)))
            samples = _shift(padded, self.delays[traces] - self.t0, self.dt)
        if self.conditioning:
            samples = self.conditioning.apply(samples, self.offset[traces], self.t0, self.dt)
        return samples if self.statics is None else _shift(samples, self.statics[traces], self.dt)

    def sample(self) -> tuple[Gathers, Integers]:
        """A few gathers along the line, filled from their neighbours where the fold is low, and their numbers."""
        fold = np.bincount(self.cmp)
        usual = np.median(fold[self.cmp])
        full = np.flatnonzero(fold >= 0.7 * usual)
        cmps = np.unique(full[((np.arange(_PLACES_SAMPLED) + 0.5) * len(full) / _PLACES_SAMPLED).astype(int)])
        reach = min(int(np.ceil((_SAMPLE_FOLD[0] / usual - 1) / 2)), _WIDEST_SUPERGATHER)
        groups = [self.members(cmp - reach, cmp + reach) for cmp in cmps]
        groups = [group[:: -(-len(group) // _SAMPLE_FOLD[1])] for group in groups]
        offsets = np.zeros((len(groups), max(map(len, groups))))
        samples = scratch.zeros((*offsets.shape, self.span))
        for row, group in enumerate(groups):
            samples[row, : len(group)], offsets[row, : len(group)] = self.load(group), self.offset[group]
        return make_gathers(samples, self.t0, self.dt, 0.0, 1.0, offsets), cmps


def _shift(samples: Floats, seconds: Doubles, dt: float) -> Floats:
    return delay(samples, seconds, dt) if seconds.any() else samples


def place_traces(source: TraceSource, columns: Integers) -> Floats:
    """`[cmp, column, time]`, with each trace as it is, and zero where there is none."""
    cube = scratch.zeros((int(source.cmp.max()) + 1, int(columns.max()) + 1, source.span))

    def fill(start: int, stop: int) -> None:
        cube[source.cmp[start:stop], columns[start:stop]] = source.load(np.arange(start, stop))

    map_blocks(fill, len(columns), max(1, _SAMPLES_AT_ONCE // source.span))
    return cube


def sort_traces(source: TraceSource, offsets: CommonOffsets, velocities: MoveoutVelocities | None) -> Floats:
    """`[cmp, offset, time]`. Traces that share a place are averaged, and places with none are zero."""
    cube = scratch.zeros((int(source.cmp.max()) + 1, offsets.count, source.span))
    inside = offsets.inside

    def fill(start: int, stop: int) -> None:
        for cmp in range(start, stop):
            traces = source.members(cmp, cmp)
            if not len(traces := traces[inside[traces]]):
                continue
            samples, columns, moved = source.load(traces), offsets.column[traces], offsets.moved[traces]
            if velocities and moved.any():
                own, targets, velocity = offsets.offset[traces], offsets.axis.at(columns), velocities.at(cmp)
                shifted = partial_nmo(samples, own, targets, velocity, source.t0, source.dt, velocities.period)
                samples[moved] = shifted[moved]
            filled, starts, counts = np.unique(columns, return_index=True, return_counts=True)
            merged = len(filled) < len(columns)
            cube[cmp, filled] = np.add.reduceat(samples, starts) / counts[:, None] if merged else samples

    map_blocks(fill, len(cube), 16)
    return cube
