"""Horizons picked in two-way time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError

_LONGEST_RECORD = 30.0
_CROSSING_TOLERANCE = 1e-5


@dataclass(frozen=True)
class TimeHorizons:
    """`times[horizon, x]` in seconds, top down, sampled at x0 + i dx metres."""

    times: Doubles
    x0: float
    dx: float

    @property
    def x(self) -> Doubles:
        return self.x0 + self.dx * np.arange(self.times.shape[1], dtype=np.float64)

    def check(self) -> None:
        """Refuse horizons that cross, or that are not in seconds."""
        if self.times.max() > _LONGEST_RECORD:
            raise InputError(f"has a time of {self.times.max():g} s; give seconds, or put unit=ms in the header")
        interval = np.diff(self.times, axis=0, prepend=0.0)
        horizon, where = np.unravel_index(np.argmin(interval), interval.shape)
        if interval[horizon, where] < -_CROSSING_TOLERANCE:
            above = f"horizon {horizon}" if horizon else "time zero"
            raise InputError(
                f"horizon {horizon + 1} crosses above {above} at x={self.x[where]:g} m; "
                "order the horizons from the top, with equal times where a layer pinches out"
            )
