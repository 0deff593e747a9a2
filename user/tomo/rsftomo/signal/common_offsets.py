"""One regular axis of offsets for every gather of a line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError
from rsftomo.picking.semblance import clear_events, rms_velocities
from rsftomo.survey.binning import Bins
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.lattice import Lattice, exact_lattice, gaps_within, nearest_lattice, tidy, typical_gap
from rsftomo.survey.settings import OffsetSettings
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK

_MOST_OFFSETS = 20_000
_MOST_REFINEMENT = 16


@dataclass(frozen=True)
class CommonOffsets:
    """Each trace's `offset` and its `column` on the axis. `sign` is -1 if every offset was negative, and is turned."""

    axis: Lattice
    count: int
    offset: Doubles
    column: Integers
    moved: Flags
    sign: int

    @property
    def inside(self) -> Flags:
        return (self.column >= 0) & (self.column < self.count)

    @property
    def farthest_move(self) -> float:
        """The largest change of offset that a trace on the axis needs, in metres."""
        return float(np.abs(self.axis.at(self.column) - self.offset)[self.moved & self.inside].max(initial=0))


def common_offsets(bins: Bins, settings: OffsetSettings) -> CommonOffsets:
    """The axis that the offsets already lie on, or else one with the step that they have within a gather."""
    tolerance = bins.offset_tolerance
    sign = -1 if bins.offset.max() <= tolerance else 1
    offset = np.abs(bins.offset) if settings.absolute else sign * bins.offset
    gaps = gaps_within(bins.cmp, offset, tolerance)
    if not len(gaps):
        raise InputError("is single-fold: no CMP has two offsets; give more shots, or wider gathers with dx=")
    axis = exact_lattice(offset, tolerance, bins.line.unit.metres)
    if settings.dh and not (axis and abs(axis.step - settings.dh) < 1e-6 * axis.step):
        axis = nearest_lattice(offset, settings.dh, refine=False)
    elif axis is None or (not settings.dh and np.mean(gaps < 1.5 * axis.step) < 0.25):
        axis = _rounded(nearest_lattice(offset, typical_gap(gaps), refine=True), offset, bins.line.unit.metres)
    if settings.h0 is not None:
        axis = Lattice(settings.h0, axis.step)
    column = axis.index(offset)
    count = settings.nh or int(column.max()) + 1
    if count > _MOST_OFFSETS:
        raise InputError(f"its gathers would have {count} offsets; look for a stray offset, or give dh=, h0= and nh=")
    result = CommonOffsets(axis, count, offset, column, np.abs(axis.at(column) - offset) > 1.5 * tolerance, sign)
    if not result.inside.any():
        raise InputError(
            f"its offsets, {offset.min():g} to {offset.max():g} m, are all off the axis; correct h0= and nh="
        )
    return result


def _rounded(axis: Lattice, offset: Doubles, metres: float) -> Lattice:
    """The axis in round numbers, if that moves it by less than the offsets scatter about it."""
    slack = min(float(np.std(offset - axis.at(axis.index(offset)))), 0.15 * axis.step)
    step = tidy(axis.step, slack * axis.step / float(np.ptp(offset)), metres, metres / 2)
    origin = axis.origin + (axis.step - step) * float(np.ptp(offset)) / (2 * step)
    return Lattice(tidy(origin, slack / 4, step / 2, metres / 2), step).starting_at(offset)


@dataclass(frozen=True)
class MoveoutVelocities:
    """RMS velocities, `[place, time]`, at the gathers numbered `cmps`, and the wavelet's period.

    `explained` is the share of those gathers' energy that lies on the velocities' hyperbolas.
    """

    cmps: Integers
    velocities: Doubles
    period: float
    explained: float = 1.0

    def at(self, cmp: int) -> Doubles:
        place = float(np.interp(cmp, self.cmps, np.arange(len(self.cmps))))
        left, right = self.velocities[int(place)], self.velocities[min(int(place) + 1, len(self.cmps) - 1)]
        return np.asarray(left + place % 1 * (right - left))


def given_velocities(
    name: str, velocities: Sequence[float], times: Sequence[float] | None, gathers: Gathers
) -> Doubles:
    """The RMS velocities of parameter `name`, at the gathers' times."""
    if not SLOWEST_ROCK < min(velocities) <= max(velocities) < FASTEST_ROCK:
        raise InputError(f"{name}= gives {velocities[0]:g} m/s, which no rock has; use the file's unit of length")
    return np.interp(gathers.times, times or (0.0,), velocities)


def moveout_velocities(samples: Gathers, cmps: Integers, settings: OffsetSettings) -> MoveoutVelocities | None:
    """Those given, or those measured on `samples`, the line's gathers numbered `cmps`. None if nothing lines up."""
    period = 1 / samples.dominant_frequency
    if settings.vnmo:
        given = given_velocities("vnmo", settings.vnmo, settings.tnmo, samples)
        return MoveoutVelocities(cmps[:1], given[None], period)
    places, rows, explained = [], [], 0.0
    filled = np.flatnonzero(samples.live.any(axis=1)).tolist()
    for place, picked in zip(filled, rms_velocities(samples, filled), strict=True):
        semblance, share = clear_events(samples, place, picked[None])
        explained += share.sum() / len(filled)
        if (clear := semblance[0] > 0).any():  # between reflections a pick measures nothing
            places.append(place)
            rows.append(np.interp(samples.times, samples.times[clear], picked[clear]))
    if len(rows) < len(filled) / 4:
        return None
    measured = np.array(rows)
    if len(rows) > 2:  # one bad pick is outvoted by its neighbours
        beside = np.pad(measured, ((1, 1), (0, 0)), mode="edge")
        measured = np.median([beside[:-2], measured, beside[2:]], axis=0)
    return MoveoutVelocities(cmps[places], measured, period, explained)


def within_reach(
    bins: Bins, offsets: CommonOffsets, settings: OffsetSettings, velocities: MoveoutVelocities | None
) -> CommonOffsets:
    """`offsets`, or a finer axis if partial NMO with these velocities could not be trusted to move the traces there.

    It cannot move a trace by more than a wavelength. Nor does it suit a record that is mostly first breaks and
    surface waves, so such traces stay put if an axis with twice the places holds them.
    """
    if settings.dh or settings.nh or settings.h0 is not None:
        return offsets
    step, exact = offsets.axis.step, exact_lattice(offsets.offset, bins.offset_tolerance, bins.line.unit.metres)
    is_too_far = not velocities or offsets.farthest_move > np.median(velocities.velocities) * velocities.period
    allowed = _MOST_REFINEMENT if is_too_far else 2 if velocities and velocities.explained < 0.3 else 0
    if exact and step < (allowed + 0.5) * exact.step:
        return common_offsets(bins, replace(settings, dh=exact.step))
    if velocities and is_too_far:  # a quarter of the shortest wavelength is then the farthest move
        wanted = max(velocities.velocities.min() * velocities.period / 2, 2 * bins.dx)
        return common_offsets(bins, replace(settings, dh=step / np.clip(round(step / wanted), 2, _MOST_REFINEMENT)))
    return offsets
