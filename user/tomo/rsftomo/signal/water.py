"""The water layer of a marine line, found from how its waves behave and never from a velocity near 1500 m/s.

Water is uniform and clear, so the first reflection is a hyperbola of one velocity along the whole line. That alone
could be rock. It is water if the floor's multiple follows at twice the time. Without multiples the floor must be
soft, and the layer's uniformity must be shown by the direct wave or by wide angles.
"""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles, Floats
from rsftomo.choices import Choice
from rsftomo.errors import InputError
from rsftomo.model.interpolation import sample_traces
from rsftomo.picking.semblance import semblance_along, sums_along
from rsftomo.signal.arrivals import analytic
from rsftomo.signal.multiple_comparison import NearMultiples
from rsftomo.signal.sea_floor import (
    COHERENT,
    FAINTEST_FLOOR,
    FEWEST_TRACES,
    UNIFORM,
    Water,
    balanced,
    floor_gates,
    moveout_velocity,
    track_floor,
)
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import thread_map
from rsftomo.units import LengthUnit

__all__ = ["Water", "choose_water", "find_water"]

_GATHERS_SCANNED = 5
_FAINTEST_DIRECT = 0.003  # in amplitude, against the whole trace
_LATEST = 2.0  # periods from the shot to the middle of its wavelet
_WAVELET = 3.0  # its length, in periods
_STEEP, _WIDE = 35.0, 60.0  # degrees from the vertical


def find_water(gathers: Gathers, velocity: float | None = None) -> Water | None:
    """The water layer, or None on land and wherever the traces show no sea floor under uniform water.

    A `velocity` that is given is taken as the water's, and only the floor is sought. Giving back the velocity that
    was found gives the same result.
    """
    if gathers.datum is not None and np.ptp(gathers.ground(gathers.midpoints)) > 0:
        return None
    if np.median(gathers.live.sum(axis=1)) < FEWEST_TRACES or gathers.longest_offset == 0:
        return None
    if velocity:
        velocity = _as_printed(velocity)
        timed = _floor_behind_direct_wave(gathers, velocity) or _floor_before_multiple(gathers, velocity)
        if timed or (water := track_floor(gathers, velocity)) is None:
            return timed
        gates, angles = floor_gates(gathers, water, np.linspace(-0.5, 0.5, 9) / gathers.dominant_frequency)
        steep = gates[angles <= max(_STEEP, np.quantile(angles, 0.1))]
        return water if np.mean(steep.mean(axis=0) ** 2) > COHERENT**2 * np.mean(steep**2) else None

    slowest = gathers.longest_offset / 4 / gathers.times[-1]  # crosses a quarter of the spread in the record
    fastest = gathers.longest_offset * gathers.dominant_frequency / 2  # crosses all of it in two periods
    trials = slowest * 1.01 ** np.arange(max(np.log(fastest / slowest) / 0.01, 3))
    if direct := _direct_wave(gathers, trials):
        # Its leading edge alone gives the velocity, since the floor's reflection closes in on its tail.
        direct = _direct_wave(gathers, direct[0] * 1.001 ** np.arange(-60, 61), direct[1]) or direct
        water = _floor_behind_direct_wave(gathers, _as_printed(direct[0]))
        if water and (_is_soft(gathers, water) or _floor_before_multiple(gathers, water.velocity)):
            return water
    velocity = _first_reflection(gathers, trials)
    if pair := _floor_and_multiple(gathers, velocity * 1.02 ** np.arange(-13, 14)):
        pair = _floor_and_multiple(gathers, pair[0] * 1.001 ** np.arange(-15, 16)) or pair
        if water := _floor_before_multiple(gathers, _as_printed(pair[0])):
            # With a prompt wavelet the floor's own moveout is the finer measure, unless a critical angle spoils it.
            finer = np.nan if water.delay else moveout_velocity(gathers, water)
            return find_water(gathers, finer if abs(finer / pair[0] - 1) < UNIFORM else pair[0])
    for _ in range(2):
        water = track_floor(gathers, velocity)
        if water is None or np.isnan(velocity := moveout_velocity(gathers, water)):
            return None
    water = find_water(gathers, velocity)
    return water if water and _is_soft(gathers, water) else None


def choose_water(
    gathers: Gathers, velocity: float | None, unit: LengthUnit, water: Water | None = None
) -> tuple[Water | None, Choice]:
    """The `water`, found if it is not given, and its description. A `velocity` of 0 says that there is none."""
    if water is None and velocity != 0:
        water = find_water(gathers, velocity)
    if water is None:
        if velocity:
            raise InputError(f"vwater={velocity / unit.metres:g} finds no sea floor; check it, or leave it out")
        return None, Choice("No water layer is seen, so no surface multiples are sought.", "vwater", "0")
    speed, shallowest, deepest = np.array([water.velocity, water.depth.min(), water.depth.max()]) / unit.metres
    sentence = (
        f"The water's velocity is {speed:.4g} {unit.name}/s, and its depth {shallowest:.4g} to {deepest:.4g} "
        f"{unit.name}."
    )
    nearest = np.median([np.abs(gathers.offsets[cmp, gathers.live[cmp]]).min() for cmp in gathers.sample_cmps(9)])
    is_unseen = bool(nearest > np.tan(np.radians(_STEEP)) * water.velocity * np.median(water.time))
    is_unseen |= bool(np.median(water.time) * gathers.dominant_frequency < _WAVELET)
    if is_unseen:
        sentence += (
            " These offsets and frequencies cannot see so shallow a floor well, so the top of the model is unsure."
        )
    return water, Choice(sentence, "vwater", f"{speed:.8g}", is_unseen)


def _nearer_half(gathers: Gathers, cmp: int) -> tuple[Floats, Doubles]:
    return balanced(gathers, cmp, max(12, int(gathers.live[cmp].sum()) // 2))


def _direct_wave(gathers: Gathers, velocities: Doubles, until: float | None = None) -> tuple[float, float] | None:
    """The velocity and the delay of the best straight event from the shot, if one comes before the delay `until`."""
    period, dt = 1 / gathers.dominant_frequency, gathers.dt
    intercepts = period * np.arange(-16, 48 if until is None else round(16 * until / period) + 2) / 16

    def slant_stack(cmp: int) -> tuple[Floats, int]:
        traces, offsets = _nearer_half(gathers, cmp)
        positions = (offsets[:, None, None] / velocities[:, None] + intercepts - gathers.t0) / dt
        gates = sample_traces(traces, positions.reshape(len(traces), -1)).reshape(positions.shape)
        return (gates / (np.linalg.norm(gates, axis=2, keepdims=True) + 2 * _FAINTEST_DIRECT)).sum(axis=0), len(traces)

    stacks, folds = zip(*thread_map(slant_stack, gathers.sample_cmps(_GATHERS_SCANNED)), strict=True)
    stack = np.array(stacks, np.float64).sum(axis=0) / sum(folds)
    likeness = np.sum(stack**2, axis=1)
    best = int(np.argmax(likeness))
    delay = float(intercepts[np.argmax(np.abs(analytic(stack[best])))])
    return (float(velocities[best]), delay) if likeness[best] > COHERENT / 2 and delay < _LATEST * period else None


def _first_reflection(gathers: Gathers, velocities: Doubles) -> float:
    """The moveout velocity of the first strong hyperbola, roughly."""
    period = 1 / gathers.dominant_frequency
    trials = np.repeat(velocities[::2, None], gathers.samples.shape[2], axis=1)

    def scan(cmp: int) -> float:
        semblance, power = semblance_along(*_nearer_half(gathers, cmp), trials, gathers.t0, gathers.dt, period)
        power *= semblance * (semblance > 0.7 * semblance.max())
        start = int(np.argmax(power.max(axis=0) >= FAINTEST_FLOOR * power.max()))
        return float(trials[np.argmax(power[:, start : start + round(1.5 * period / gathers.dt)].max(axis=1)), 0])

    return float(np.median(thread_map(scan, gathers.sample_cmps(_GATHERS_SCANNED))))


def _floor_and_multiple(gathers: Gathers, velocities: Doubles) -> tuple[float, float] | None:
    """The velocity and the delay at which a reflection is best followed, at twice its time, by its negative."""
    period, dt, length = 1 / gathers.dominant_frequency, gathers.dt, gathers.samples.shape[2]
    delays, half = period * np.arange(-0.25, _LATEST, 0.25), round(period / dt / 2)
    lags = np.arange(-half, half + 1)
    cmps = gathers.sample_cmps(_GATHERS_SCANNED)
    products, likeness = np.zeros((2, len(cmps), len(delays), len(velocities)))

    def scan(place: int) -> None:
        traces, offsets = _nearer_half(gathers, cmps[place])
        for step, delay in enumerate(delays):
            origin = (gathers.t0 - delay) / dt
            times = (origin + np.arange(length)).clip(0) * dt
            longest = np.maximum((0.8 * velocities[:, None] * times) ** 2, offsets[:FEWEST_TRACES].max() ** 2)
            trials = np.repeat((velocities[:, None] * dt) ** -2, length, axis=1)
            stack, energy, fold = sums_along(traces, offsets**2, trials, longest, origin)
            stack, energy = stack / fold.clip(1), energy / fold.clip(1)
            floors = np.arange(max(round(3 * half - origin), half), int((length - half - 2 - origin) / 2))
            if len(floors):
                first, second = floors[:, None] + lags, np.rint(2 * floors + origin).astype(int)[:, None] + lags
                product = -np.sum(stack[:, first] * stack[:, second], axis=2)
                best, rows = np.argmax(product, axis=1), np.arange(len(velocities))[:, None]
                one, other = (energy[rows, gate[best]].sum(axis=1) for gate in (first, second))
                products[place, step] = product.max(axis=1).clip(0)
                likeness[place, step] = products[place, step] / np.sqrt(one * (other + 1e-3 * one) + 1e-30)

    thread_map(scan, range(len(cmps)))
    row, column = np.unravel_index(np.argmax(np.sum(products * likeness, axis=0)), products.shape[1:])
    if np.median(likeness[:, row, column]) < COHERENT:
        return None
    return float(velocities[column]), float(delays[row])


def _floor_behind_direct_wave(gathers: Gathers, velocity: float) -> Water | None:
    """The floor, if there is a direct wave of this velocity and the floor's moveout agrees with it."""
    direct = _direct_wave(gathers, np.array([velocity]))
    water = track_floor(gathers, velocity, direct[1]) if direct else None
    return water if water and abs(moveout_velocity(gathers, water) / velocity - 1) < 2 * UNIFORM else None


def _floor_before_multiple(gathers: Gathers, velocity: float) -> Water | None:
    """The floor, if it has a multiple. Two primaries can pass for such a pair, so the whole record must agree."""
    pair = _floor_and_multiple(gathers, np.array([velocity]))
    if pair is None or (water := track_floor(gathers, velocity, pair[1])) is None:
        return None
    comparison = NearMultiples(gathers, water, stretches=2, reach=7).compare()
    delay, period = -comparison.lag * gathers.dt, 1 / gathers.dominant_frequency
    if not comparison.has_multiples or delay > pair[1] + 0.6 * period:
        return None
    # Beds just under the floor can make a prompt wavelet look late, but they do not deceive the prediction.
    return track_floor(gathers, velocity, 0.0) if water.delay and delay < period / 4 else water


def _as_printed(velocity: float) -> float:
    return float(f"{velocity:.5g}")


def _is_soft(gathers: Gathers, water: Water) -> bool:
    """Whether the floor keeps its wavelet and its hyperbola to wide angles, which a timed wavelet need not reach."""
    period = 1 / gathers.dominant_frequency
    gates, angles = floor_gates(gathers, water, period * np.linspace(-0.6, 0.4, 12))
    widest = min(_WIDE, np.quantile(angles, 0.98))
    steep, wide = (gates[np.argsort(np.abs(angles - angle))[: len(gates) // 20 + 1]] for angle in (0, widest))
    steep, wide = steep.mean(axis=0), wide.mean(axis=0)
    # Past the critical angle the wavelet turns in phase; under a gradient it leaves the hyperbola.
    kept = steep @ wide / (np.linalg.norm(steep) * (np.linalg.norm(wide) + 0.1 * np.linalg.norm(steep)) + 1e-30)
    return bool(kept > COHERENT and (water.timed or (widest == _WIDE and angles.min() < _STEEP)))
