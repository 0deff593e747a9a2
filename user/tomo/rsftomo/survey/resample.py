"""Move samples in time by windowed-sinc interpolation: static shifts and partial NMO."""

from __future__ import annotations

import math

import numpy as np

from rsftomo.arrays import Doubles, Floats
from rsftomo.jit import inline_kernel, kernel

_TAPS, _FRACTIONS = 12, 1024


def _sinc_table() -> Doubles:
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    weights = np.sinc(distance) * np.i0(6.0 * np.sqrt(np.maximum(1 - (2 * distance / _TAPS) ** 2, 0)))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


_TABLE = _sinc_table()


def delay(traces: Floats, seconds: Doubles, dt: float) -> Floats:
    """Each trace moved later by its own time."""
    out = np.zeros(traces.shape, np.float32)
    _delay(np.array(traces, np.float32), np.array(seconds / dt), _TABLE, out)
    return out


def partial_nmo(traces: Floats, offsets: Doubles, targets: Doubles, velocity: Doubles, t0: float, dt: float) -> Floats:
    """The traces as if recorded at the `targets` offsets, given the RMS `velocity` at each zero-offset sample.

    A reflection at time T on offset H lies on offset h at t, where t² = T² + (h² - H²) / v². Only the
    difference of the offsets is corrected for, so an error in v matters little.
    """
    out = np.zeros(traces.shape, np.float32)
    _partial_nmo(np.array(traces, np.float32), np.abs(offsets), np.abs(targets), 1 / velocity, t0, dt, _TABLE, out)
    return out


@inline_kernel
def _interpolate(traces: Floats, trace: int, position: float, table: Doubles) -> float:
    whole = math.floor(position)
    fraction = int((position - whole) * _FRACTIONS + 0.5)
    first = whole - (_TAPS // 2 - 1)
    total = 0.0
    for tap in range(max(0, -first), min(_TAPS, traces.shape[1] - first)):
        total += table[fraction, tap] * traces[trace, first + tap]
    return total


@kernel
def _delay(traces: Floats, samples: Doubles, table: Doubles, out: Floats) -> None:
    for trace in range(traces.shape[0]):
        for sample in range(traces.shape[1]):
            out[trace, sample] = _interpolate(traces, trace, sample - samples[trace], table)


@kernel
def _partial_nmo(
    traces: Floats,
    offsets: Doubles,
    targets: Doubles,
    slowness: Doubles,
    t0: float,
    dt: float,
    table: Doubles,
    out: Floats,
) -> None:
    length = traces.shape[1]
    for trace in range(traces.shape[0]):
        offset, target = offsets[trace], targets[trace]
        zero = length - 1
        for sample in range(length - 1, -1, -1):
            time = t0 + sample * dt
            # Where hyperbolas cross, the deepest wins: the shallower is by then past its critical angle.
            while zero > 0 and max(t0 + zero * dt, 0.0) ** 2 + (target * slowness[zero]) ** 2 > time * time:
                zero -= 1
            if time > target * slowness[zero]:
                source = math.sqrt(time * time + (offset * offset - target * target) * slowness[zero] ** 2)
            else:  # ahead of the direct wave
                source = time + (offset - target) * slowness[zero]
            out[trace, sample] = _interpolate(traces, trace, (source - t0) / dt, table)
