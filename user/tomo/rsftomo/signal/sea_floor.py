"""The sea floor under water of a known velocity: its track along the line, and measures along its moveout."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rsftomo import scratch
from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.model.interpolation import sample_traces
from rsftomo.model.smoothing import local_slope, window_sum
from rsftomo.picking.peaks import refine_peaks
from rsftomo.picking.semblance import gate_sums, semblance_of, sums_along
from rsftomo.picking.tracking import best_path
from rsftomo.signal.arrivals import analytic
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import map_blocks

FEWEST_TRACES = 4
FAINTEST_FLOOR = 0.03  # in power, against the strongest reflection
COHERENT = 0.5  # a semblance
UNIFORM = 0.015  # how far the floor's moveout velocity may stray along the line

_GATHERS_GATED, _STACKED = 32, 10
_OVERTAKING = 30.0  # degrees: the critical angle of rock twice as fast as the water
_NARROW = 45.0  # degrees: a soft floor's critical angle is wider


@dataclass(frozen=True)
class Water:
    """The water's `velocity` in m/s, and the sea floor's two-way zero-offset `time[cmp]` in seconds.

    `slope[cmp]` is that time's rise along the line in s/m, and `depth[cmp]` the depth in metres straight below each
    midpoint. The wavelet's largest swing comes `delay` seconds after these times. `timed` says that this was
    measured, by the direct wave or the floor's multiple; otherwise it is taken as zero.
    """

    velocity: float
    time: Doubles
    slope: Doubles
    depth: Doubles
    delay: float = 0.0
    timed: bool = False

    def arrival(self, cmp: int, offsets: Doubles, bounces: int = 1) -> Doubles:
        """When the sea floor's reflection, or with more `bounces` its multiple, reaches these offsets."""
        squared_slowness = max(self.velocity**-2 - (bounces * self.slope[cmp] / 2) ** 2, 0.0)
        return np.asarray(np.sqrt((bounces * self.time[cmp]) ** 2 + squared_slowness * offsets**2))

    def below_floor(self, cmp: int, offsets: Doubles, times: Doubles, period: float, bounces: int = 1) -> Floats:
        """`[trace, time]`: a mute that is 0 on the direct wave and on whatever comes too soon to be from the earth.

        At long offsets deep reflections overtake the sea floor's, and are kept. With 2 `bounces`, the mute is 0
        wherever it is too soon for a surface multiple.
        """

        def after(edge: Doubles) -> Floats:
            late = (times / period).astype(np.float32) - (edge[:, None] / period).astype(np.float32)
            return (2 * late + 3).clip(0, 1)

        distance, angle = np.abs(offsets), np.radians(_OVERTAKING)
        floor, direct = self.arrival(cmp, distance, bounces), distance / self.velocity
        head_wave = bounces * self.time[cmp] * np.cos(angle) + direct * np.sin(angle)
        kept = after(np.where(direct < floor * np.sin(angle), floor, head_wave))
        return kept if bounces > 1 else kept * (1 - after(direct) + after(floor))


def track_floor(gathers: Gathers, velocity: float, lateness: float | None = None) -> Water | None:
    """Follow the first strong event along a stack of the near traces at the water's velocity.

    `lateness` is the delay of the wavelet's envelope, if it is known; the direct wave is then muted.
    """
    period, dt = 1 / gathers.dominant_frequency, gathers.dt
    delay = lateness if lateness and lateness > period / 4 else 0.0
    times, cycle = gathers.times - delay, max(round(period / dt), 2)
    nearest = np.where(gathers.live, np.abs(gathers.offsets), np.inf).min(axis=1)
    seen = np.flatnonzero(nearest <= np.median(nearest[np.isfinite(nearest)]) + gathers.longest_offset / 8)
    trial = np.full((1, len(times)), (velocity * dt) ** -2)
    stacks, first = scratch.zeros((2, len(seen), len(times)))

    def stack(start: int, stop: int) -> None:
        traces, distances = _nearest(gathers, seen[start:stop], _STACKED)
        if lateness is not None:
            traces *= ((times - distances[..., None] / velocity) / period * 2 - 1.5).clip(0, 1)
        for row, (gather, offsets) in enumerate(zip(traces, distances, strict=True), start):
            longest = np.maximum((0.7 * velocity * times) ** 2, offsets[np.isfinite(offsets)][:2].max() ** 2)
            total, _, fold = sums_along(gather, offsets**2, trial, longest, times[0] / dt)[:, 0]
            stacks[row] = total / fold.clip(1) * (times > period / 2)
        power = np.abs(analytic(stacks[start:stop])) ** 2
        before = np.pad(np.maximum.accumulate(power, axis=1), ((0, 0), (cycle, 0)))[:, : len(times)]
        first[start:stop] = power / (power + 3 * before + 3 * FAINTEST_FLOOR * power.max(1, keepdims=True) + 1e-30)

    map_blocks(stack, len(seen), 32)
    steepest = int(1.5 * gathers.dx / velocity / dt) + 2
    tolls = 2 * (np.arange(-steepest, steepest + 1) / cycle) ** 2
    rows = best_path(first, tolls)[:, None] + np.arange(-cycle, cycle + 1.0)
    gates = sample_traces(stacks, rows)
    envelope = np.abs(analytic(gates)) ** 2
    # Which lobe is followed is settled once for the whole line, at the middle of each gate's energy.
    middle = rows[:, 0] + np.argmax(window_sum(envelope, 2, axis=0), axis=1)
    wavelet = sample_traces(stacks, middle[:, None] + np.arange(-cycle, cycle + 1) / 2).sum(axis=0)
    lobe = int(np.argmax(np.abs(wavelet)))
    swing = (lobe - cycle) / 2
    lobes = np.sign(wavelet[lobe]) * stacks / (np.abs(gates).max(axis=1, keepdims=True) + 1e-30)
    lobes[np.abs(np.arange(len(times)) - (middle + swing)[:, None]) > 0.75 * cycle] = -1
    peaks = refine_peaks(lobes, best_path(lobes, 4 * tolls))
    swing = float(np.median(peaks - middle)) * dt if delay else 0.0
    time = np.interp(np.arange(len(nearest)), seen, times[0] + peaks * dt - swing)
    if np.median(time) < period:
        return None
    time = time.clip(period / 2)
    slope = local_slope(time, gathers.dx, velocity * period)
    sine, reach = (velocity * slope / 2).clip(-0.9, 0.9), velocity * time / 2
    x = np.maximum.accumulate(gathers.midpoints - reach * sine)  # where each normal ray meets the floor
    depth = np.interp(gathers.midpoints, x, reach * np.sqrt(1 - sine**2))
    return Water(velocity, time, slope, depth, delay + swing, lateness is not None)


def _narrow(water: Water, cmp: int, offsets: Doubles) -> Flags:
    """The traces that meet the floor before its critical angle, or else the nearest few. `offsets` rise."""
    steep = offsets <= np.tan(np.radians(_NARROW)) * water.velocity * water.time[cmp]
    return np.asarray(steep | (np.arange(len(offsets)) < FEWEST_TRACES))


def moveout_velocity(gathers: Gathers, water: Water) -> float:
    """The velocity that flattens the floor best, allowing for its dip; NaN unless all gathers agree on it."""
    lags = np.linspace(-0.6, 0.3, 12) / gathers.dominant_frequency / gathers.dt  # beds under the floor come later
    changes, found, semblances = 0.004 * np.arange(-20, 21), [], []
    for cmp in gathers.sample_cmps(_GATHERS_GATED):
        traces, offsets = balanced(gathers, cmp)
        near = _narrow(water, cmp, offsets)
        arrivals = water.arrival(cmp, offsets[near] / (1 + changes[:, None]))
        arrivals += arrivals[len(changes) // 2, 0] - arrivals[:, :1]  # the nearest trace stays where it was picked
        centres = (arrivals + water.delay - gathers.t0) / gathers.dt
        power, energy = gate_sums(traces[near], centres, lags)
        semblance = semblance_of(power, energy, int(near.sum()))
        best: Integers = np.asarray(np.argmax(semblance))
        found.append(np.interp(refine_peaks(semblance, best), np.arange(len(changes)), changes))
        semblances.append(semblance[best])
    change = float(np.median(found))
    if np.median(semblances) < COHERENT or np.quantile(np.abs(np.array(found) - change), 0.75) > UNIFORM:
        return np.nan
    return water.velocity * (1 + change)


def multiple_semblance(gathers: Gathers, water: Water, cmps: list[int]) -> Doubles:
    """For each gather, the share of the energy along the floor's first multiple that follows its moveout.

    A primary with nearly that moveout does not count: what a faster curve gathers is taken off.
    """
    lags, found = np.linspace(-0.5, 0.5, 9) / gathers.dominant_frequency / gathers.dt, []
    for cmp in cmps:
        traces, offsets = balanced(gathers, cmp)
        near = _narrow(water, cmp, offsets / 2)
        floor, own, faster = (water.arrival(cmp, offsets[near] / v, n) for v, n in ((1, 1), (1, 2), (1.06, 2)))
        times = np.array([floor, own, faster + (own - faster)[0]])
        power, energy = gate_sums(traces[near], (times + water.delay - gathers.t0) / gathers.dt, lags)
        coherent = (power - energy) / max(near.sum() - 1, 1)
        # What is 30 dB under the floor is no multiple to speak of, however silent the record around it.
        found.append((coherent[1] - max(coherent[2], 0)) / (energy[1] + 1e-3 * energy[0] + 1e-30))
    return np.array(found)


def floor_gates(gathers: Gathers, water: Water, lags: Doubles) -> tuple[Floats, Doubles]:
    """`[trace, lag]` about the sea floor on gathers along the line, and each trace's angle of incidence in degrees."""
    gates, angles = [], []
    for cmp in gathers.sample_cmps(_GATHERS_GATED):
        traces, offsets = balanced(gathers, cmp)
        arrival = water.arrival(cmp, offsets)
        gates.append(sample_traces(traces, (arrival[:, None] + water.delay + lags - gathers.t0) / gathers.dt))
        angles.append(np.degrees(np.arccos(water.time[cmp] / arrival)))
    return np.concatenate(gates), np.concatenate(angles)


def balanced(gathers: Gathers, cmp: int, count: int | None = None) -> tuple[Floats, Doubles]:
    """A gather's live traces or the nearest `count`, without swell or hiss, of equal energy; and their distances."""
    traces, distances = _nearest(gathers, np.array([cmp]), count)
    return traces[np.isfinite(distances)], distances[np.isfinite(distances)]


def _nearest(gathers: Gathers, cmps: Integers, count: int | None) -> tuple[Floats, Doubles]:
    """`balanced` for several gathers at once. Where one has too few traces, the distances are infinite."""
    distances = np.where(gathers.live[cmps], np.abs(gathers.offsets[cmps]), np.inf)
    order = np.argsort(distances, axis=1, kind="stable")[:, :count]
    distances, length = np.take_along_axis(distances, order, 1), gathers.samples.shape[2]
    traces = gathers.samples[cmps[:, None], order]
    traces[np.isinf(distances)] = 0
    padded = fft.next_fast_len(length + length // 8, real=True)
    ratio = fft.rfftfreq(padded, gathers.dt) / gathers.dominant_frequency
    band = (-np.expm1(-((4 * ratio) ** 2)) * np.exp(-((ratio / 2.5) ** 4))).astype(np.float32)
    traces = fft.irfft(fft.rfft(traces, padded) * band, padded)[..., :length]
    return traces / (np.linalg.norm(traces, axis=-1, keepdims=True) + 1e-30), distances
