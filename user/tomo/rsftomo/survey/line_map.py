"""Where a straight 2-D line lies on the map, and how its CDPs are numbered."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.units import METRE, LengthUnit


@dataclass(frozen=True)
class Bearing:
    """x = 0 lies at (east, north) metres, and x grows along `azimuth`, in degrees clockwise from north."""

    east: float = 0.0
    north: float = 0.0
    azimuth: float = 90.0

    @property
    def direction(self) -> Doubles:
        """The unit vector of growing x, as (east, north)."""
        return np.array([math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))])

    def project(self, east: Doubles, north: Doubles) -> tuple[Doubles, Doubles]:
        """The x of map points, and their distance to the right of the line."""
        to_east, to_north = self.direction
        east, north = east - self.east, north - self.north
        return east * to_east + north * to_north, east * to_north - north * to_east

    def locate(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """East and north of points on the line."""
        return self.east + x * self.direction[0], self.north + x * self.direction[1]

    def turned(self) -> Bearing:
        """The same line, with x growing the other way."""
        return Bearing(self.east, self.north, (self.azimuth + 180) % 360)

    def starting_at(self, x: float) -> Bearing:
        """The same line, with its zero moved to `x`."""
        east, north = self.locate(np.array(x))
        return Bearing(float(east), float(north), self.azimuth)


def fit_bearing(points: Doubles) -> Bearing:
    """The straight line through rows of (east, north), from their centre and pointing eastward or north."""
    centred = points - points.mean(axis=0)
    east, north = np.linalg.eigh(centred.T @ centred)[1][:, 1]
    azimuth = round(math.degrees(math.atan2(east, north)), 9) % 180
    return Bearing(float(points[:, 0].mean()), float(points[:, 1].mean()), azimuth)


@dataclass(frozen=True)
class Numbering:
    """CDP number `origin` lies at x = 0, and each further number `spacing` metres on."""

    origin: float
    spacing: float

    def x(self, cdp: Doubles) -> Doubles:
        return (cdp - self.origin) * self.spacing

    def cdp(self, x: Doubles) -> Doubles:
        return self.origin + x / self.spacing


@dataclass(frozen=True)
class LineMap:
    """What is known of a line's place. `unit` is the one that its map coordinates are written in."""

    bearing: Bearing | None = None
    numbering: Numbering | None = None
    unit: LengthUnit = METRE
