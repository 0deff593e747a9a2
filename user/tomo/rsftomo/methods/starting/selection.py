"""Which candidates are the strong, continuous primaries that bound the layers, and why the others are not."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError
from rsftomo.methods.starting.candidates import Candidate
from rsftomo.methods.starting.settings import AutoModelSettings
from rsftomo.methods.starting.tracks import separation

KEPT = "horizon"
TOO_SHORT, NO_MOVEOUT, NOISE = "seen on too little of the line", "no moveout to measure", "no more coherent than noise"
STRAIGHT, TOO_STEEP = (
    "straight in the gathers: a head wave or noise",
    "too steep for its velocity: probably from the side",
)
TOO_NEAR, TOO_MANY, UNWANTED = "too near a better horizon", "more than layers= allows", "outside tmin= to tmax="
PATCHY = "patchy, and within a better horizon's layer"
WITHIN_A_LAYER = TOO_NEAR, TOO_MANY, PATCHY  # good primaries, all the same

_LEAST_COVERAGE = 0.25
_LEAST_OVERLAP = 0.15  # of the line
_LEAST_SEMBLANCE = 0.05
_RIPPLE = 0.03  # of the amplitude of any other event
_FAINTEST, _FAINTEST_LAST = 0.1, 0.2  # of the primary above; echoes trail the last reflector
_GENERATORS = 6
_THINNEST = 2.0  # periods
_THINNEST_SHARE = 0.05  # of the time to its base: Dix's errors grow as the inverse
_LARGEST_ERROR = 0.12  # of an interval velocity
_REVERSAL_MERIT = 0.5  # a fall in RMS velocity is more often a multiple than a slow layer
_RIVALS = 1.4  # a horizon is judged against the events within this factor of its time
_PLAINLY_FASTER = 1.02
_STEEPEST_SINE = 0.9
_SLOWEST_SHARE = 0.72  # of the RMS velocity above a layer
_FASTEST_SHARE = 2.5  # of the RMS velocity to its base
_NEARLY = 0.93  # under a fast top, a layer need only come near vmax to show doubled offsets
_FAST_TOP = 2800.0  # m/s: twice the slowest water's
_WEATHERING_TIME = 0.6  # s
_HALVED_ROCK = (700.0, 1300.0)  # m/s: twice this is rock. Soil and its shear waves are slower still


def judge_candidates(candidates: Sequence[Candidate], period: float, settings: AutoModelSettings) -> list[str]:
    """For each candidate, from the top down, `KEPT` or the reason for leaving it out. `period` is in seconds."""
    verdicts: dict[Candidate, str] = {}
    primaries: list[Candidate] = []
    coherent = [candidate for candidate in candidates if not _own_fault(candidate)]
    for candidate in candidates:
        fault = _own_fault(candidate)
        fault = fault or (_multiple(candidate, primaries, period) if settings.multiples else "")
        fault = fault or ("weak beside other events" if _is_faint(candidate, primaries, coherent) else "")
        if fault:
            verdicts[candidate] = fault
        else:
            primaries.append(candidate)
    wanted = [one for one in primaries if (settings.tmin or 0) <= one.time <= (settings.tmax or math.inf)]
    _check_scale(_best_chain(wanted, period, settings.layers, 0, math.inf), settings)
    limits = (settings.vmin or 0) / 3, settings.vmax
    chain = _best_chain(wanted, period, settings.layers, *limits)
    # A strong horizon counts most with a thick layer above it, but any good reflection in that layer refines it.
    for candidate in sorted(primaries, key=lambda one: -one.coverage * one.semblance):
        above = [horizon for horizon in chain if horizon.time < candidate.time][-1:]
        below = [horizon for horizon in chain if horizon.time > candidate.time][:1]
        pairs = [*((horizon, candidate) for horizon in above), *((candidate, horizon) for horizon in below)]
        fault = next(filter(None, (_layer_fault(*pair, period, *limits) for pair in pairs)), "")
        fault = fault or (TOO_MANY if len(chain) >= settings.layers else PATCHY if candidate.coverage < 0.5 else "")
        fault = fault if candidate in wanted else UNWANTED
        if candidate not in chain and not fault and limits[0] < candidate.velocity < limits[1]:
            chain = sorted([*chain, candidate], key=lambda one: one.time)
        verdicts[candidate] = KEPT if candidate in chain else fault or "outside vmin= to vmax="
    return [verdicts[candidate] for candidate in candidates]


def _own_fault(candidate: Candidate) -> str:
    if candidate.coverage < _LEAST_COVERAGE:
        return TOO_SHORT
    count = int(candidate.measured.sum())
    if count < 0.3 * candidate.track.seen[candidate.cmps].sum() or not count:
        return NO_MOVEOUT
    # Noise that is picked at its best time and velocity reaches a semblance of about 2 over the fold.
    chance = (2.2 + 2.5 / math.sqrt(count)) / (candidate.typical(candidate.moveout.fold) - 1)
    if candidate.semblance < min(max(chance, _LEAST_SEMBLANCE), 0.9):
        return NOISE
    if candidate.typical(candidate.moveout.straight) > 1.1 * candidate.semblance:
        return STRAIGHT
    return ""


def _is_faint(candidate: Candidate, above: Sequence[Candidate], coherent: Sequence[Candidate]) -> bool:
    """Gathers may or may not have had a gain, so spreading is allowed for, and generously for distant events."""
    if any(candidate.amplitude * max(candidate.time / one.time, 1) ** 3 < _RIPPLE * one.amplitude for one in coherent):
        return True
    if not above or candidate.time > 1.5 * above[-1].time:
        return False
    both = candidate.track.seen & above[-1].track.seen
    share = _median(candidate.track.amplitudes[both] / above[-1].track.amplitudes[both])
    is_last = not any(one.time > candidate.time and one.amplitude > 1.5 * candidate.amplitude for one in coherent)
    return share * candidate.time / above[-1].time < (_FAINTEST_LAST if is_last else _FAINTEST)


def _multiple(candidate: Candidate, above: Sequence[Candidate], period: float) -> str:
    """A multiple repeats its primaries' times all along the line, has their moveout, and is weaker."""
    seen = candidate.track.seen

    def matches(*terms: tuple[int, Candidate]) -> bool:
        if abs(sum(sign * one.time for sign, one in terms) - candidate.time) > 3 * period:
            return False
        late = (candidate.times - sum(sign * one.times for sign, one in terms))[seen]
        if np.median(np.abs(late)) > 0.5 * period + 0.004 * candidate.time:
            return False
        return abs(_median(candidate.moment / sum(sign * one.moment for sign, one in terms)) - 1) < 0.08

    # Among many events some sum always matches by chance, so only the strongest reflectors may be blamed.
    strongest = sorted(above, key=lambda one: one.amplitude * one.time**2)[-_GENERATORS:]
    strong = [one for one in above if one in strongest or one is above[0]]
    louder = [one for one in strong if candidate.amplitude < 0.85 * one.amplitude]
    for bounce, other, order in itertools.product(louder, strong, (1, 2, 3)):
        if (order == 1 or bounce is above[0]) and matches((order, bounce), (1, other)):
            return f"a surface multiple of the events at {bounce.time:.2f} and {other.time:.2f} s"
    much_louder = [one for one in strong if candidate.amplitude * candidate.time < 0.25 * one.amplitude * one.time]
    for roof, first in itertools.combinations(much_louder, 2):
        if any(matches((1, first), (1, second), (-1, roof)) for second in much_louder if second.time >= first.time):
            return f"an internal multiple from under the event at {roof.time:.2f} s"
    return ""


def _median(values: Doubles) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def interval_velocity(upper: Candidate | None, lower: Candidate) -> float:
    """By Dix's formula, where the layer is thicker than usual; 0 if no rock would give these moveouts."""
    if upper is None:
        return lower.velocity
    interval = (lower.times - upper.times)[lower.cmps]
    thick = interval > max(0.6 * np.quantile(interval, 0.8), 1e-6)
    square = _median((lower.moment - upper.moment)[thick] / interval[thick])
    if math.isnan(square):  # never measured in the same gather
        square = (lower.velocity**2 * lower.time - upper.velocity**2 * upper.time) / max(lower.time - upper.time, 1e-6)
    return math.sqrt(max(square, 0.0))


def _layer_fault(upper: Candidate, lower: Candidate, period: float, slowest: float, fastest: float) -> str:
    # Two limbs of one reflection part only where one of them is bridged, and bound no layer.
    interval = np.quantile((lower.times - upper.times)[_seen_together(upper, lower)], 0.85)
    if interval < max(_THINNEST * period, _THINNEST_SHARE * lower.time):
        return TOO_NEAR
    if np.mean(separation(upper.track, lower.track) < -3) > 0.1:
        return "crosses a better horizon"
    error = math.hypot(upper.velocity_error(period), lower.velocity_error(period))
    if error * lower.time > _LARGEST_ERROR * interval:
        return f"{TOO_NEAR} for its moveout to give a velocity"
    velocity = interval_velocity(upper, lower)
    if velocity * lower.dip > 2 * _STEEPEST_SINE:
        return TOO_STEEP
    if velocity < max(slowest, _SLOWEST_SHARE * upper.velocity):
        return "too slow for its time: probably a multiple"
    return "too fast for any rock" if velocity > min(fastest, _FASTEST_SHARE * lower.velocity) else ""


def _best_chain(
    candidates: Sequence[Candidate], period: float, most: int, slowest: float, fastest: float
) -> list[Candidate]:
    """The sequence of believable layers with the best bases. A layer counts as the root of its time, to spread them."""
    best: list[dict[int, tuple[float, list[Candidate]]]] = []  # for each last horizon, by the number of layers
    for lower in candidates:
        rivals = [one for one in candidates if lower.time / _RIVALS < one.time < _RIVALS * lower.time]
        merit = lower.coverage**2 * lower.semblance * math.sqrt(min(_loudness(lower, one) for one in rivals))
        outrun = any(_outruns(one, lower) for one in rivals)
        chains = {1: (merit * math.sqrt(lower.time), [lower])} if slowest < lower.velocity < fastest else {}
        for upper, earlier in zip(candidates, best, strict=False):
            if not _layer_fault(upper, lower, period, slowest, fastest):
                gain = merit * math.sqrt(lower.time - upper.time)
                gain *= _REVERSAL_MERIT if outrun or interval_velocity(upper, lower) < 0.97 * upper.velocity else 1.0
                for count, (total, chain) in earlier.items():
                    if count < most and total + gain > chains.get(count + 1, (0.0,))[0]:
                        chains[count + 1] = total + gain, [*chain, lower]
        best.append(chains)
    return max((one for chains in best for one in chains.values()), key=lambda one: one[0], default=(0.0, []))[1]


def _seen_together(first: Candidate, second: Candidate) -> Flags:
    """The traces on which both were seen, or all traces if those are few."""
    both = first.track.seen & second.track.seen
    return both if both.mean() > _LEAST_OVERLAP else np.ones_like(both)


def _loudness(event: Candidate, rival: Candidate) -> float:
    """The ratio of their amplitudes, on the same traces where possible, since amplitudes change along a line."""
    both = event.track.seen & rival.track.seen
    if both.mean() <= _LEAST_OVERLAP:
        return event.amplitude / rival.amplitude
    return float(np.median(event.track.amplitudes[both]) / np.median(rival.track.amplitudes[both]))


def _outruns(rival: Candidate, event: Candidate) -> bool:
    """Primaries lie on the fast side of the semblance, so a good event that is earlier and faster casts doubt."""
    good = rival.semblance * rival.amplitude > 0.5 * event.semblance * event.amplitude
    return good and rival.time < event.time and rival.velocity > _PLAINLY_FASTER * event.velocity


def _check_scale(chain: Sequence[Candidate], settings: AutoModelSettings) -> None:
    """Refuse velocities that are under vmin=, or plainly half or twice those of rocks."""
    if not chain:
        return
    if settings.vmin:
        deep, (least, most) = chain[len(chain) // 2 :], (0.0, settings.vmin)
    else:
        deep, (least, most) = [one for one in chain if one.time > _WEATHERING_TIME], _HALVED_ROCK
    if deep and least < deep[0].velocity < most:
        raise InputError(
            f"the reflection at {deep[0].time:.2f} s has an RMS velocity of only {deep[0].velocity:.0f} m/s; set half=y"
            " if axis 2 holds half-offsets, check the offsets' unit, or give a lower vmin= if the ground is so slow"
        )
    for upper, lower in zip([None, *chain], chain, strict=False):
        thick = upper is None or lower.time > 1.15 * upper.time
        if (velocity := interval_velocity(upper, lower)) > _NEARLY * settings.vmax and thick and is_fast(chain[0]):
            raise InputError(
                f"the moveout gives {chain[0].velocity:.0f} m/s at the top and {velocity:.0f} m/s above "
                f"{lower.time:.2f} s, too fast for rock; set half=n if axis 2 holds full offsets, "
                "check the offsets' unit, or raise vmax="
            )


def is_fast(top: Candidate) -> bool:
    """Whether the first layer would still be believable at half its velocity."""
    return top.velocity > _FAST_TOP
