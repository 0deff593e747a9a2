"""Staggered offsets: in gathers sorted from shots, gather i is shifted by step / period * (i % period).

No header key records this, and windowing a cube can give it the same axes with no stagger or with
another phase. So what the axes imply is checked against how neighbouring traces resemble each other.
"""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.survey.gathers import Gathers

_PAIRS_OF_GATHERS = 16
_PLAIN_MARGIN = 0.1


def implied_period(offset_step: float, midpoint_step: float) -> int:
    """Madagascar's CDPtype: the half-offset step in midpoint steps, if that is a whole number."""
    ratio = abs(offset_step) / 2 / midpoint_step
    return round(ratio) if ratio > 1.5 and abs(ratio - round(ratio)) < 0.01 * ratio else 1


def staggered_offsets(column_offsets: Doubles, step: float, cmps: int, period: int, phase: int = 0) -> Doubles:
    """`[cmp, trace]`, where the first gather is `phase` places into the cycle."""
    return column_offsets + step / period * ((np.arange(cmps) + phase) % period)[:, None]


def observed_phase(gathers: Gathers, period: int) -> int | None:
    """The first gather's place in the cycle: 0 unless the data plainly differ, None if they show no stagger."""
    if len(gathers.samples) < 2 * period + 1 or gathers.samples.shape[1] < 4:
        return 0
    # Where the cycle wraps, a trace's nearest offset in the next gather is one column on.
    same, onward = np.array([_likeness(gathers, place, period, 1) for place in range(period)]).T
    a_cycle_on = _likeness(gathers, 0, period, period)[0]
    wrap = int(np.argmax(onward - same))
    if same.min() >= a_cycle_on and (same - onward).min() > _PLAIN_MARGIN * same.min() and same.min() > _PLAIN_MARGIN:
        return None
    if (onward - same)[wrap] - (onward - same)[-1] > _PLAIN_MARGIN:
        return period - 1 - wrap
    return 0


def _likeness(gathers: Gathers, place: int, period: int, distance: int) -> tuple[float, float]:
    """Mean correlation with the gather `distance` on: of the same column, and of the next."""
    firsts = np.arange(place, len(gathers.samples) - distance, period)
    totals, count = np.zeros(2), 0
    for first in firsts[:: max(1, len(firsts) // _PAIRS_OF_GATHERS)]:
        second = first + distance
        columns = np.flatnonzero(gathers.live[first, :-1] & gathers.live[second, :-1] & gathers.live[second, 1:])
        here = _unit_envelopes(gathers, first, columns)
        totals += [np.sum(here * _unit_envelopes(gathers, second, columns + shift)) for shift in (0, 1)]
        count += len(columns)
    same, onward = totals / max(count, 1)
    return float(same), float(onward)


def _unit_envelopes(gathers: Gathers, cmp: int, columns: np.ndarray) -> Doubles:
    """Envelopes, whose likeness falls steadily with moveout where that of waveforms would cycle."""
    length = gathers.samples.shape[2]
    envelopes = np.abs(np.fft.ifft(np.fft.rfft(gathers.samples[cmp, columns].astype(np.float64)), length))
    envelopes -= envelopes.mean(axis=1, keepdims=True)
    return np.asarray(envelopes / np.maximum(np.linalg.norm(envelopes, axis=1, keepdims=True), 1e-300))
