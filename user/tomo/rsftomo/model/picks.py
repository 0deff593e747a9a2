"""Scattered picks of several horizons, brought onto one regular axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError, log
from rsftomo.model.horizons import TimeHorizons
from rsftomo.units import METRE, LengthUnit

SAME_EVENT = 0.012
"""Picks closer than this, in seconds, are on one event: a repeated pick, or horizons that meet."""
_SAME_SHARE = 0.01
"""The same for depths, and for a short record, as a share of the deepest pick."""


def same_event(deepest: float, in_depth: bool) -> float:
    return _SAME_SHARE * deepest if in_depth else min(SAME_EVENT, 5 * _SAME_SHARE * deepest)


@dataclass(frozen=True)
class Picks:
    """Two-way `times` in seconds, or depths in metres, at distinct, increasing `x` in metres."""

    name: str
    x: Doubles
    times: Doubles

    def sample(self, x: Doubles) -> Doubles:
        """Without overshoot between the picks, and level beyond them."""
        if len(self.x) == 1:
            return np.full(len(x), self.times[0])
        return np.asarray(PchipInterpolator(self.x, self.times)(x.clip(self.x[0], self.x[-1])))

    def covers(self, x: Doubles, step: float) -> Flags:
        """Where there is a pick nearby: not beyond the ends, nor in a gap much wider than usual."""
        usual = max(step, float(np.median(np.diff(self.x)))) if len(self.x) > 1 else step
        after = np.searchsorted(self.x, x).clip(1, max(len(self.x) - 1, 1)) % len(self.x)
        nearest = np.minimum(np.abs(self.x[after] - x), np.abs(self.x[after - 1] - x))
        inside = (x > self.x[0]) & (x < self.x[-1]) & (self.x[after] - self.x[after - 1] < 3 * usual)
        return np.asarray(inside | (nearest <= step / 2))


def horizons_from_picks(
    picks: Sequence[Picks], x0: float, dx: float, count: int, unit: LengthUnit = METRE, in_depth: bool = False
) -> tuple[TimeHorizons, list[str]]:
    """Horizons from the top down with their gaps filled, and their names. `unit` is for messages."""
    x = x0 + dx * np.arange(count, dtype=np.float64)
    for one in picks:
        if one.x[-1] < x[0] - dx or one.x[0] > x[-1] + dx:
            raise InputError(
                f"horizon {one.name} is picked from x={one.x[0] / unit.metres:g} to {one.x[-1] / unit.metres:g} "
                f"{unit.name}, off the line, which spans {x[0] / unit.metres:g} to {x[-1] / unit.metres:g}; "
                "check the unit, and whether the column holds distances or CDP numbers"
            )
    times, picked = np.array([one.sample(x) for one in picks]), np.array([one.covers(x, dx) for one in picks])
    order = _top_down(times, picked)
    picks, times, picked = [picks[index] for index in order], times[order], picked[order]
    near = same_event(times.max(), in_depth)
    _refuse_crossings(picks, times, picked, x / unit.metres, near, in_depth)
    for index, one in enumerate(picks):
        _follow_pinchouts(index, times, picked, near)
        span = f"{one.times.min():.4g} to {one.times.max():.4g} {'m' if in_depth else 's'}"
        filled = f"{np.sum(~picked[index])} of {count} samples filled in"
        log.info("horizon %d is %s: %d picks, %s; %s", index + 1, one.name, len(one.x), span, filled)
    # What was filled in gives way to what was picked.
    ceiling = np.minimum.accumulate(np.where(picked, times, np.inf)[::-1])[::-1]
    times = np.maximum.accumulate(np.where(picked, times, np.minimum(times, ceiling)))
    return TimeHorizons(times, x0, dx), [one.name for one in picks]


def _top_down(times: Doubles, picked: Flags) -> list[int]:
    """Order horizons by how many lie above each, compared where both are picked."""

    def is_above(upper: int, lower: int) -> bool:
        both = picked[upper] & picked[lower]
        return bool(np.mean((times[lower] - times[upper])[both if both.any() else slice(None)]) > 0)

    indices = range(len(times))
    return sorted(indices, key=lambda lower: (sum(is_above(upper, lower) for upper in indices), times[lower].mean()))


def _refuse_crossings(
    picks: Sequence[Picks], times: Doubles, picked: Flags, x: Doubles, near: float, in_depth: bool
) -> None:
    for lower in range(1, len(times)):
        overlap = (times[:lower] - times[lower]) * (picked[:lower] & picked[lower])
        upper, where = divmod(int(np.argmax(overlap)), len(x))
        if overlap[upper, where] > near:
            amount = f"{overlap[upper, where]:.3g} m" if in_depth else f"{1000 * overlap[upper, where]:.0f} ms"
            raise InputError(
                f"horizon {picks[lower].name} crosses {amount} above {picks[upper].name} "
                f"at x={x[where]:g}; correct the picks, with equal ones where a layer pinches out"
            )


def _follow_pinchouts(index: int, times: Doubles, picked: Flags, near: float) -> None:
    """Where a horizon's picks stop on a neighbour that goes on, it goes on with the neighbour."""
    edges = np.flatnonzero(np.diff(np.r_[True, picked[index], True])).reshape(-1, 2)
    for start, stop in edges:
        ends = [end for end in (start - 1, stop) if 0 <= end < times.shape[1]]
        for other in (other for other in (index - 1, index + 1) if ends and 0 <= other < len(times)):
            if picked[other, start:stop].any() and np.abs(times[other, ends] - times[index, ends]).max() < near:
                times[index, start:stop] = times[other, start:stop]
                break
