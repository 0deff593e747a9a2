"""Segment gathers: the common-offset stacks of the traces that reflect from each segment, and their coherence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.methods.zones.anchors import HeldSegment, Migrated, Segment, hold_in_time, naming_segment
from rsftomo.methods.zones.point_rays import Fans, point_fans
from rsftomo.methods.zones.settings import SegmentSettings
from rsftomo.methods.zones.zones import ZonedModel
from rsftomo.model.interpolation import cubic_weights
from rsftomo.model.layers import LayeredModel
from rsftomo.rays.fans import BY_MIDPOINT, MIDPOINT, OFFSET, TANGENTIAL, TIME, pair_at_offset, time_between
from rsftomo.rays.stations import Line, line_on, on_common_ground, station_delay
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.moveout_check import check_against_model

FEWEST_BINS = 3
SHOWN_PERIODS = 8.0

_GATE_PERIODS = 2.5
_MOST_BINS = 60
_ANGLE_STEP = 2.0
_PIECE_WAVELENGTHS, _PIECE_GATHERS = 3.0, 12
_WATER_LEVEL = 1e-3


class Bins(NamedTuple):
    """Bins of offset in metres, or of reflection angle in degrees."""

    origin: float
    step: float
    size: int
    by_angle: bool


@lean_kernel
def stack_selected(
    traces: Line,
    fans: Fans,
    pieces: Integers,
    mutes: Doubles,
    bins: Bins,
    period: float,
    ends: Doubles,
    stacks: Doubles,
    fold: Doubles,
) -> None:
    """Add to `stacks[piece, bin, lag]` and `fold[piece, bin]`.

    The stretch from each point to the next belongs to `pieces[point]`, or to none if that is negative.
    A trace counts by the share of its CMP bin that lies between the two points' midpoints, so the
    stack changes smoothly with the model. `ends` is room for two pairs.
    """
    near, far = ends[0], ends[1]
    for point in range(len(pieces) - 1):
        piece = pieces[point]
        if piece < 0:
            continue
        first, stop = _reach(traces, fans, point)
        for trace in range(traces.offsets.shape[1]):
            paired, found = -1.0, False
            for cmp in range(first, stop):
                offset = abs(traces.offsets[cmp, trace])
                if not traces.live[cmp, trace] or offset > mutes[piece]:
                    continue
                if offset != paired:
                    paired, found = offset, _pairs_across(fans, point, offset, period, near, far)
                midpoint = traces.midpoints[cmp, trace]
                share = _share_between(near, far, midpoint, traces.dx) if found else 0.0
                if share <= 0.0:
                    continue
                sine = min(abs(near[TANGENTIAL]) * fans.velocities[point], 1.0)
                value = math.degrees(math.asin(sine)) if bins.by_angle else offset
                column = int((value - bins.origin) / bins.step + 0.5)
                time = time_between(near, far, midpoint) + station_delay(traces, cmp, trace, near)
                centre = (time - traces.t0) / traces.dt
                if 0 <= column < bins.size and 0.0 <= centre <= traces.samples.shape[2] - 1:
                    add_shifted(traces.samples[cmp, trace], centre, share, stacks[piece, column])
                    fold[piece, column] += share


@lean_kernel
def _reach(traces: Line, fans: Fans, point: int) -> tuple[int, int]:
    """The gathers in which this point's pairs and the next's emerge."""
    if min(fans.counts[point], fans.counts[point + 1]) < 2:
        return 0, 0
    low, high = math.inf, -math.inf
    for end in range(point, point + 2):
        for row in range(fans.counts[end]):
            low, high = min(low, fans.pairs[end, row, MIDPOINT]), max(high, fans.pairs[end, row, MIDPOINT])
    first, last = int((low - traces.x0) / traces.dx) - 2, int((high - traces.x0) / traces.dx) + 2
    return max(first, 0), min(last + 1, traces.offsets.shape[0])


@lean_kernel
def _pairs_across(fans: Fans, point: int, offset: float, period: float, near: Doubles, far: Doubles) -> bool:
    """The pairs from this point and the next. False unless their slopes explain their times, as across a shadow."""
    if not pair_at_offset(fans.pairs[point], fans.counts[point], offset, near):
        return False
    if not pair_at_offset(fans.pairs[point + 1], fans.counts[point + 1], offset, far):
        return False
    expected = 0.5 * (near[BY_MIDPOINT] + far[BY_MIDPOINT]) * (far[MIDPOINT] - near[MIDPOINT])
    return abs(far[TIME] - near[TIME] - expected) < 0.125 * period


@lean_kernel
def _share_between(near: Doubles, far: Doubles, midpoint: float, width: float) -> float:
    """The part of a CMP bin that lies between two pairs' midpoints; not positive if none does."""
    low, high = min(near[MIDPOINT], far[MIDPOINT]), max(near[MIDPOINT], far[MIDPOINT])
    return (min(high, midpoint + 0.5 * width) - max(low, midpoint - 0.5 * width)) / width


@lean_kernel
def add_shifted(trace: Floats, centre: float, weight: float, gate: Doubles) -> None:
    """Add the window of `trace` about sample `centre`, by cubic interpolation."""
    whole = int(centre)
    first, (a, b, c, d) = whole - len(gate) // 2, cubic_weights(centre - whole)
    for lag in range(max(0, 1 - first), min(len(gate), len(trace) - 2 - first)):
        at = first + lag
        gate[lag] += weight * (a * trace[at - 1] + b * trace[at] + c * trace[at + 1] + d * trace[at + 2])


@dataclass(frozen=True)
class Target:
    """A segment in time, with the piece of each stretch between points, and each piece's longest offset."""

    held: HeldSegment
    pieces: Integers
    mutes: Doubles


@dataclass(frozen=True)
class SegmentGathers:
    """`sums[piece, bin, lag]` of `fold[piece, bin]` traces. A long segment has several pieces; `owner` says whose.

    Coherence is measured piece by piece, since a horizon may drift off its event along a segment.
    """

    sums: Doubles
    fold: Doubles
    owner: Integers
    taper: Doubles

    def gather(self, segment: int) -> Doubles:
        """`[bin, lag]`: the mean of the segment's traces in each bin."""
        own = self.owner == segment
        return np.asarray(self.sums[own].sum(axis=0) / np.maximum(self.fold[own].sum(axis=0), 1e-9)[:, None])

    def lit_bins(self, segment: int) -> int:
        return int(self.fold[self.owner == segment].any(axis=0).sum())

    @cached_property
    def weights(self) -> Doubles:
        """`[piece, bin]`, summing to 1 in each piece that has enough offsets to show moveout."""
        weights = np.minimum(self.fold, 0.5 * self.fold.max(axis=1, keepdims=True))
        weights *= (self.fold > 0).sum(axis=1, keepdims=True) >= FEWEST_BINS
        return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30))

    @cached_property
    def balanced(self) -> Doubles:
        """The tapered traces with unit energy, so that neither amplitude with offset nor a burst counts."""
        traces = self.sums * self.taper / np.maximum(self.fold, 1e-9)[..., None]
        energy = np.square(traces).sum(axis=2)
        floor = _WATER_LEVEL * (self.weights * energy).sum(axis=1, keepdims=True)
        return np.asarray(traces * np.sqrt((1 + _WATER_LEVEL) / (energy + floor + 1e-300))[..., None])

    @cached_property
    def stacks(self) -> Doubles:
        return np.asarray(np.einsum("pb,pbl->pl", self.weights, self.balanced))

    @cached_property
    def semblance(self) -> Doubles:
        """Of each piece: 1 if its traces are alike, 0 if it is unlit."""
        return np.asarray(np.square(self.stacks).sum(axis=1))

    def coherence(self, segment: int) -> float:
        lit = (self.owner == segment) & self.weights.any(axis=1)
        return float(self.semblance[lit].mean()) if lit.any() else 0.0


class Gatherer:
    """Makes segment gathers from one line's traces."""

    def __init__(self, gathers: Gathers, settings: SegmentSettings, model: LayeredModel | None = None) -> None:
        self.settings, self.period, self.dt = settings, 1 / gathers.dominant_frequency, gathers.dt
        self.gate = settings.gate or _GATE_PERIODS * self.period
        if self.gate < 4 * gathers.dt:
            raise InputError(f"gate={self.gate:g} holds too few samples; give at least {4 * gathers.dt:g} s")
        self.traces = line_on(gathers, model)
        self.longest = min(gathers.longest_offset, settings.hmax or math.inf)
        by_angle = Bins(0.0, _ANGLE_STEP, int(settings.angle / _ANGLE_STEP) + 6, True)
        self.bins = by_angle if settings.bins == "angle" else _offset_bins(gathers, self.longest)

    def target(self, segment: Segment, migrated: Migrated) -> Target:
        """Hold a segment in time, and fix its mute here, so that no trial gains by muting more."""
        wavelength = migrated.model.layers.wavelength(self.period)
        held = hold_in_time(segment, migrated, max(0.75 * wavelength, self.traces.dx))
        fans = point_fans(migrated.medium, held.points(migrated), self.longest)
        mutes = np.array([self._mute(*fan, migrated.model.layers) for fan in zip(*fans, strict=True)])
        piece, stretches = max(_PIECE_WAVELENGTHS * wavelength, _PIECE_GATHERS * self.traces.dx), len(mutes) - 1
        count = int(np.clip(round(abs(segment.x2 - segment.x1) / piece), 1, stretches))
        pieces = np.arange(stretches) * count // stretches
        return Target(held, pieces, np.array([np.median(mutes[1:][pieces == each]) for each in range(count)]))

    def _mute(self, fan: Doubles, count: int, velocity: float, layers: LayeredModel) -> float:
        """The offset at the widest angle; or where a ray leaves a long model, beyond which the earth is unknown."""
        if count < 2:
            return self.longest
        offsets, sine = fan[:count, OFFSET], math.sin(math.radians(self.settings.angle))
        mute = min(np.interp(sine, fan[:count, TANGENTIAL] * velocity, offsets, right=np.inf), self.longest)
        length = layers.x[-1] - layers.x0
        if length > 2 * self.longest:
            reach = np.maximum.accumulate(np.abs(fan[:count, MIDPOINT] - layers.x0 - length / 2) + offsets / 2)
            mute = np.clip(np.interp(length / 2, reach, offsets, right=np.inf), mute / 3, mute)
        return float(mute)

    def numbered_target(self, number: int, segment: Segment, picked_in: Migrated, must_be_lit: bool = False) -> Target:
        """As `target`, with a refusal that names the segment."""
        with naming_segment(number, segment):
            target = self.target(segment, picked_in)
            if must_be_lit and (fault := why_unlit(self.gather(picked_in, [target]), 0)):
                raise InputError(fault)
        return target

    def lit_targets(self, segments: Sequence[Segment], picked_in: Migrated) -> list[Target]:
        return [self.numbered_target(number, each, picked_in, True) for number, each in enumerate(segments, 1)]

    def lags(self, shown: bool = False) -> Doubles:
        """Times about the reflection: the gate, or the longer window that is `shown`."""
        length = max(self.gate, SHOWN_PERIODS * self.period) if shown else self.gate
        half = round(length / 2 / self.dt)
        return self.dt * np.arange(-half, half + 1, dtype=np.float64)

    def stack(self, fans: Fans, pieces: Integers, mutes: Doubles, bins: Bins, length: int) -> tuple[Doubles, Doubles]:
        """The sums `[piece, bin, lag]` and their fold; see `stack_selected`."""
        sums, fold = np.zeros((len(mutes), bins.size, length)), np.zeros((len(mutes), bins.size))
        ends = np.empty((2, fans.pairs.shape[2]))
        stack_selected(self.traces, fans, pieces, mutes, bins, self.period, ends, sums, fold)
        return sums, fold

    def gather(self, migrated: Migrated, targets: Sequence[Target], shown: bool = False) -> SegmentGathers:
        sizes = [len(target.mutes) for target in targets]
        firsts = np.cumsum(sizes) - sizes
        pieces = [np.append(target.pieces + first, -1) for target, first in zip(targets, firsts, strict=True)]
        points = np.concatenate([target.held.points(migrated) for target in targets])
        mutes, lags = np.concatenate([target.mutes for target in targets]), self.lags(shown)
        fans = point_fans(migrated.medium, points, mutes.max())
        sums, fold = self.stack(fans, np.concatenate(pieces), mutes, self.bins, len(lags))
        taper = np.sin(np.pi / 2 * np.clip(2 - 4 * np.abs(lags) / self.gate, 0, 1)) ** 2
        return SegmentGathers(sums, fold, np.repeat(np.arange(len(targets)), sizes), taper)


def gatherer_for(gathers: Gathers, model: ZonedModel, settings: SegmentSettings) -> tuple[Gatherer, ZonedModel]:
    """A gatherer of these traces, and the model under their ground. Refuses a model that cannot be theirs."""
    gathers, layers = on_common_ground(gathers, model.layers)
    check_against_model(gathers, layers)
    return Gatherer(gathers, settings, layers), replace(model, layers=layers)


def why_unlit(gathers: SegmentGathers, segment: int) -> str:
    """What is wrong with a segment's gather, and the mend; empty if nothing is."""
    lit = gathers.lit_bins(segment)
    if lit == 0:
        return (
            "is lit by no trace: its rays emerge off the line, on dead traces or after the record ends, or not at "
            "all; move it, or check its unit"
        )
    if not gathers.weights[gathers.owner == segment].any():
        return "is lit at too few offsets to show moveout; move it, or raise angle= or hmax="
    if not gathers.sums[gathers.owner == segment].any():
        return "is lit only by muted traces; move it onto a reflection"
    return ""


def _offset_bins(gathers: Gathers, longest: float) -> Bins:
    distances = np.abs(gathers.offsets)
    nearest = float(distances[gathers.live].min())
    if longest <= nearest:
        raise InputError(f"no offset is longer than {nearest:g} m, so there is no moveout; check the data and hmax=")
    gaps = np.concatenate([np.diff(np.unique(distances[cmp, gathers.live[cmp]])) for cmp in gathers.sample_cmps(8)])
    natural = float(np.median(gaps)) if len(gaps) else 0.0
    least = (longest - nearest) / (_MOST_BINS - 1)
    step = natural * math.ceil(least / natural) if natural else least
    return Bins(nearest, step, int((longest - nearest) / step + 0.5) + 1, False)
