"""Pick first breaks: the first clear peak on each trace, near where its neighbours say that it should be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.choices import Choice
from rsftomo.cluster import run_calls
from rsftomo.picking.peaks import refine_peaks
from rsftomo.signal.arrivals import NOISY_LINE, concave_curve, flat_traces, offset_classes, typical_shot
from rsftomo.signal.bad_traces import find_bad_traces
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import slices

USABLE = 0.3
"""The least quality of a pick that is inverted."""

_CANDIDATES = 10
_FAINT = 0.15  # of the strongest sample in the period that follows a peak
_NEIGHBOURS = 15


@dataclass(frozen=True)
class FirstBreaks:
    """`time[cmp, trace]` in seconds, NaN where there is no pick, and `quality[cmp, trace]` from 0 to 1."""

    time: Doubles
    quality: Doubles

    @property
    def usable(self) -> Integers:
        """The flat indices of the traces whose picks are good enough to invert."""
        return np.flatnonzero((self.quality >= USABLE) & np.isfinite(self.time))

    def reciprocal_differences(self, gathers: Gathers) -> Doubles:
        """Each usable pick at a positive offset less that of the reverse path, where its gather has one, in seconds."""
        differences, usable = [np.zeros(0)], (self.quality >= USABLE) & np.isfinite(self.time)
        for offsets, times, good in zip(gathers.offsets, self.time, usable, strict=True):
            ahead, behind = np.flatnonzero(good & (offsets > 0)), np.flatnonzero(good & (offsets < 0))
            if len(ahead) and len(behind):
                behind = behind[np.argsort(-offsets[behind])]
                # Where shots lie between stations, the reverse path is read between the two next to it.
                gaps = offsets[ahead, None] + offsets[behind]
                close = np.abs(gaps) < 2.5 * gathers.dx
                ahead = ahead[(close & (gaps >= 0)).any(axis=1) & (close & (gaps <= 0)).any(axis=1)]
                differences.append(times[ahead] - np.interp(offsets[ahead], -offsets[behind], times[behind]))
        return np.concatenate(differences)


def pick_first_breaks(gathers: Gathers) -> tuple[FirstBreaks, list[Choice]]:
    """The first breaks of gathers that have not been muted or gained. With none to be seen, no pick is usable.

    A flank is easier to time than an onset, so the first clear lobe is timed at half its height, and the line's
    usual rise to that height is taken off. A pick's quality falls with what precedes the peak on its own trace, and
    with its distance from the time that its shot, its receiver and its neighbours at that offset predict.
    """
    shot, shape = typical_shot(gathers), gathers.live.shape
    period, distance = shot.period, np.abs(gathers.offsets).ravel()
    none = FirstBreaks(np.full(shape, np.nan), np.zeros(shape))
    if shot.strongest_line()[1] < NOISY_LINE:
        return none, [Choice("The line shows no first breaks, or they are muted; the near surface is not measured.")]
    noisy, reversed_ = find_bad_traces(gathers, period)
    sign = (np.where(reversed_, -1, 1) * (gathers.live & ~noisy)).ravel()
    guide = np.interp(distance, shot.offsets, shot.first_breaks())
    classes = [members[sign[members] != 0] for members in offset_classes(gathers)]
    classes = [members for members in classes if len(members)]
    sound, located = np.flatnonzero(sign), gathers.located()
    stations = [np.where(sign, number.ravel(), -1) for number in (located.source_number, located.receiver_number)]

    lobes, rows = [], np.arange(len(sign))
    for polarity in (1, -1):
        times, clarity, rise = _candidates(gathers, polarity * sign, guide, period)
        expected, leeway = guide + period / 4, period + 0.1 * guide.clip(0)
        for _ in range(5):
            best = np.argmax(clarity * np.exp(-0.5 * ((times - expected[:, None]) / leeway[:, None]) ** 2), axis=1)
            expected = _expected_times(times[rows, best], distance, classes, stations, period)
            leeway = np.maximum(0.6 * leeway, period / 3)
        quality = clarity[rows, best] / (1 + ((times[rows, best] - expected) / (period / 5)) ** 2)
        offsets, rises = np.transpose(
            [(np.median(distance[each]), np.median(rise[each, best[each]])) for each in classes]
        )
        rises = ndimage.gaussian_filter1d(ndimage.median_filter(rises, 5), 2)
        lobes.append(np.array([times[rows, best] - np.interp(distance, offsets, rises), quality]))

    # The earlier lobe is less disturbed by the waves that follow, unless it is faint or the record starts within it.
    earlier, later = lobes if np.median((lobes[0][0] - lobes[1][0])[sound]) < 0 else lobes[::-1]
    picked, quality = later
    if earlier[1].mean() > 0.75 * later[1].mean():
        whole = sound[later[0, sound] > gathers.t0 + 0.75 * period]
        nearest = whole[distance[whole] <= np.quantile(distance[whole], 0.02)] if len(whole) else sound
        later[0] -= np.median((later[0] - earlier[0])[nearest])
        picked, quality = np.where(later[0] < gathers.t0 + period / 4, later, earlier)
    zero = _time_at_the_shot(distance[sound], picked[sound], period)
    breaks = FirstBreaks(np.where(quality > 0, picked - zero, np.nan).reshape(shape), quality.reshape(shape))
    share = len(breaks.usable) / gathers.live.sum()
    if share < 0.4:
        return none, [Choice(f"First breaks are clear on only {share:.0%} of the traces, and were not used.")]
    sentence = (
        f"First breaks were picked on {share:.0%} of the traces, and timed from {1000 * zero:.1f} ms on the record."
    )
    return breaks, [Choice(sentence)]


def _candidates(gathers: Gathers, sign: Integers, guide: Doubles, period: float) -> Doubles:
    """`[3, trace, candidate]`: the half-height time, clarity and rise of the peaks near `guide` that may be first."""
    traces, parts = flat_traces(gathers), slices(len(sign), 512)
    calls = (partial(_search, traces[part], sign[part], guide[part], gathers.times, period) for part in parts)
    return np.concatenate(list(run_calls(calls)), axis=1)


def _search(traces: Floats, sign: Integers, guide: Doubles, times: Doubles, period: float) -> Doubles:
    found, dt = np.zeros((3, len(sign), _CANDIDATES)), times[1] - times[0]
    traces, span = traces * sign[:, None].astype(np.float32), period / dt
    samples, half = np.arange(len(times)), max(1, round(span / 2))
    traces = ndimage.gaussian_filter1d(traces - np.median(traces, axis=1, keepdims=True), span / 16, mode="nearest")
    after, slack = times - guide[:, None], 0.2 * guide[:, None].clip(0)
    near = (after > -2 * period - slack) & (after < 2 * period + slack)
    faint = _FAINT * ndimage.maximum_filter1d(np.abs(traces), 2 * half + 1, origin=-half)
    faint += 0.1 * _FAINT * np.abs(traces * near).max(axis=1, keepdims=True)
    earlier = ndimage.maximum_filter1d(traces.clip(0), 6 * half, origin=3 * half - 1, mode="constant")
    is_peak = near & (traces > np.roll(traces, 1, 1)) & (traces >= np.roll(traces, -1, 1)) & (traces > 0)
    # What comes earlier ends at the last trough, so that a broad peak's own flank does not count against it.
    trough = np.maximum.accumulate(np.where(traces <= np.roll(traces, 1, 1), samples, 0), axis=1)
    clarity = is_peak * traces / (np.abs(traces) + 2 * np.take_along_axis(earlier, trough, 1) + faint + 1e-30)
    peaks = np.argsort(-clarity, axis=1, kind="stable")[:, :_CANDIDATES]
    part = found[:, :, : peaks.shape[1]]
    part[1] = np.take_along_axis(clarity, peaks, 1)
    # A sine falls to half its height two thirds of the way from its peak to its onset.
    flank = traces[np.arange(len(traces))[:, None, None], (peaks[..., None] - np.arange(4 * half)).clip(0)]
    above = np.minimum.accumulate(flank / (np.abs(flank[..., :1]) + 1e-30), axis=2)
    halfway = ((above[..., :-1] - 0.5) / (above[..., :-1] - above[..., 1:] + 1e-9)).clip(0, 1).sum(axis=2)
    part[0] = times[0] + dt * (peaks - halfway)
    part[2] = dt * (refine_peaks(traces[:, None], peaks) - peaks + halfway) / 2
    return found


def _expected_times(
    times: Doubles, distance: Doubles, classes: list[Integers], stations: list[Integers], period: float
) -> Doubles:
    """The times as a curve of offset, a delay for each source and receiver, and a slow change along the line.

    Every term is a median, so that skipped cycles do not pull it. `stations` number each trace's source and its
    receiver, with -1 for a trace that is not used.
    """
    offsets, usual = np.transpose([(np.median(distance[members]), np.median(times[members])) for members in classes])
    left = times - np.interp(distance, offsets, concave_curve(offsets, usual, period))
    for numbers in 2 * stations:
        present, station = np.unique(numbers, return_inverse=True)
        left -= np.asarray(ndimage.median(left, station, np.arange(len(present))))[station] * (numbers >= 0)
    for members in classes:
        local = ndimage.median_filter(left[members], min(_NEIGHBOURS, len(members)), mode="mirror")
        left[members] -= local / (1 + (local / (0.5 * period)) ** 4)  # a whole stretch may be on another wave
    return np.asarray(times - left)


def _time_at_the_shot(distance: Doubles, times: Doubles, period: float) -> float:
    """Where the nearest onsets point at zero offset, in seconds: the wavelet's own lead or lag, and the trigger's.

    If the nearest receivers are over half a wavelength away, a late time may be the weathering's, and is left in.
    """
    apart = distance > 0.01 * np.median(distance)  # at the shot itself the record cuts the wavelet off
    distance, times, intercepts = distance[apart], times[apart], []
    for share in (0.01, 0.15):  # the very nearest picks may be disturbed, and farther ones bend with depth
        nearer = distance <= 1.2 * np.quantile(distance, share)
        if not nearer.all():
            farther = ~nearer & (distance <= 1.2 * np.quantile(distance[~nearer], share))
            x1, t1, x2, t2 = (np.median(values[some]) for some in (nearer, farther) for values in (distance, times))
            way_out = x1 * (t2 - t1) / (x2 - x1)
            if way_out > t1 or 0 < way_out < period / 2:
                intercepts.append(float(t1 - way_out))
    return float(np.clip(min(intercepts, default=0.0), -1.5 * period, period))
