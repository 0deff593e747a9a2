"""Clear a land line of what hides its reflections: bad traces, first breaks, surface waves and ringing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft, ndimage

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.choices import Choice
from rsftomo.cluster import run_calls
from rsftomo.errors import InputError
from rsftomo.parameters import format_value
from rsftomo.signal.arrivals import NOISY_LINE, analytic, flat_traces, groups, typical_shot
from rsftomo.signal.bad_traces import find_bad_traces
from rsftomo.signal.conditioning import Conditioning
from rsftomo.signal.land_settings import LandNoiseSettings
from rsftomo.survey.gathers import Gathers
from rsftomo.units import METRE, LengthUnit

_SLOWNESSES = (0.85, 1.0, 1.2, 1.5, 2.0, 2.7, 3.6, 4.8)  # times the strongest wave's
_APERTURE = 4.0  # wavelengths to either side
_NEIGHBOURS = 4  # to either side
_STANDS_OUT = 2.5
_BANDS = 2.0 ** np.arange(-1.5, 1.6, 0.5)  # centres, in dominant frequencies
_HEART = np.array([0.2, 0.6, 1.4, 2.2])  # corners of the part of the band that holds most of its energy
_SHOTS_EXAMINED = 16
_STACK_PERIODS = 3  # of the ground wave's time, to either side
_TAILS = (0.9, 1.0, 1.15, 1.3)  # slownesses, as above


def suppress_land_noise(
    gathers: Gathers, settings: LandNoiseSettings | None = None, unit: LengthUnit = METRE
) -> tuple[Gathers, list[Choice]]:
    """The gathers with their reflections brought out, and what was chosen, with lengths in `unit`.

    A line with no strong wave along the ground is returned as it is, the same object. Otherwise bad traces are
    killed or turned round, the first breaks are muted, slow waves are muted where they stand out, the rest is
    balanced in time and in frequency, and what is left of slow waves is subtracted. No step moves an event or changes
    its phase. The top mute removes the first breaks, so pick those from the gathers as they were.
    """
    settings, choices = settings or LandNoiseSettings(), []

    def choose(sentence: str, name: str, values: Doubles | float, scale: float = 1.0) -> Doubles:
        """Round to what will be printed, so that typing it again repeats the run."""
        rounded = tuple(float(f"{value / scale:.5g}") for value in np.ravel(values))
        choices.append(Choice(sentence, name, format_value(rounded)))
        return np.array(rounded) * scale

    if settings.groundwave == 0:
        return gathers, [Choice("Land noise was not looked for.", "groundwave", "0")]
    shot = typical_shot(gathers)
    velocity = settings.groundwave
    if velocity is None:
        slowness, excess = shot.strongest_line()
        if excess < NOISY_LINE:
            return gathers, [Choice("No wave along the ground outweighs the reflections.", "groundwave", "0")]
        sentence = (
            f"A wave along the ground at {1 / slowness / unit.metres:.0f} {unit.name}/s is {excess:.0f} times as "
            "strong as the reflections; it and slower waves were muted where they stand out."
        )
        velocity = float(choose(sentence, "groundwave", 1 / slowness, unit.metres)[0])
    if settings.xmute is None:
        some = np.unique(np.rint((len(shot.offsets) - 1) * np.linspace(0, 1, 8) ** 1.5).astype(int))
        ends = shot.first_breaks()[some] + 2 * shot.period
        xmute = choose("The top mute follows the first breaks.", "xmute", shot.offsets[some], unit.metres)
        tmute = choose("It ends two periods behind them.", "tmute", ends)
    else:
        xmute, tmute = np.array(settings.xmute), np.array(settings.tmute)

    sign = gathers.live.astype(np.float32)
    if settings.edit:
        noisy, reversed_ = find_bad_traces(gathers, shot.period)
        sign[noisy], sign[reversed_] = 0, -1
        sentence = f"Of {gathers.live.sum()} traces, {noisy.sum()} were killed as noise and {reversed_.sum()} reversed."
        choices.append(Choice(sentence, "edit", "y"))
    mutes = _Mutes(gathers.times, gathers.dt, gathers.dx, shot.period, velocity, xmute, tmute)
    kept = np.flatnonzero(sign)
    kept = kept[np.argsort(gathers.offsets.ravel()[kept], kind="stable")]
    shots = groups(kept, gathers.located().source_number.ravel()[kept])

    def recorded(members: Integers) -> tuple[Floats, Doubles]:
        return flat_traces(gathers)[members] * sign.ravel()[members, None], gathers.offsets.ravel()[members]

    frequency = settings.fsignal
    if frequency is None:
        frequency = _signal_frequency(mutes, map(recorded, shots[:: -(-len(shots) // _SHOTS_EXAMINED)]))
        sentence = f"Behind the mutes the spectrum centres on {frequency:.3g} Hz, and was balanced about that."
        frequency = float(choose(sentence, "fsignal", frequency)[0])
    if frequency >= 0.5 / gathers.dt:
        raise InputError(f"fsignal={frequency:g}: lies above the Nyquist frequency, {0.5 / gathers.dt:g} Hz; lower it")
    samples = scratch.zeros(gathers.samples.shape)
    calls = (partial(_clean_shot, mutes, *recorded(members), frequency, settings.balance) for members in shots)
    for members, traces in zip(shots, run_calls(calls, together=2), strict=True):
        samples.reshape(-1, samples.shape[2])[members] = traces
    samples.flags.writeable = False
    live = np.asarray(samples.any(axis=2))
    if not live.any():
        raise InputError(f"tmute={format_value(tuple(tmute))}: mutes every sample; give earlier times, in seconds")
    return replace(gathers, samples=samples, live=live), choices


def _clean_shot(mutes: _Mutes, traces: Floats, offsets: Doubles, frequency: float, balance: float) -> Floats:
    traces, share = mutes.of_shot(traces, offsets, tuple(frequency * _HEART))
    cleaned = _balance_bands(traces, share, frequency * mutes.dt, balance)
    return _without_slow_waves(cleaned, offsets / (mutes.velocity * mutes.dt), 1 / (frequency * mutes.dt))


@dataclass(frozen=True)
class _Mutes:
    times: Doubles
    dt: float
    dx: float
    period: float
    velocity: float
    xmute: Doubles
    tmute: Doubles

    def of_shot(self, traces: Floats, offsets: Doubles, band: tuple[float, ...] = ()) -> tuple[Floats, Floats]:
        """One shot's traces, in order of offset, and the share of each sample to keep, as judged within `band`."""
        traces = (traces - traces.mean(axis=1, keepdims=True)) / np.abs(traces).max(axis=1, keepdims=True)
        behind = (self.times - np.interp(np.abs(offsets), self.xmute, self.tmute)[:, None]) / self.period
        kept = np.sin(np.pi / 2 * (behind + 0.5).clip(0, 1), dtype=np.float32) ** 2
        stride = max(1, int(self.period / self.dt / 3))
        envelope = np.abs(analytic(Conditioning(band).apply(traces, offsets, self.times[0], self.dt))[:, ::stride])
        # The weaker samples behind the mute measure the trace's coupling, whatever waves cross it.
        ranked = np.sort(np.where(behind[:, ::stride] > 0, envelope, np.inf), axis=1)
        envelope /= ranked[np.arange(len(traces)), np.isfinite(ranked).sum(axis=1) // 2, None] + 1e-30
        excess = self._slow_excess(envelope, behind[:, ::stride] > 0, offsets, stride * self.dt)
        share = np.repeat(1 / (1 + np.minimum(excess / _STANDS_OUT, 100) ** 6), stride, axis=1)[:, : kept.shape[1]]
        return traces, kept * ndimage.uniform_filter1d(ndimage.minimum_filter1d(share, 2 * stride + 1), 2 * stride + 1)

    def _slow_excess(self, envelope: Floats, behind: np.ndarray, offsets: Doubles, step: float) -> Floats:
        """How many times stronger the envelope is along a slow wave through each sample than level across it.

        Both are medians over neighbouring traces. A reflection, however strong, is nearly level, so it never
        stands out. Envelopes have no phase, so a wave that is aliased or dispersed is found like any other.
        """
        count, length = envelope.shape
        spacing = max(np.ptp(offsets) / max(count - 1, 1), self.dx)
        apart = max(1, round(_APERTURE * self.velocity * self.period / spacing / _NEIGHBOURS))
        others = np.arange(count)[:, None] + apart * np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        exists = (others >= 0) & (others < count)
        others = others.clip(0, count - 1)
        farther = (np.abs(offsets[others]) - np.abs(offsets[:, None])) / (self.velocity * step)

        def median(values: Floats, lags: Doubles) -> Floats:
            padded = np.pad(values, ((0, 0), (length, length)), constant_values=np.inf)
            starts = np.where(exists, length + np.rint(lags).clip(-length, length), 0).astype(int)
            rows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[others, starts]
            ranked = np.sort(rows.transpose(0, 2, 1), axis=2)
            middle = np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0) // 2
            return np.asarray(np.take_along_axis(ranked, middle[..., None], 2)[..., 0])

        level = median(np.where(behind, envelope, np.inf), 0 * farther)
        level = ndimage.uniform_filter1d(np.where(np.isfinite(level), level, 1), round(3 * self.period / step))
        slow = np.max([median(envelope, factor * farther) for factor in _SLOWNESSES], axis=0)
        return np.asarray(np.minimum(slow, envelope) / (level + 1e-30))


def _signal_frequency(mutes: _Mutes, shots: Iterable[tuple[Floats, Doubles]]) -> float:
    """The dominant frequency, in Hz, of the traces once muted and gained. A median passes over those that ring."""
    spectra = []
    for traces, kept in run_calls(partial(mutes.of_shot, *shot) for shot in shots):
        level = _running_level(traces * kept, kept, round(10 * mutes.period / mutes.dt))
        spectra.append(np.abs(fft.rfft(traces * kept / level))[kept.any(axis=1)])
    if not sum(map(len, spectra)):
        return 1 / mutes.period
    frequencies = fft.rfftfreq(len(mutes.times), mutes.dt)
    # Reflections are not far below the waves along the ground in frequency; drift and wind are.
    amplitude = np.median(np.concatenate(spectra), axis=0) * (frequencies * mutes.period > 0.25)
    amplitude = (amplitude - max(np.quantile(amplitude, 0.25), 0.1 * amplitude.max())).clip(0)  # less any white noise
    return float(amplitude @ frequencies / amplitude.sum())


def _running_level(traces: Floats, kept: Floats, window: int) -> Floats:
    """The RMS of what is `kept`, in a triangular window, with a floor so that what is faint stays faint."""
    power, share = (
        ndimage.uniform_filter1d(ndimage.uniform_filter1d(values**2, window // 2 + 1), window // 2 + 1)
        for values in (traces, kept)
    )
    level = np.sqrt(power.clip(0) / share.clip(0.05))
    typical = np.exp((kept * np.log(level + 1e-30)).sum(axis=1) / (kept.sum(axis=1) + 1e-30))
    return np.asarray(level + 0.3 * typical[:, None] + 1e-30)


def _balance_bands(traces: Floats, kept: Floats, frequency: float, periods: float) -> Floats:
    """Time-variant spectral balancing, to a smooth spectrum about `frequency`, which is in cycles per sample.

    Each half octave is gained on its own, so ringing and ground roll weigh no more than their share of the band.
    """
    length = traces.shape[1]
    padded = fft.next_fast_len(length + length // 4, real=True)
    spectra = fft.rfft(traces * kept, padded)
    octaves = np.log2(np.maximum(fft.rfftfreq(padded), 1e-9) / frequency)
    result = np.zeros(traces.shape, np.float32)
    for centre in _BANDS[_BANDS * frequency < 0.4]:
        response = np.cos(np.pi * (octaves - np.log2(centre)).clip(-0.5, 0.5), dtype=np.float32) ** 2
        band = fft.irfft(spectra * response, padded)[:, :length]
        if periods:
            window = round(periods / frequency / min(centre, 1) ** 0.5)
            band *= centre**1.5 * np.exp(-0.5 * centre**2) / _running_level(band, kept, window)
        result += band
    return result * kept


def _without_slow_waves(traces: Floats, arrivals: Doubles, period: float) -> Floats:
    """Subtract the local slant stack along a slow wave wherever that explains much of the traces.

    These are the weak tails and echoes that the mutes leave. Traces too far apart to follow them are left alone.
    `arrivals[trace]` is the strongest ground wave's time, signed as the offset, and it and `period` are in samples.
    """
    length = traces.shape[1]
    near = (1 - np.abs(arrivals[:, None] - arrivals) / (_STACK_PERIODS * period)).clip(0)
    near *= arrivals[:, None] * arrivals > 0
    np.fill_diagonal(near, 0)
    near *= (np.count_nonzero(near, axis=1) >= 4)[:, None] / (near.sum(axis=1, keepdims=True) + 1e-30)
    near, window = near.astype(np.float32), round(2 * period)
    padded = fft.next_fast_len(length + round(2 * _STACK_PERIODS * period), real=True)
    spectra, energy = fft.rfft(traces, padded), ndimage.uniform_filter1d(traces**2, window)
    turns = (2 * np.pi * np.abs(arrivals)[:, None] * fft.rfftfreq(padded)).astype(np.float32)
    noise, best = np.zeros((2, *traces.shape), np.float32)
    for factor in _TAILS:
        flatten = np.cos(factor * turns) + 1j * np.sin(factor * turns)
        stack = fft.irfft(near @ (spectra * flatten) * flatten.conj(), padded)[:, :length]
        cross, power = (ndimage.uniform_filter1d(stack * other, window) for other in (traces, stack))
        scale = (cross / (power + 1e-30)).clip(0, 1.5)
        explained = scale * cross / (energy + 1e-6 * energy.max() + 1e-30)
        scale *= ((explained - 0.2) / 0.3).clip(0, 1)  # a fifth can be explained by chance
        noise, best = np.where(explained > best, scale * stack, noise), np.maximum(best, explained)
    return np.asarray(traces - noise * (traces != 0))
