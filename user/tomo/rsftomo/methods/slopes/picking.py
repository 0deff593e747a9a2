"""Pick locally coherent events in offset gathers: their depth and dip, and their residual slope at each offset.

A scan of residual velocity only finds where the events are. Each is then followed from one group of offsets to
the next by correlation, so its moveout may have any shape.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.cluster import run_calls
from rsftomo.imaging.kirchhoff import ImageGathers, stack_gathers
from rsftomo.jit import lean_kernel
from rsftomo.methods.slopes.events import EventPicks
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.interpolation import cubic_at, sample_traces
from rsftomo.model.regions import along_columns, vertical_times
from rsftomo.picking.dips import Dips, local_dips
from rsftomo.picking.peaks import peak_near
from rsftomo.picking.semblance import semblance_of, sums_along

SAMPLES = 12  # to a period, in vertical time
PLAINLY_SEEN = 0.25  # an event's strength, beside the line's strong ones
_GROUPS = 7
_FEWEST_GROUPS = 3
_WINDOW, _LONGEST_LAG = 11, 4  # samples to each side
_LEAST_SEMBLANCE = 0.2
_LEAST_LIKENESS = 0.6
_FAINTEST = 0.05  # of the line's strong events
_STEEPEST = 1.5
_QUIET = 0.03  # of the loudest times: no gain lifts what is fainter


@dataclass(frozen=True)
class Section:
    """The stack of offset gathers, `[x, z]`, with its dips, and the vertical time of each of its points."""

    stack: Floats
    dips: Dips
    times: Doubles

    def gain(self, clock: Doubles) -> Floats:
        """Evens out the slow decay with vertical time, but leaves a quiet zone between two reflections quiet."""
        some = slice(None, None, max(1, len(self.stack) // 100))
        power = along_columns(clock, self.times[some], np.square(self.stack[some], dtype=np.float64)).mean(axis=0)
        power = ndimage.gaussian_filter1d(power, len(clock) / 8, mode="reflect")
        return np.asarray(1 / np.sqrt(power + _QUIET**2 * power.max() + 1e-300), np.float32)


def stack_section(image: ImageGathers, model: GridModel, mute: Doubles, wavelength: float) -> Section:
    grid = image.grid
    reach, period = max(2, round(0.8 * wavelength / grid.dx)), wavelength / 2 / grid.dz
    stack = stack_gathers(image, mute, period)
    dips = local_dips(stack, period, reach, min(_STEEPEST * grid.dx / grid.dz, 0.6 * period))
    return Section(stack, dips, vertical_times(model, model.ground_at(grid.x)))


def pick_events(
    image: ImageGathers, section: Section, mute: Doubles, columns: Integers, reach: int, period: float, doubt: float
) -> EventPicks:
    """Events in the gathers at `columns`, each first summed along the dips over `reach` columns to either side.

    `mute[x, z]` is the longest offset to use, and `doubt` the largest relative error of the velocity to look for.
    """
    grid, step = image.grid, period / SAMPLES / 2
    slopes = section.dips.smooth_slope((reach / 2, 1.5))
    clock = step * np.arange(int(section.times[:, -1].max() / step) + 1, dtype=np.float64)
    picker = _GatherPicker(grid, image.offsets, step, section.gain(clock), reach, doubt)
    near = [slice(max(column - reach, 0), column + reach + 1) for column in columns]
    calls = (
        partial(picker.pick, column, image.values[some], section.times[column], slopes[column], mute[column])
        for column, some in zip(columns, near, strict=True)
    )
    event, *others = np.concatenate(list(run_calls(calls, together=4)), axis=1)
    picks = EventPicks(np.unique(event, return_inverse=True)[1], *others)
    if not len(picks):
        return picks
    strength = picks.strength / np.quantile(picks.strength, 0.9)
    picks = replace(picks, strength=strength)
    # Below the last clear reflection there is nothing to hold faint events in check, and most are multiples.
    gather, last = np.searchsorted(grid.x[columns], picks.x), np.zeros(len(columns))
    np.maximum.at(last, gather, picks.time * (strength > PLAINLY_SEEN))
    last = np.maximum(ndimage.median_filter(last, 9, mode="nearest"), np.quantile(last, 0.75))
    kept = (strength > _FAINTEST) & (picks.time < last[gather] + period / 2)
    return picks.select(kept & (np.bincount(picks.event)[picks.event] >= _FEWEST_GROUPS))


@dataclass(frozen=True)
class _GatherPicker:
    """Picks in vertical time, at samples `step` seconds apart, each with its `gain`."""

    grid: Grid
    offsets: Doubles
    step: float
    gain: Floats
    reach: int
    doubt: float

    def pick(self, column: int, near: Floats, times: Doubles, slopes: Doubles, mute: Doubles) -> Doubles:
        """The fields of `EventPicks`, from the gathers `near` a column and its own times, slopes and mute."""
        grid, step, clock = self.grid, self.step, self.step * np.arange(len(self.gain))
        rows = np.interp(clock, times, np.arange(grid.nz), right=np.nan)
        rows = rows[np.isfinite(rows)]
        slope, longest = (np.interp(rows, np.arange(grid.nz), values) for values in (slopes, mute))
        gather = np.zeros((len(self.offsets), len(rows)), np.float32)
        for apart, other in enumerate(near, -min(column, self.reach)):
            along = np.broadcast_to(rows + slope * apart, gather.shape)
            gather += (1 - abs(apart) / (1.5 * self.reach + 1)) * sample_traces(other, along)
        gather *= self.gain[: len(rows)]
        velocity = grid.dz * (rows - rows[0] + 1e-9) / np.maximum(clock[: len(rows)], step)
        centres, used, quality = _find_events(gather, self.offsets, longest, velocity * 2 * step, self.doubt)
        found = np.full((len(centres), _GROUPS, 3), np.nan)
        _follow(gather, self.offsets, centres, used, np.zeros((4, 2 * (_WINDOW + _LONGEST_LAG) + 1), np.float32), found)
        event, group = np.nonzero(np.isfinite(found[..., 0]))
        (offset, sample, likeness), nearest = found[event, group].T, centres[event, 0]
        z = grid.z0 + grid.dz * np.interp(sample, np.arange(len(rows)), rows)
        dip = np.interp(nearest, np.arange(len(rows)), slope) * grid.dz / grid.dx
        x = np.full(len(event), grid.x[column])
        return np.array([event + column * len(clock), x, z, dip, offset, likeness, *quality[:, event], nearest * step])


def clear_picks(picks: EventPicks) -> EventPicks:
    """Those of the events that are plainly seen, or of the strongest if none is."""
    return picks.select(picks.strength >= min(PLAINLY_SEEN, picks.strength.max()))


def _find_events(
    gather: Floats, offsets: Doubles, longest: Doubles, velocity: Doubles, doubt: float
) -> tuple[Doubles, Integers, Doubles]:
    """Each event's sample at every offset, the offsets that it may use, and its semblance and amplitude.

    `velocity` is in metres for each sample.
    """
    rows, longest = np.arange(gather.shape[1]), np.minimum(longest, offsets[-1])
    # An error γ in the velocity adds 2 γ (offset / v)² to the square of the time.
    delay = np.hypot(rows, longest * math.sqrt(2 * doubt) / velocity) - rows
    widest = np.clip(delay, SAMPLES / 2, 5 * SAMPLES)
    count = math.ceil(3 * widest.max() / SAMPLES)
    delays = np.linspace(-1, 1, 2 * count + 1)[:, None] * widest
    trials = np.maximum(delays * (2 * rows + delays), -0.9 * rows**2) / np.maximum(longest, offsets[1]) ** 2
    stack, energy, fold = sums_along(gather, offsets**2, trials, longest**2, 0.0)
    power = ndimage.gaussian_filter1d(stack**2, SAMPLES / 3.5)
    semblance = semblance_of(power, ndimage.gaussian_filter1d(energy, SAMPLES / 3.5), fold).clip(0)
    amplitude = np.sqrt(power) / fold.clip(1)
    merit = amplitude * semblance * (fold >= _FEWEST_GROUPS)
    best = merit.argmax(axis=0)
    peak = merit[best, rows]
    inner = (best > 0) & (best < 2 * count) & (semblance[best, rows] > _LEAST_SEMBLANCE) & (rows > SAMPLES)
    seeds = np.flatnonzero((peak == ndimage.maximum_filter1d(peak, SAMPLES + 3)) & (peak > 0) & inner)
    centres = np.sqrt(np.maximum(seeds[:, None] ** 2 + trials[best[seeds], seeds, None] * offsets**2, 0))
    return centres, fold[best[seeds], seeds].astype(np.int64), np.array([semblance, amplitude])[:, best[seeds], seeds]


@lean_kernel
def _gate(gather: Floats, centres: Doubles, first: int, stop: int, lag: float, out: Floats) -> float:
    """Fill `out` with the sum of these offsets about their centres, and return its energy under the window."""
    middle, energy = len(out) // 2, 1e-30
    for sample in range(len(out)):
        out[sample] = 0.0
        for trace in range(first, stop):
            out[sample] += cubic_at(gather[trace], centres[trace] + lag + sample - middle)
        energy += _window(sample - middle) * out[sample] ** 2
    return energy


@lean_kernel
def _window(lag: int) -> float:
    return max(1 - (lag / (_WINDOW + 1)) ** 2, 0.0) ** 2


@lean_kernel
def _follow(gather: Floats, offsets: Doubles, centres: Doubles, used: Integers, work: Floats, out: Doubles) -> None:
    """`out[event, group]` gets an offset, a sample and a likeness, from the loudest group outward while they last."""
    pilot, trace, scores, middle = work[0], work[1], work[2, : 2 * _LONGEST_LAG + 1], work.shape[1] // 2
    for event in range(len(centres)):
        count, curve = used[event], centres[event]
        groups, start, loudest = min(_GROUPS, count), 0, 0.0
        for group in range(groups):
            first, stop = group * count // groups, (group + 1) * count // groups
            energy = _gate(gather, curve, first, stop, 0.0, trace) / (stop - first) ** 2
            if group < (groups + 1) // 2 and energy > loudest:
                start, loudest = group, energy
        for way in (1, -1):
            lag = 0.0
            for group in range(start, groups if way > 0 else -1, way):
                first, stop, likeness = group * count // groups, (group + 1) * count // groups, 1.0
                if group != start:
                    _gate(gather, curve, first, stop, lag, trace)
                    for shift in range(-_LONGEST_LAG, _LONGEST_LAG + 1):
                        cross, own, other = 0.0, 1e-30, 1e-30
                        for k in range(middle - _WINDOW, middle + _WINDOW + 1):
                            weight = _window(k - middle)
                            cross += weight * pilot[k] * trace[k + shift]
                            own, other = own + weight * pilot[k] ** 2, other + weight * trace[k + shift] ** 2
                        scores[shift + _LONGEST_LAG] = cross / math.sqrt(own * other)
                    peak = peak_near(scores, _LONGEST_LAG, _LONGEST_LAG)
                    if math.isnan(peak):
                        break
                    nearest = int(peak + 0.5)
                    likeness = min(scores[nearest] / math.cos(2 * math.pi * (peak - nearest) / SAMPLES), 1.0)
                    lag += peak - _LONGEST_LAG
                energy = _gate(gather, curve, first, stop, lag, trace)
                if likeness < _LEAST_LIKENESS or energy < 0.03 * loudest * (stop - first) ** 2:
                    break
                for k in range(len(pilot)):
                    pilot[k] = (0.0 if group == start else 0.5 * pilot[k]) + trace[k] / math.sqrt(energy)
                total = offset = sample = 0.0
                for one in range(first, stop):  # the group stands where its amplitude is
                    weight = math.sqrt(_gate(gather, curve, one, one + 1, lag, work[3]))
                    total, offset, sample = total + weight, offset + weight * offsets[one], sample + weight * curve[one]
                out[event, group, 0], out[event, group, 1] = offset / total, sample / total + lag
                if group != start:
                    out[event, group + (way < 0), 2] = likeness
