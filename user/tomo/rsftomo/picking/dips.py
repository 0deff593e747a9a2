"""The dip and the coherence of a section's events, from local slant stacks. Slopes are in samples per trace."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.cluster import run_calls
from rsftomo.jit import lean_kernel
from rsftomo.picking.peaks import refine_peaks
from rsftomo.threads import slices

_ALIASED = 0.6  # periods per trace
_TRIAL_STEP = 0.12  # periods, at the ends of a slant stack
_FAINT = 3e-3  # of the loudest events' power


@dataclass(frozen=True)
class Dips:
    """`[trace, sample]` on every `stride`-th trace: the section's mean along its events, their slope and semblance."""

    stack: Floats
    slope: Floats
    coherence: Floats
    stride: int = 1

    def smooth_slope(self, widths: tuple[float, float]) -> Doubles:
        """`slope` under a Gaussian of these `widths`, in its own traces and samples. Loud, coherent events count most.

        Where the section is all but blank it is level: a dip taken from noise would stack that noise up.
        """
        from scipy.ndimage import gaussian_filter

        weight = np.square(self.stack * self.coherence, dtype=np.float64)
        total = gaussian_filter(weight, widths)
        floor = _FAINT**2 * np.quantile(total, 0.98) + 1e-300
        return np.asarray(gaussian_filter(weight * self.slope, widths) / (total + floor))


def local_dips(
    section: Floats, period: float, reach: int = 3, steepest: float | None = None, first: int = 0, stride: int = 1
) -> Dips:
    """The slope of the loudest slant stack over `reach` traces on each side, at each point of `section[trace, sample]`.

    `period` is the events', in samples, and a slope is positive where they deepen towards higher traces. Slopes are
    tried up to `steepest`, by default where aliasing sets in, and on every `stride`-th trace from `first`.

    >>> wave = np.cos(2 * np.pi * (np.arange(60) - 1.5 * np.arange(9)[:, None]) / 10)
    >>> round(float(local_dips(wave, period=10).slope[4, 30]), 1)
    1.5
    """
    section, traces = np.array(section, np.float32, order="C"), np.arange(first, len(section), stride)
    scale = np.abs(section).max() or 1
    section /= scale  # its squares must fit in single precision
    steepest = steepest or _ALIASED * period
    count = math.ceil(steepest * reach / (_TRIAL_STEP * period) - 1e-6)
    trials = np.linspace(-steepest, steepest, 2 * count + 1)
    half = max(1, round(period / 2))

    def block(some: Integers) -> partial[Floats]:
        start = max(some[0] - reach, 0)
        return partial(_block_dips, section[start : some[-1] + reach + 1], some - start, reach, trials, half)

    blocks = run_calls(block(traces[part]) for part in slices(len(traces), 16))
    stack, slope, coherence = np.concatenate([np.zeros((3, 0, section.shape[1]), np.float32), *blocks], axis=1)
    return Dips(scale * stack, slope, coherence, stride)


def _block_dips(section: Floats, traces: Integers, reach: int, trials: Doubles, half: int) -> Floats:
    """The stack, the slope and the coherence on these `traces`, in windows of `half` samples to either side."""
    length = section.shape[1]
    dips, best = np.zeros((3, len(traces), length), np.float32), np.zeros((len(traces), length), np.int64)
    loudness = np.zeros((len(traces), len(trials), length), np.float32)
    preference = 1 - 0.03 * (trials / trials[-1]) ** 2  # so that silence is level
    for place, trace in enumerate(traces):
        mean, power = np.zeros((2, len(trials), length), np.float32)
        _average_along(section, trace, reach, trials, mean, power)
        _choose(mean, power, preference, half, loudness[place], best[place], dips[0, place], dips[2, place])
    dips[1] = np.interp(refine_peaks(loudness.swapaxes(1, 2), best), np.arange(len(trials)), trials)
    return dips


@lean_kernel
def _choose(
    mean: Floats,
    power: Floats,
    preference: Doubles,
    half: int,
    loudness: Floats,
    best: Integers,
    stack: Floats,
    coherence: Floats,
) -> None:
    """Fill `loudness[trial, sample]`, and for each sample the `best` trial with its `stack` and its `coherence`."""
    trials, length = mean.shape
    for trial in range(trials):
        for lag in range(max(-half, 1 - length), min(half + 1, length)):
            sums, values = loudness[trial, max(-lag, 0) :], mean[trial, max(lag, 0) :]
            for sample in range(length - abs(lag)):
                sums[sample] += values[sample] * values[sample]
    floor = 1e-300
    for sample in range(length):
        for trial in range(trials):
            floor = max(floor, 1e-9 * loudness[trial, sample])
    for sample in range(length):
        loudest, total = 0.0, floor
        for trial in range(trials):
            score = (loudness[trial, sample] + floor) * preference[trial]
            if score > loudest:
                loudest, best[sample] = score, trial
        for other in range(max(sample - half, 0), min(sample + half + 1, length)):
            total += power[best[sample], other]
        stack[sample], coherence[sample] = mean[best[sample], sample], loudness[best[sample], sample] / total


@lean_kernel
def _average_along(section: Floats, trace: int, reach: int, slopes: Doubles, mean: Floats, power: Floats) -> None:
    first, stop, length = max(trace - reach, 0), min(trace + reach + 1, len(section)), section.shape[1]
    total = 0.0
    for other in range(first, stop):
        total += 5 * reach / 3 - abs(other - trace)
    for trial in range(len(slopes)):
        for other in range(first, stop):
            weight, shift = np.float32((5 * reach / 3 - abs(other - trace)) / total), slopes[trial] * (other - trace)
            whole = math.floor(shift)
            part, start = np.float32(shift - whole), max(0, -whole)
            column, means, powers = section[other, start + whole :], mean[trial, start:], power[trial, start:]
            for sample in range(min(length, length - 1 - whole) - start):
                value = column[sample] + part * (column[sample + 1] - column[sample])
                means[sample] += weight * value
                powers[sample] += weight * value * value
