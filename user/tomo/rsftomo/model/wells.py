"""What vertical wells measured: the depths of horizons, and vertical times to depths."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError
from rsftomo.units import FASTEST_ROCK

_SIGMAS_APART = 4.0
_STEEPEST_SLOPE = 3.0

Rows = TypeVar("Rows", bound="_Measurements")


@dataclass(frozen=True)
class _Measurements:
    """One entry for each measurement: the well's name, and x and depth below the datum in metres."""

    well: NDArray[np.str_] = field(default_factory=lambda: np.zeros(0, np.str_))
    x: Doubles = field(default_factory=lambda: np.zeros(0))
    depth: Doubles = field(default_factory=lambda: np.zeros(0))
    sigma: Doubles = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.x)

    def select(self: Rows, keep: Flags | Integers) -> Rows:
        return replace(self, **{item.name: getattr(self, item.name)[keep] for item in fields(self)})


@dataclass(frozen=True)
class Markers(_Measurements):
    """`horizon` counts from 0, and `sigma` is the standard deviation of the depth in metres."""

    horizon: Integers = field(default_factory=lambda: np.zeros(0, np.int64))

    def check(self) -> None:
        """Refuse markers that no layered earth could honour together."""
        rise = self.depth[:, None] - self.depth
        allowed = _SIGMAS_APART * np.hypot(self.sigma[:, None], self.sigma)
        allowed += _STEEPEST_SLOPE * np.abs(self.x[:, None] - self.x)
        for upper, lower in np.argwhere((self.horizon[:, None] <= self.horizon) & (rise > allowed))[:1]:
            first, second = (
                f"well {self.well[i]} has horizon {self.horizon[i] + 1} at {self.depth[i]:g} m" for i in (upper, lower)
            )
            raise InputError(f"{first} and {second}, which contradict each other; correct one, or raise its sigma")


@dataclass(frozen=True)
class Checkshots(_Measurements):
    """`time` is one-way and vertical from the datum, and `sigma` its standard deviation, in seconds."""

    time: Doubles = field(default_factory=lambda: np.zeros(0))

    def check(self) -> None:
        """Refuse times at one place that fall with depth, or that differ at one depth."""
        order = np.lexsort((-self.time, self.depth, self.x))
        upper, lower = order[:-1], order[1:]
        early = self.time[upper] + (self.depth[lower] - self.depth[upper]) / FASTEST_ROCK - self.time[lower]
        allowed = _SIGMAS_APART * np.hypot(self.sigma[upper], self.sigma[lower])
        for pair in np.flatnonzero((self.x[upper] == self.x[lower]) & (early > allowed))[:1]:
            first, second = (
                f"well {self.well[i]} has a one-way time of {self.time[i]:g} s at {self.depth[i]:g} m"
                for i in (upper[pair], lower[pair])
            )
            raise InputError(f"{first} and {second}, which contradict each other; correct one, or raise its sigma")


@dataclass(frozen=True)
class Wells:
    """Either kind of measurement may be empty. With both empty, it is false."""

    markers: Markers = field(default_factory=Markers)
    checkshots: Checkshots = field(default_factory=Checkshots)

    def __bool__(self) -> bool:
        return bool(self.markers or self.checkshots)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.markers.well.tolist(), *self.checkshots.well.tolist()]))

    def only(self, name: str) -> Wells:
        markers, checkshots = self.markers, self.checkshots
        return Wells(markers.select(markers.well == name), checkshots.select(checkshots.well == name))

    def without(self, name: str) -> Wells:
        markers, checkshots = self.markers, self.checkshots
        return Wells(markers.select(markers.well != name), checkshots.select(checkshots.well != name))

    def check_on_line(self, first: float, last: float, horizon_count: int = 0) -> None:
        """Refuse a well outside `first` to `last` metres, or a marker for a horizon beyond the model's."""
        for key, rows in (("markers", self.markers), ("checkshots", self.checkshots)):
            for row in np.flatnonzero((rows.x < first - 0.5) | (rows.x > last + 0.5))[:1]:
                raise InputError(
                    f"{key}=: well {rows.well[row]} at x={rows.x[row]:g} m is off the line, which spans {first:g} "
                    f"to {last:g} m; correct its x or its unit, or leave it out"
                )
        for row in np.flatnonzero(self.markers.horizon >= horizon_count)[:1]:
            raise InputError(
                f"markers=: well {self.markers.well[row]} has a marker for horizon {self.markers.horizon[row] + 1} "
                f"and the model has {horizon_count} horizons; count them from 1 at the top"
            )
