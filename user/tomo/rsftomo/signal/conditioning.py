"""Band-pass, gain and top mute, chosen from the data and applied gather by gather."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import InputError, log
from rsftomo.parameters import format_value
from rsftomo.signal.common_offsets import given_velocities
from rsftomo.signal.resample import LiveTraces, delay, inverse_nmo, map_gathers
from rsftomo.signal.statics import Surface, choose_statics
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.survey.settings import ConditionSettings
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK, LengthUnit

_CORNERS = np.array([0.25, 0.5, 2.25, 3.0])
"""Of the band-pass, in dominant frequencies: the band in which a Ricker wavelet has nearly all its energy."""
_AGC_PERIODS = 12
_GATHERS_EXAMINED = 12


@dataclass(frozen=True)
class Conditioning:
    """Steps that are empty or 0 are not taken. The mute ends at `mute_time` + offset / `mute_velocity`.

    `refractor` is the velocity of the first breaks, if they were found. `nmo` holds, for each sample, the RMS velocity
    of a moveout that is to be restored.
    """

    band: tuple[float, ...] = ()
    tpow: float = 0.0
    agc: float = 0.0
    mute_velocity: float = 0.0
    mute_time: float = 0.0
    taper: float = 0.04
    refractor: float | None = None
    nmo: Doubles | None = None

    def apply(self, traces: Floats, offsets: Doubles, t0: float, dt: float) -> Floats:
        """Condition `traces[trace, time]`, which have these offsets in metres."""
        times = t0 + dt * np.arange(traces.shape[1])
        values: np.ndarray = traces
        if self.nmo is not None:
            values = inverse_nmo(values, offsets, self.nmo, t0, dt)
        if self.band:
            values = _band_pass(values, self.band, dt)
        if self.tpow:
            values = values * times.clip(0) ** self.tpow
        kept = np.ones((1, 1))
        if self.mute_velocity:
            end = self.mute_time + np.abs(offsets)[:, None] / self.mute_velocity
            kept = np.sin(np.pi / 2 * ((times - end) / self.taper).clip(0, 1)) ** 2
            values = values * kept
        if self.agc:
            values = _balance(values, kept, max(3, min(round(self.agc / dt), len(times))))
        return values.astype(np.float32, copy=False)

    def describe(self, unit: LengthUnit) -> str:
        """The steps as the parameters that would repeat them."""
        mute = self.mute_velocity and f"mute={self.mute_velocity / unit.metres:.4g} mutetime={self.mute_time:.3g}"
        steps = {"band": self.band, "tpow": self.tpow, "agc": self.agc}
        words = [f"{name}={format_value(value)}" for name, value in steps.items() if value]
        return " ".join([*words, mute or ""]).strip()


def _band_pass(traces: np.ndarray, corners: tuple[float, ...], dt: float) -> np.ndarray:
    length = traces.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    frequency = fft.rfftfreq(padded, dt)
    rising = (frequency - corners[0] + 1e-9) / (corners[1] - corners[0] + 1e-9)
    falling = (corners[3] - frequency + 1e-9) / (corners[3] - corners[2] + 1e-9)
    response = np.sin(np.pi / 2 * np.minimum(rising, falling).clip(0, 1)) ** 2
    centred = traces - traces.mean(axis=1, keepdims=True) * (corners[1] > 0)  # a bias would ring at the ends
    return np.asarray(fft.irfft(fft.rfft(centred, padded) * response.astype(np.float32), padded)[:, :length])


def _balance(traces: np.ndarray, kept: np.ndarray, window: int) -> np.ndarray:
    """Divide by the running RMS of what the mute has `kept`, with a floor so that silence stays silent."""
    power = uniform_filter1d(np.square(traces, dtype=np.float64), window, axis=1)
    share = uniform_filter1d(np.broadcast_to(kept**2, traces.shape), window, axis=1)
    level = np.sqrt(power.clip(0) / share.clip(0.05))
    return np.asarray(traces / (level + 1e-3 * level.max(axis=1, keepdims=True) + 1e-300))


def choose_conditioning(gathers: Gathers, settings: ConditionSettings, unit: LengthUnit) -> Conditioning:
    """The steps given in `settings`, and with `settings.condition` the others as these gathers need them."""
    band = settings.band if settings.band and any(settings.band) else ()
    if band and band[1] >= 0.5 / gathers.dt:
        raise InputError(
            f"band={format_value(band)}: lies above the Nyquist frequency, {0.5 / gathers.dt:g} Hz; lower it"
        )
    if settings.mute and not SLOWEST_ROCK < settings.mute < 10 * FASTEST_ROCK:
        raise InputError(f"mute= gives {settings.mute:g} m/s, which no first break has; give it in {unit.name}/s")
    period = 1 / _reflection_frequency(gathers)
    breaks = first_breaks(gathers, period)
    agc, velocity, start = settings.agc or 0.0, settings.mute or 0.0, 0.0
    if settings.condition and settings.band is None:
        highest = 0.5 / gathers.dt * np.array([0.2, 0.3, 0.8, 0.95])
        band = tuple(float(f"{corner:.2g}") for corner in np.minimum(_CORNERS / period, highest))
    if settings.condition and settings.agc is None and settings.tpow is None:
        agc = float(f"{_AGC_PERIODS * period:.2g}")
    if settings.mute is None and (settings.condition or settings.mutetime is not None):
        start, velocity = breaks or (0.0, 0.0)
        if not breaks:
            log.info("no first breaks line up, so there is no top mute; mute= sets one")
    mute_time = start + 2 * period if settings.mutetime is None else settings.mutetime
    steps = Conditioning(band, settings.tpow or 0.0, agc, velocity, mute_time, period, breaks[1] if breaks else None)
    if settings.vinmo:
        steps = replace(steps, nmo=given_velocities("vinmo", settings.vinmo, settings.tinmo, gathers))
        log.info("the moveout is restored with vinmo=")
    if text := steps.describe(unit):
        log.info("conditioning with %s", text)
    return steps


def condition_gathers(
    gathers: Gathers, settings: ConditionSettings, unit: LengthUnit, surface: Surface | None = None
) -> tuple[Floats, float | None]:
    """The conditioned samples, with dead traces zero, and the datum. `surface` has arrays `[cmp, trace]`."""
    steps = choose_conditioning(gathers, settings, unit)
    statics = choose_statics(surface, settings, steps.refractor, unit, gathers) if surface else None
    if statics:
        statics.check(gathers.samples.shape[2] * gathers.dt)

    def condition(traces: Floats, which: LiveTraces) -> Floats:
        traces = steps.apply(traces, gathers.offsets[which], gathers.t0, gathers.dt)
        return delay(traces, statics.seconds[which], gathers.dt) if statics else traces

    return map_gathers(gathers, condition), statics.datum if statics else None


def restore_moveout(gathers: Gathers, velocities: Doubles) -> Gathers:
    """Gathers with NMO applied, as they were before it. `velocities[cmp, time]` are the RMS ones that were used."""
    if not SLOWEST_ROCK < velocities.min() <= velocities.max() < FASTEST_ROCK:
        raise InputError(f"has velocities of {velocities.min():g} to {velocities.max():g} m/s; check their unit")

    def restore(traces: Floats, which: LiveTraces) -> Floats:
        return inverse_nmo(traces, gathers.offsets[which], velocities[which[0]], gathers.t0, gathers.dt)

    samples = map_gathers(gathers, restore)
    return replace(gathers, samples=samples, live=gathers.live & samples.any(axis=2))


def _reflection_frequency(gathers: Gathers) -> float:
    """The dominant frequency on the farther offsets, which ground roll reaches last, with amplitudes evened out."""
    cmps = gathers.sample_cmps(_GATHERS_EXAMINED)
    distance = np.abs(gathers.offsets[cmps])
    far = gathers.live[cmps] & (distance >= np.median(distance[gathers.live[cmps]]))
    window = min(_AGC_PERIODS / gathers.dominant_frequency, np.ptp(gathers.times) / 4)
    even = Conditioning(agc=window).apply(gathers.samples[cmps][far], distance[far], gathers.t0, gathers.dt)
    return make_gathers(even[None], gathers.t0, gathers.dt, 0.0, 1.0, np.zeros(len(even))).dominant_frequency


def first_breaks(gathers: Gathers, period: float) -> tuple[float, float] | None:
    """The intercept and velocity of the line through the first arrivals, if they lie on one from near time zero."""
    cmps = gathers.sample_cmps(_GATHERS_EXAMINED)
    live = gathers.live[cmps]
    distance, traces = np.abs(gathers.offsets[cmps][live]), gathers.samples[cmps][live].astype(np.float64)
    window = max(2, round(period / gathers.dt))
    energy = np.cumsum((traces - traces.mean(axis=1, keepdims=True)) ** 2, axis=1)
    if traces.shape[1] < 3 * window:
        return None
    # The power in the coming period against the mean power so far peaks at an onset.
    coming = (energy[:, window:] - energy[:, :-window]) / window
    so_far = energy[:, :-window] / np.arange(1, coming.shape[1] + 1)
    so_far[:, : window // 2] = so_far[:, window // 2, None]
    ratio = coming / (so_far + 1e-3 * coming.max(axis=1, keepdims=True) + 1e-300)
    onset = gathers.times[np.argmax(ratio >= 0.5 * ratio.max(axis=1, keepdims=True), axis=1)] + period / 2
    order = np.argsort(distance)
    near, far = order[: len(order) // 2], order[len(order) - len(order) // 2 :]
    apart = distance[far] > distance[near]
    if apart.sum() < 3:
        return None
    slowness = float(np.median((onset[far] - onset[near])[apart] / (distance[far] - distance[near])[apart]))
    intercept = float(np.median(onset - slowness * distance))
    late = onset - intercept - slowness * distance
    # A reflection also straightens with offset, but it comes after its line at the nearest offsets.
    if np.mean(np.abs(late) < 2 * period) < 0.6 or np.median(late[order[: 1 + len(order) // 10]]) > period:
        return None
    crossing = slowness * distance.max()
    if crossing < period or abs(intercept) > max(0.25 * crossing, 3 * period):
        return None
    return intercept, 1 / slowness
