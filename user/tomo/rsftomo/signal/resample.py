"""Move samples in time by windowed-sinc interpolation: static shifts, and partial and inverse NMO."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Flags, Floats
from rsftomo.jit import kernel
from rsftomo.model.interpolation import sample_traces, sinc_table
from rsftomo.picking.semblance import semblance_along
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import thread_map

LiveTraces = tuple[int, Flags]  # the index of one gather's in any array `[cmp, trace]`

_TABLE = sinc_table(taps=12, beta=6.0)
_NO_EVENT = 1e-4


def map_gathers(gathers: Gathers, change: Callable[[Floats, LiveTraces], Floats]) -> Floats:
    """New samples, from `change(traces, which)` of each gather's live traces. Dead traces are zero."""
    samples = scratch.zeros(gathers.samples.shape)

    def fill(cmp: int) -> None:
        which = cmp, gathers.live[cmp]
        samples[which] = change(gathers.samples[which], which)

    thread_map(fill, np.flatnonzero(gathers.live.any(axis=1)).tolist())
    return samples


def delay(traces: Floats, seconds: Doubles, dt: float) -> Floats:
    """Each trace moved later by its own time."""
    return sample_traces(traces, np.arange(traces.shape[1]) - seconds[:, None] / dt, _TABLE)


def partial_nmo(
    traces: Floats, offsets: Doubles, targets: Doubles, velocity: Doubles, t0: float, dt: float, period: float = 0.04
) -> Floats:
    """A gather as if recorded at the `targets` offsets, given the RMS `velocity` at each zero-offset sample.

    A reflection at time T on offset H lies on offset h at t, where t² = T² + (h² - H²) / v². Only the
    difference of the offsets is corrected for, so an error in v matters little. Where hyperbolas from
    several zero-offset times meet, v is that of the ones that carry an event, and of those the deepest.
    """
    event = semblance_along(traces, offsets, velocity[None], t0, dt, period)[0][0] ** 2 + _NO_EVENT
    reach, squares = max(1, round(0.5 * period / dt)), np.zeros(traces.shape)
    _slowness_at_offsets(np.abs(targets), 1 / velocity, event, t0, dt, reach, squares)
    times, old, new = t0 + dt * np.arange(traces.shape[1]), np.abs(offsets[:, None]), np.abs(targets[:, None])
    reflected = np.sqrt(np.maximum(times**2 + (old**2 - new**2) * squares, 0))
    slowness = np.sqrt(squares)
    sources = np.where(times > new * slowness, reflected, times + (old - new) * slowness)  # or ahead of the direct wave
    return sample_traces(traces, (sources - t0) / dt, _TABLE)


def inverse_nmo(traces: Floats, offsets: Doubles, velocity: Doubles, t0: float, dt: float) -> Floats:
    """Flattened traces with their moveout back: the sample at time T goes to t, where t² = T² + (offset / v(T))².

    `velocity` is the RMS velocity at each sample. Where NMO took one recorded sample to several times, the latest
    comes back.
    """
    samples = np.arange(traces.shape[1], dtype=np.float64)
    arrivals = (np.hypot((t0 + dt * samples).clip(0), offsets[:, None] / velocity) - t0) / dt
    earliest_later = np.minimum.accumulate(arrivals[:, ::-1], axis=1)[:, ::-1]
    sources = np.array([np.interp(samples, row, samples, left=-len(samples)) for row in earliest_later])
    return sample_traces(traces, sources, _TABLE)


@kernel
def _slowness_at_offsets(
    targets: Doubles, slowness: Doubles, event: Doubles, t0: float, dt: float, reach: int, squares: Doubles
) -> None:
    """The squared slowness at each sample of each offset: a weighted mean over the hyperbolas that pass near it."""
    length = len(slowness)
    for trace in range(len(targets)):
        total = np.zeros(length)
        for zero in range(length):
            time = max(t0 + zero * dt, dt)
            arrival = math.sqrt(time * time + (targets[trace] * slowness[zero]) ** 2)
            weight, centre = event[zero] * (time / arrival) ** 6, (arrival - t0) / dt
            for sample in range(max(0, int(centre) - reach), min(length, int(centre) + reach + 2)):
                share = weight * max(1 - abs(sample - centre) / (reach + 1), 0.0) ** 2
                total[sample] += share
                squares[trace, sample] += share * slowness[zero] ** 2
        last = slowness[0] ** 2
        for sample in range(length):
            if total[sample] > 0:
                last = squares[trace, sample] / total[sample]
            squares[trace, sample] = last
