"""Estimate the recorded wavelet, and bring it to zero phase at the right time.

The data's power spectrum gives the minimum-phase wavelet with its ghosts and bubble (Kolmogorov's factorisation).
A band-limited spectrum leaves a constant phase and a delay open, and the surface multiples settle both: their
prediction holds the wavelet twice and the data hold it once, whatever the geology. Without multiples the sea
floor's reflection is taken for the wavelet.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rsftomo import scratch
from rsftomo.arrays import Doubles
from rsftomo.choices import Choice
from rsftomo.errors import InputError
from rsftomo.signal.marine_settings import WaveletSettings
from rsftomo.signal.multiple_comparison import NearMultiples, evened, padded_length
from rsftomo.signal.sea_floor import Water, floor_gates
from rsftomo.signal.water import choose_water
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import thread_map
from rsftomo.units import METRE, LengthUnit

Spectrum = NDArray[np.complex128]

_LENGTH = 8  # of the wavelet with its bubble, in periods
_GHOSTS = 0.6  # periods: the lags that the ghosts fill
_GROUPS = 9  # of offsets
_WHITE_NOISE = 1e-4  # in power; so no frequency is raised by more than 100 times
_LEVEL = {"multiples": 20.0, "sea floor": 35.0}  # degrees that still count as zero phase; beds tune the floor


def correct_wavelet(
    gathers: Gathers,
    settings: WaveletSettings | None = None,
    unit: LengthUnit = METRE,
    *,
    near: NearMultiples | None = None,
) -> tuple[Gathers, list[Choice]]:
    """The gathers with a zero-phase wavelet, the sea floor a peak and no direct wave; and what was chosen.

    The recorded wavelet is taken as w(ω) exp(i rotation − iω delay). For `phase="minimum"`, w is replaced by a Ricker
    wavelet. Times are then those of a source and receivers on the sea's surface, so tow depths become zero.
    Gathers that need nothing, or have no water to tell their phase by, are returned as they are. `near` spares
    finding the water and its multiples again.
    """
    settings = settings or WaveletSettings()
    if settings.freq and settings.freq > 0.25 / gathers.dt:
        raise InputError(f"freq={settings.freq:g} would be aliased; give at most {0.25 / gathers.dt:g}")
    if abs(settings.delay or 0) > gathers.dt * len(gathers.times) / 4:
        raise InputError(f"delay={settings.delay:g} is over a quarter of the record; give it in seconds")
    water, found = choose_water(gathers, settings.vwater, unit, near.water if near else None)
    length = padded_length(gathers)
    frequency, period = fft.rfftfreq(length, gathers.dt), 1 / gathers.dominant_frequency
    groups = _power_spectra(gathers, water, length)
    power = groups[: -(-len(groups) // 3)].sum(axis=0)
    minimum = _minimum_phase(power, groups, period / gathers.dt)
    phase, rotation, delay, source = settings.phase or "zero", 0.0, 0.0, "as given"
    if water and None in (settings.phase, settings.rotation, settings.delay):
        phase, rotation, delay, source = _measure(near or NearMultiples(gathers, water), minimum, settings.phase)
    elif settings.phase is None:
        source = "for want of a sea floor or multiples to measure it by"
    rotation = rotation if settings.rotation is None else settings.rotation
    delay = delay if settings.delay is None else settings.delay
    choices = [
        found,
        Choice(f"The recorded wavelet is taken as {phase}-phase, {source}.", "phase", phase),
        Choice(f"Its phase is turned back by {rotation:g} degrees.", "rotation", str(rotation)),
        Choice(f"It is moved {1000 * abs(delay):.3g} ms {'later' if delay < 0 else 'earlier'}.", "delay", str(delay)),
    ]
    if phase == "zero" and not (rotation or delay or (water and water.timed)):
        return gathers, choices

    response = np.exp(2j * np.pi * frequency * delay - 1j * np.radians(rotation))
    if phase == "minimum":
        # A Ricker wavelet that ends where the data do raises no hiss, and restores the lows that the ghosts took.
        signal = power - np.quantile(power, 0.25)
        highest = frequency[np.flatnonzero(signal >= 0.01 * signal.max())[-1]]
        peak = settings.freq or float(f"{np.clip(highest / 2.2, 0.7 / period, 1 / period):.4g}")
        response *= (frequency / peak) ** 2 * np.exp(1 - (frequency / peak) ** 2) * np.abs(minimum).max() / minimum
        sentence = f"Ghosts and bubble are deconvolved, to leave a Ricker wavelet of {peak:.3g} Hz."
        choices.append(Choice(sentence, "freq", str(peak)))
        period = 1 / peak
    samples, single = scratch.zeros(gathers.samples.shape), response.astype(np.complex64)

    # The record's abrupt end holds every frequency, and deconvolution would raise the weak ones.
    ending = np.sin(np.pi / 2 * ((gathers.times[-1] - gathers.times) / period).clip(0, 1), dtype=np.float32) ** 2

    def correct(cmp: int) -> None:
        live = gathers.live[cmp]
        spectra = fft.rfft(gathers.samples[cmp, live] * ending, length)
        traces = fft.irfft(spectra * single, length)[:, : samples.shape[2]]
        if water and water.timed:
            traces *= water.below_floor(cmp, gathers.offsets[cmp, live], gathers.times, period)
        samples[cmp, live] = traces

    thread_map(correct, range(len(samples)))
    samples.flags.writeable = False
    return replace(gathers.at_sea_level() if water else gathers, samples=samples), choices


def _power_spectra(gathers: Gathers, water: Water | None, length: int) -> Doubles:
    """Of each group of offsets, nearest first, with early and late reflections given equal weight."""
    period = 1 / gathers.dominant_frequency

    def of_gather(cmp: int) -> Doubles:
        powers = np.zeros((_GROUPS, length // 2 + 1))
        live = np.flatnonzero(gathers.live[cmp])
        live = live[np.argsort(np.abs(gathers.offsets[cmp, live]), kind="stable")]
        mute = water.below_floor(cmp, gathers.offsets[cmp, live], gathers.times, period) if water else 1
        traces = evened(gathers.samples[cmp, live] * mute, period / gathers.dt)
        np.add.at(powers, np.arange(len(live)) * _GROUPS // len(live), np.abs(fft.rfft(traces, length)) ** 2)
        return powers

    powers = np.sum(thread_map(of_gather, gathers.sample_cmps(48)), axis=0)
    return powers[powers.any(axis=1)]


def _minimum_phase(near: Doubles, groups: Doubles, period: float) -> Spectrum:
    """The causal wavelet of these power spectra, with no echo later than _LENGTH times `period`, in samples.

    Ghosts change with angle, so the short lags come from the `near` traces. At longer lags the echoes between beds
    move with offset and the bubble's do not, so a mean over the `groups` of offsets keeps the bubble alone.
    """
    powers = np.vstack([near, groups])
    cepstra = fft.irfft(np.log(powers / powers.max(axis=1, keepdims=True) + _WHITE_NOISE) / 2)
    lag = np.arange(cepstra.shape[1])
    later = (2 * (lag / period - _GHOSTS)).clip(0, 1)
    cepstrum = (1 - later) * cepstra[0] + later * cepstra[1:].mean(axis=0)
    ending = (2 * lag[1:] / min(_LENGTH * period, len(near) - 1) - 1).clip(0, 1)
    cepstrum[1:] *= 2 * np.cos(np.pi / 2 * ending) ** 2
    return np.asarray(np.exp(fft.rfft(cepstrum)))


def _measure(near: NearMultiples, minimum: Spectrum, phase: str | None) -> tuple[str, float, float, str]:
    """The wavelet's kind, rotation and delay, and what they were measured on."""
    gathers, water, comparison = near.gathers, near.water, near.compare()
    length, period = 2 * len(minimum) - 2, 1 / gathers.dominant_frequency
    frequency = fft.rfftfreq(length, gathers.dt)
    if comparison.has_multiples:
        source, wavelet, middle = "multiples", -comparison.cross.conj(), -comparison.lag * gathers.dt
    else:
        lags, middle = gathers.dt * (np.arange(length) - length // 2), water.delay
        inside = np.abs(lags) < 2 * period
        gates, angles = floor_gates(gathers, water, lags[inside])
        stack = np.zeros(length)
        stack[inside] = gates[angles <= np.quantile(angles, 0.2)].mean(axis=0) * np.hanning(inside.sum())
        source, wavelet = "sea floor", fft.rfft(fft.ifftshift(stack)) * np.exp(-2j * np.pi * frequency * water.delay)

    delays = middle + period * np.arange(-2, 0.75, 1 / 64)  # a minimum-phase wavelet has a delay of its own
    shifts = np.exp(2j * np.pi * np.outer(delays, frequency))
    fits = {}
    for kind, own in (("zero", 1), ("minimum", np.abs(minimum) / minimum)):
        complex_trace = shifts @ (wavelet * own) * (delays > middle - 0.75 * period if kind == "zero" else 1)
        best = np.argmax(np.abs(complex_trace))
        fits[kind] = abs(complex_trace[best]), float(np.degrees(np.angle(complex_trace[best]))), float(delays[best])
    _, rotation, delay = fits["zero"]
    timed = source == "multiples" or water.delay != 0  # else the floor's time was itself read from the wavelet
    if phase != "minimum" and abs(delay if timed else 0) < period / 4:
        # A small delay and a small rotation can cancel; what matters is the phase in the middle of the band.
        error = (rotation - 360 * delay / period * (source == "multiples") + 90) % 360 - 90
        for polarity in (0.0, 180.0):
            if abs(error - polarity) < _LEVEL[source]:
                return "zero", polarity, 0.0, f"by the {source}"
    is_prompt = abs(delay) < period / 4 if timed else water.timed or fits["zero"][0] > 1.02 * fits["minimum"][0]
    phase = phase or ("zero" if is_prompt else "minimum")
    _, rotation, delay = fits[phase]
    return phase, round(rotation, 1), float(f"{delay:.4g}") if timed else 0.0, f"by the {source}"
