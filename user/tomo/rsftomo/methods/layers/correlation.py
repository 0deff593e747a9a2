"""Correlate CRP gathers with their own pilot traces, mute them, and measure each trace's lag.

The pilot is a stack of the near offsets, windowed and centred on its strongest peak or trough.
Centring keeps the shift that a gather's traces share, which holds each horizon on its event: a
correlation then peaks at the whole difference between the recorded time and the predicted one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.jit import lean_kernel
from rsftomo.methods.layers.crp import CrpGathers
from rsftomo.methods.layers.settings import CorrelationSettings
from rsftomo.model.smoothing import window_sum
from rsftomo.parameters import one_per_layer
from rsftomo.picking.peaks import peak_near
from rsftomo.picking.tracking import fill_path
from rsftomo.threads import map_blocks

_PILOT_SHARE = 0.4  # of a gather's live offsets
_PILOT_REACH = 0.9  # periods on each side of the peak
_POLARITY_REACH = 10  # times mix
_NEAR_PERIODS = 0.45  # how far from its predicted time an event is looked for first
_JUMP_COST = 0.4  # in correlation, for a jump of a quarter period between neighbouring offsets


def correlate_gates(crp: CrpGathers, settings: CorrelationSettings) -> CrpGathers:
    """Correlation coefficients, at most 1, by lag; muted and missing traces are zero."""
    horizons, _, columns, _ = crp.samples.shape
    kept = one_per_layer("offsets", settings.offsets or (columns,), horizons)
    correlated = scratch.zeros(crp.samples.shape)
    period, mix = crp.layout.period / crp.step, settings.mix or 0
    for gathers, count, out in zip(crp.samples, kept, correlated, strict=True):
        _correlate(gathers, count, mix, period, out)
    result = CrpGathers(correlated, crp.step, crp.layout)
    if settings.offsets is None:  # mute from the first offset at which the main part of the wavelet is out of the gate
        ridges = _follow_ridges(result, np.ones(correlated.shape[:3], np.float32), mix)[0]
        outside = np.abs(ridges - crp.middle) > max(crp.middle - 0.5 * period, 0.5 * crp.middle)
        correlated[np.logical_or.accumulate(outside, axis=2)] = 0
    return result


def _correlate(gathers: Floats, kept: int, mix: int, period: float, out: Floats) -> None:
    """One horizon's first `kept` offsets."""
    length = gathers.shape[2]
    energy = np.einsum("phl,phl->ph", gathers, gathers, dtype=np.float64)
    live = energy > 0
    balance = live * (np.arange(energy.shape[1]) < kept) / np.sqrt(energy + 1e-300)
    # The pilot stacks balanced traces, with weights that fall to nothing at a share of the live offsets.
    rank = (live.cumsum(axis=1) - 1) / np.maximum(_PILOT_SHARE * live.sum(axis=1, keepdims=True), 6)
    stacks = window_sum(np.einsum("ph,phl->pl", (1 - rank**2).clip(0) * balance, gathers), mix, axis=0)
    lags = np.arange(length) - length // 2
    nearest = stacks * np.exp(-0.5 * (lags / period) ** 2)
    # A wavelet with two equal lobes must not be held by one here and the other next door.
    polarity = np.where(window_sum(nearest.max(axis=1) + nearest.min(axis=1), _POLARITY_REACH * mix) < 0, -1, 1)
    # A narrow choice, so that a horizon does not jump to a stronger reflection close by.
    strongest = np.argmax(stacks * polarity[:, None] * np.exp(-0.5 * (lags / (_NEAR_PERIODS * period)) ** 2), axis=1)
    peaks = np.nan_to_num(refined_peaks(stacks * polarity[:, None], strongest, 2), nan=length // 2)
    reach = min(max(2, round(_PILOT_REACH * period)), length // 2)
    size = 2 * length
    shift = np.exp(2j * np.pi * np.fft.rfftfreq(size) * (peaks[:, None] - reach))
    pilots = np.fft.irfft(np.fft.rfft(stacks, size) * shift, size)[:, : 2 * reach + 1]
    pilots *= np.hanning(2 * reach + 3)[1:-1] ** 0.5
    pilots /= np.maximum(np.linalg.norm(pilots, axis=1, keepdims=True), 1e-30)
    padded = np.pad(pilots.astype(np.float32), ((0, 0), (length - 1 - reach,) * 2))
    delayed = sliding_window_view(padded, length, axis=1)[..., ::-1]  # [point, sample, lag]

    def correlate(start: int, stop: int) -> None:
        out[start:stop] = gathers[start:stop] @ delayed[start:stop].copy() * balance[start:stop, :, None]

    map_blocks(correlate, len(gathers), 128)


def refined_peaks(traces: Doubles | Floats, near: Integers, reach: int) -> Doubles:
    """The position of the highest peak of `traces[..., sample]` within `reach` samples of `near`; NaN for none."""
    peaks = np.empty(near.shape)
    _refine_peaks(np.ascontiguousarray(traces, np.float32).reshape(near.size, -1), near.ravel(), reach, peaks.ravel())
    return peaks


@lean_kernel
def _refine_peaks(traces: Floats, near: Integers, reach: int, peaks: Doubles) -> None:
    for row in range(len(traces)):
        peaks[row] = peak_near(traces[row], near[row], reach)


@dataclass(frozen=True)
class Lags:
    """`[horizon, point, offset]`: how much later than predicted each event is, in seconds.

    `strength` is the correlation that the trace and its neighbours along the line have there,
    from 0, for no measurement, to 1.
    """

    seconds: Floats
    strength: Floats


def measure_lags(correlated: CrpGathers, trust: Floats, mix: int) -> Lags:
    """Pick every live trace, guided by the gathers within `mix` points, and least by distrusted traces."""
    ridges, strength = _follow_ridges(correlated, np.asarray(0.2 + 0.8 * trust, np.float32), mix)
    reach = max(1, int(0.3 * correlated.layout.period / correlated.step))
    peaks = refined_peaks(correlated.samples, ridges, reach).astype(np.float32)
    return Lags(np.nan_to_num(peaks - correlated.middle) * np.float32(correlated.step), strength * np.isfinite(peaks))


def _follow_ridges(correlated: CrpGathers, say: Floats, mix: int) -> tuple[Integers, Floats]:
    """`[horizon, point, offset]`: the smooth path across the offsets with the most correlation in the guide, and the
    guide's value on it. The guide is the mean of the gathers within `mix`."""
    samples, period = correlated.samples, correlated.layout.period / correlated.step
    ridges, strength, columns = scratch.zeros(say.shape, np.int64), scratch.zeros(say.shape), say.shape[2]
    # Favour the event nearest to the prediction; less so at far offsets, where moveout is expected.
    width = correlated.layout.period * (_NEAR_PERIODS + 3 * np.arange(columns)[:, None] / columns)
    taper = np.exp(-0.5 * (correlated.lags / width) ** 2).astype(np.float32)
    widest = max(1, int(0.25 * period + 0.5))
    tolls = (_JUMP_COST * (np.arange(-widest, widest + 1) / (0.25 * period)) ** 2).astype(np.float32)

    def follow(start: int, stop: int) -> None:
        first, room = max(start - mix, 0), np.empty(samples.shape[3], np.float32)
        for horizon, gathers in enumerate(samples):
            near, paths = gathers[first : stop + mix], ridges[horizon, start:stop]
            mixing = (np.abs(np.arange(start, stop)[:, None] - first - np.arange(len(near))) <= mix).astype(np.float32)
            guides = np.tensordot(mixing, near, 1) / (mixing @ near.any(axis=2)).clip(1)[..., None]
            _fill_paths(guides * taper * say[horizon, start:stop, :, None], tolls, room, paths)
            strength[horizon, start:stop] = np.take_along_axis(guides, paths[..., None], 2)[..., 0].clip(0)

    map_blocks(follow, samples.shape[1], 32)
    return ridges, strength


@lean_kernel
def _fill_paths(scores: Floats, tolls: Floats, room: Floats, paths: Integers) -> None:
    for point in range(len(scores)):
        fill_path(scores[point], tolls, room, paths[point])


correlate_crp = correlate_gates  # as the first release called it
