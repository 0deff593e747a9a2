"""Surface multiples predicted from the data themselves (Verschuur et al., 1992).

A multiple from source s to receiver r is two recorded events that meet at some point x of the surface:

    m(s, r, ω) = √(iω) Σₓ p(s, x, ω) d(x, r, ω)

where d is the data and p their primaries. The true multiples are −m / w, with w the wavelet, times a smooth
amplitude. The sum needs every offset from zero, finely spaced, so each gather is first filled in; the traces
themselves are never moved. Beyond the ends of the line the earth is taken to continue level.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from rsftomo import scratch
from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.cluster import run_calls
from rsftomo.jit import kernel, lean_kernel
from rsftomo.model.interpolation import cubic_at, linear_at, sample_traces
from rsftomo.signal.sea_floor import Water
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import slices

Spectra = NDArray[np.complex64]

GATHERS_IN_TASK = 8

_HIGHEST = 3.0  # in dominant frequencies
_FLOOR = 0.02  # of the wavelet's amplitude spectrum, which is divided out of the prediction
_STEPS_IN_WAVELENGTH = 3.2
_WRAPPED = 0.03  # what is left of an event that comes round the end of the transform
_SLOWNESSES = np.array([1.0, 0.8, 0.62, 0.45, 0.3, 0.15])  # squared, over the water's
_GATHERS_SUMMED = 32  # in a task, which also needs those within the aperture


class MultiplePredictor:
    """Predicts the multiples of the gathers `cmps`, or of all, at offsets up to `farthest` metres."""

    def __init__(
        self, gathers: Gathers, water: Water, cmps: Integers | None = None, farthest: float = math.inf
    ) -> None:
        self.gathers, self.water, self.period = gathers, water, 1 / gathers.dominant_frequency
        self.cmps = np.arange(len(gathers.samples)) if cmps is None else cmps
        distances = np.sort(np.where(gathers.live, np.abs(gathers.offsets), np.nan)[gathers.sample_cmps(16)])
        gaps = np.diff(distances)
        spacing = float(np.median(gaps[gaps > 0.1 * np.nanmean(gaps)]))
        # A whole fraction or multiple of the spacing, so that regular offsets are used as they are.
        ratio = spacing * _STEPS_IN_WAVELENGTH / (water.velocity * self.period)
        self.step = spacing / min(math.ceil(ratio - 0.1), 6) if ratio > 0.5 else spacing * math.floor(1 / ratio)
        fresnel = water.velocity * math.sqrt(gathers.times[-1] * self.period)
        aperture = fresnel + water.velocity**2 * float(np.quantile(np.abs(water.slope) * water.time, 0.9))
        beyond = np.arange(0, 1, self.step / min(aperture, gathers.longest_offset))
        self.taper = (np.sin(np.pi / 2 * np.minimum(1.5 * (1 - beyond), 1)) ** 2).astype(np.float32)
        self.farthest = min(farthest, gathers.longest_offset)
        count = round(min(farthest + aperture, gathers.longest_offset) / self.step) + 1
        self.offsets = self.step * np.arange(count, dtype=np.float64)
        self.halo = math.ceil((len(self.offsets) + len(self.taper)) * self.step / 2 / gathers.dx) + 1
        self.length = fft.next_fast_len(int(1.1 * (len(gathers.times) + abs(gathers.t0) / gathers.dt)), real=True)
        frequency = fft.rfftfreq(self.length, gathers.dt)
        self.damping = -math.log(_WRAPPED) / (self.length * gathers.dt)
        band = frequency[frequency * self.period < _HIGHEST]
        laplace = self.damping + 2j * np.pi * band
        fading = np.sin(np.pi / 2 * np.minimum(5 * (1 - band / band[-1]), 1)) ** 2
        self.filter = (np.sqrt(laplace * self.period) * np.exp(-laplace * gathers.t0) * fading).astype(np.complex64)

        # A gather without the near offsets, as at the ends of a line, is stood in for by the nearest that has them.
        nearest = np.where(gathers.live, np.abs(gathers.offsets), np.inf).min(axis=1)
        usual = np.median(nearest[np.isfinite(nearest)])
        whole = np.flatnonzero((nearest <= usual + 2 * spacing) & (gathers.live.sum(axis=1) > 1))
        everywhere = np.arange(len(nearest))
        stand_in = whole[np.rint(np.interp(everywhere, whole, np.arange(len(whole)))).astype(int)]
        wanted = np.convolve(np.isin(everywhere, self.cmps), np.ones(2 * self.halo + 1))[self.halo : -self.halo] > 0
        self.used = np.unique(stand_in[wanted])
        self.rows = np.searchsorted(self.used, stand_in)
        middle = self.used[len(self.used) // 2]
        self.level = float(np.abs(gathers.samples[middle, gathers.live[middle]]).max())  # keeps products in range
        self.spectra = self._filled_spectra(gathers.samples)
        near = self.spectra[:: len(self.used) // 16 + 1, : len(self.offsets) // 3 + 1]
        amplitude = np.sqrt(gaussian_filter1d(np.mean(np.abs(near) ** 2, axis=(0, 1)), len(band) / 40))
        self.filter /= amplitude + _FLOOR * amplitude.max()

    def predict(self, primaries: Floats | None = None) -> Floats:
        """m, as `[gather of cmps, trace, time]`. Without `primaries`, multiples of order n are n times too strong."""
        gathers, first = self.gathers, self.spectra if primaries is None else self._filled_spectra(primaries)
        distances = np.abs(gathers.offsets[self.cmps])
        wanted = gathers.live[self.cmps] & (distances <= self.farthest)
        columns = np.where(wanted, np.rint(distances / self.step), -1).astype(np.int64)
        blocks = slices(len(self.cmps), _GATHERS_SUMMED)

        def task(block: slice) -> partial[Spectra]:
            start = max(self.cmps[block][0] - self.halo, 0)
            rows = self.rows[start : self.cmps[block][-1] + self.halo + 1]
            held, shift = slice(rows[0], rows[-1] + 1), self.step / 2 / gathers.dx
            legs, cmps = (first[held], self.spectra[held]), self.cmps[block] - start
            return partial(_convolve, *legs, rows - rows[0], cmps, columns[block], shift, self.taper)

        times, out = gathers.times, scratch.zeros((len(self.cmps), *gathers.samples.shape[1:]))
        gain = (self.level * np.exp(self.damping * (times - gathers.t0))).astype(np.float32)
        for block, spectra in zip(blocks, run_calls(map(task, blocks)), strict=True):
            out[block] = fft.irfft(spectra * self.filter, self.length)[..., : len(times)] * gain
        # From the nearest regular offset to the true one; multiples are little faster than the water.
        slowness = _SLOWNESSES[1] / self.water.velocity**2
        excess = np.where(wanted, (columns * self.step) ** 2 - distances**2, 0) * slowness
        for row in np.flatnonzero(np.abs(excess).max(axis=1) > 1e-3 * gathers.dt * times[-1]):
            moved = np.sqrt(np.maximum(times**2 + excess[row, :, None], 0))
            out[row] = sample_traces(out[row], (moved - gathers.t0) / gathers.dt)
        return out

    def _filled_spectra(self, samples: Floats) -> Spectra:
        gathers, water, times = self.gathers, self.water, self.gathers.times
        spectra = scratch.zeros((len(self.used), len(self.offsets), len(self.filter)), np.complex64)
        damping = (np.exp(-self.damping * (times - gathers.t0)) / self.level).astype(np.float32)
        fill = partial(_fill_gather, water, times, self.period, self.offsets, damping, self.length, len(self.filter))
        calls = (partial(fill, cmp, gathers.offsets[cmp], gathers.live[cmp], samples[cmp]) for cmp in self.used)
        for row, filled in enumerate(run_calls(calls, GATHERS_IN_TASK)):
            spectra[row, : len(filled)] = filled
        return spectra


def _fill_gather(
    water: Water,
    times: Doubles,
    period: float,
    targets: Doubles,
    damping: Floats,
    length: int,
    frequencies: int,
    cmp: int,
    offsets: Doubles,
    live: Flags,
    samples: Floats,
) -> Spectra:
    """The first so many `frequencies` of a gather at the regular offsets `targets`, as far as it reaches."""
    distances, order = np.unique(np.abs(offsets[live]), return_index=True)
    traces, dt = samples[live][order] * water.below_floor(cmp, distances, times, period), times[1] - times[0]
    if not water.delay and water.time[cmp] < 4 * period:
        # So near the floor a direct wave escapes the mute, and would make every primary its own multiple.
        traces *= (2 * np.abs(times - distances[:, None] / water.velocity) / period - 1).clip(0, 1)
    targets = targets[targets <= distances[-1] + targets[:2].max()]
    filled = np.zeros((len(targets), len(times)), np.float32)
    lefts = (np.searchsorted(distances, targets) - 1).clip(0, max(len(distances) - 2, 0))
    slownesses, origin = _SLOWNESSES / (water.velocity * dt) ** 2, (times[0] - water.delay) / dt
    _fill_offsets(traces, distances, targets, lefts, slownesses, origin, max(round(period / dt), 1), filled)
    return np.asarray(fft.rfft(filled * damping, length)[:, :frequencies])


def _convolve(
    first: Spectra, second: Spectra, rows: Integers, cmps: Integers, columns: Integers, shift: float, taper: Floats
) -> Spectra:
    """The multiples at `columns[gather, trace]` of the gathers `cmps`.

    `first` and `second` are the legs' spectra `[gather, offset, frequency]`; `rows[cmp]` is a gather's place there.
    An offset step moves a leg's midpoint by `shift` gathers, and `taper` fades the sum beyond the source and receiver.
    """
    out = np.zeros((*columns.shape, first.shape[2]), np.complex64)
    _sum_bounces(first, second, rows, cmps, columns, shift, taper, out)
    return out


@lean_kernel
def _sum_bounces(
    first: Spectra,
    second: Spectra,
    rows: Integers,
    cmps: Integers,
    columns: Integers,
    shift: float,
    taper: Floats,
    out: Spectra,
) -> None:
    """The surface point is `leg` offset steps from the source, and `column - leg` from the receiver."""
    for gather in range(len(cmps)):
        for trace in range(columns.shape[1]):
            column, total = columns[gather, trace], out[gather, trace]
            if column < 0:
                continue
            for leg in range(1 - len(taper), column + len(taper)):
                if max(abs(leg), abs(column - leg)) >= first.shape[1]:
                    continue
                # The two midpoints are rounded opposite ways, so that their errors in time cancel.
                before = min(max(cmps[gather] - math.floor((column - leg) * shift + 0.5), 0), len(rows) - 1)
                after = min(max(cmps[gather] + math.floor(leg * shift + 0.5), 0), len(rows) - 1)
                one, other = first[rows[before], abs(leg)], second[rows[after], abs(column - leg)]
                weight = taper[max(-leg, leg - column, 0)]
                for frequency in range(len(total)):
                    total[frequency] += weight * one[frequency] * other[frequency]


@kernel
def _fill_offsets(
    traces: Floats,
    offsets: Doubles,
    targets: Doubles,
    lefts: Integers,
    slownesses: Doubles,
    origin: float,
    cycle: int,
    out: Floats,
) -> None:
    """Each target from the traces `left` and `left + 1`, along the hyperbola on which these two agree best.

    `slownesses` are squared, in samples per metre. The first sample's time, `origin`, and the period, `cycle`, are
    in samples.
    """
    stride = max(cycle // 4, 1)
    reach, count = cycle // stride, traces.shape[1] // stride
    misfit, best, slowness = np.zeros(count + 1), np.zeros(count), np.zeros(count)
    for target in range(len(targets)):
        left = lefts[target]
        right = min(left + 1, len(offsets) - 1)
        near, far, here = offsets[left] ** 2, offsets[right] ** 2, targets[target] ** 2
        if target == 0 or left != lefts[target - 1]:
            best[:] = np.inf
            for trial in slownesses:
                for node in range(count):
                    later = math.sqrt((origin + node * stride) ** 2 + (far - near) * trial) - origin
                    difference = traces[left, node * stride] - linear_at(traces[right], later)
                    misfit[node + 1] = misfit[node] + difference**2
                for node in range(count):
                    total = misfit[min(node + reach, count)] - misfit[max(node - reach, 0)]
                    if total < best[node]:
                        best[node], slowness[node] = total, trial
        share = min(max((targets[target] - offsets[left]) / (offsets[right] - offsets[left] + 1e-30), 0.0), 1.0)
        if here in (near, far):
            for sample in range(traces.shape[1]):
                out[target, sample] = traces[left if here == near else right, sample]
            continue
        for sample in range(traces.shape[1]):
            square = max(origin + sample, 0.0) ** 2
            on_left = math.sqrt(max(square + (near - here) * slownesses[1], 0.0)) - origin
            trial = slowness[min(max(int(on_left / stride), 0), count - 1)]
            for trace, offset, weight in ((left, near, 1 - share), (right, far, share)):
                if weight > 0:
                    position = math.sqrt(max(square + (offset - here) * trial, 0.0)) - origin
                    out[target, sample] += weight * cubic_at(traces[trace], position)
