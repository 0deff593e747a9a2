"""The path of a deviated well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError


@dataclass(frozen=True)
class WellPath:
    """At each `measured` depth, `place` is (down, east, north) from the well's head, and `heading` its derivative.

    Lengths are in metres. With no azimuths the depths are right, but the side to which the well goes is unknown.
    """

    measured: Doubles
    place: Doubles
    heading: Doubles
    has_azimuth: bool

    def at(self, measured: Doubles) -> Doubles:
        """Rows of (down, east, north). Beyond its stations the well goes straight on."""
        from scipy.interpolate import CubicHermiteSpline  # it loads slowly, and most runs have no deviated well

        within = np.clip(measured, self.measured[0], self.measured[-1])
        curve = CubicHermiteSpline(self.measured, self.place, self.heading)
        return np.asarray(curve(within) + (measured - within)[:, None] * curve(within, 1))


def bridged_degrees(measured: Doubles, angles: Doubles, unit: str) -> Doubles:
    """Angles in degrees, with the gaps between them bridged. Their `unit` may be radians."""
    degrees = angles * (180 / np.pi if unit.lower().startswith("rad") else 1)
    known = np.flatnonzero(np.isfinite(degrees + measured))
    known = known[np.argsort(measured[known])]
    bridged = np.interp(measured, measured[known], np.unwrap(degrees[known], period=360))
    return np.where(np.isnan(degrees), bridged, degrees)


def path_from_angles(measured: Doubles, inclination: Doubles, azimuth: Doubles | None = None) -> WellPath:
    """By minimum curvature: stations are joined by circular arcs. Angles are in degrees, from down and from north.

    >>> quarter_circle = path_from_angles(np.array([0, 50 * np.pi]), np.array([0, 90.0]), np.array([90, 90.0]))
    >>> quarter_circle.place[-1].round().tolist()
    [100.0, 100.0, 0.0]
    """
    if not 0 <= inclination.min() <= inclination.max() < 150:
        raise InputError(f"has inclinations of {inclination.min():g} to {inclination.max():g}; give degrees from down")
    tilt, turn = np.radians(inclination), np.radians(0 * inclination if azimuth is None else azimuth)
    heading = np.column_stack([np.cos(tilt), np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn)])
    measured, heading = _from_the_head(measured, heading, [1, 0, 0])
    half_bend = np.arccos(np.sum(heading[1:] * heading[:-1], axis=1).clip(-1, 1)) / 2 + 1e-9
    steps = (heading[1:] + heading[:-1]) / 2 * (np.diff(measured) * np.tan(half_bend) / half_bend)[:, None]
    return WellPath(measured, np.vstack([np.zeros(3), np.cumsum(steps, axis=0)]), heading, azimuth is not None)


def path_from_places(measured: Doubles, down: Doubles, aside: Doubles | None = None) -> WellPath:
    """From vertical depths, and perhaps rows of (east, north) from the well's head."""
    place = np.column_stack([down, np.zeros((len(down), 2)) if aside is None else aside])
    measured, place = _from_the_head(measured, place, [0, 0, 0])
    if np.abs(np.diff(place[:, 0]) / np.diff(measured)).max() > 1.1:
        raise InputError("has vertical depths that grow faster than the measured ones; check their units and datum")
    return WellPath(measured, place, np.gradient(place, measured, axis=0), aside is not None)


def _from_the_head(measured: Doubles, rows: Doubles, head: list[int]) -> tuple[Doubles, Doubles]:
    """The stations in order, once each, from measured depth zero."""
    measured, first = np.unique(np.append(measured, 0.0), return_index=True)
    if len(measured) < 2:
        raise InputError("has no station below the well's head; add the rest of the survey")
    return measured, np.vstack([rows, head])[first]
