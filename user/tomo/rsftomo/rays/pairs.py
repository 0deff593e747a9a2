"""Specular ray pairs for lists of reflection points and offsets."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.jit import lean_kernel
from rsftomo.model.layers import LayeredModel
from rsftomo.rays import tracer
from rsftomo.rays.fans import TANGENTIAL, empty_fan, pair_at_offset, shoot_fan
from rsftomo.rays.medium import Medium, tabulate
from rsftomo.rays.tracer import empty_path, leave_reflector
from rsftomo.threads import map_blocks


def specular_pairs(medium: Medium, horizon: int, x: Doubles, offsets: Doubles) -> Doubles:
    """`[point, offset, column]`, with the columns of `rays.fans`; NaN where no pair has that offset.

    `horizon` counts from 0, and `x` are the reflection points' positions on it.
    """
    x, offsets = np.array(x, np.float64), np.abs(np.asarray(offsets, np.float64))
    pairs = np.full((len(x), len(offsets), empty_fan().shape[1]), np.nan)
    longest = float(offsets.max())

    def fill(start: int, stop: int) -> None:
        _fill_pairs(medium, horizon, x[start:stop], offsets, longest, empty_path(), empty_fan(), pairs[start:stop])

    map_blocks(fill, len(x), 64)
    return pairs


@lean_kernel
def _fill_pairs(
    medium: Medium,
    horizon: int,
    x: Doubles,
    offsets: Doubles,
    longest: float,
    path: Doubles,
    fan: Doubles,
    out: Doubles,
) -> None:
    for point in range(len(x)):
        count = shoot_fan(medium, horizon, x[point], longest, path, fan)
        for column in range(len(offsets)):
            pair_at_offset(fan, count, offsets[column], out[point, column])


def pair_path(medium: Medium, horizon: int, x: float, tangential: float) -> Doubles:
    """`[point, (x, z)]` from the source down to the horizon and up to the receiver; empty if a ray fails."""
    legs = []
    for side in (-1.0, 1.0):
        path = empty_path()
        count = leave_reflector(medium, int(horizon), float(x), side * float(tangential), path)
        if count == 0:
            return np.empty((0, 2))
        legs.append(path[:count, [tracer.X, tracer.Z]])
    return np.vstack([legs[0][::-1], legs[1]])


def ray_paths(model: LayeredModel, horizon: int, x: Doubles, offsets: Doubles) -> list[Doubles]:
    """The paths, for drawing, of the pairs that reflect at each of `x` with each of `offsets`."""
    medium = tabulate(model)
    slownesses = specular_pairs(medium, horizon, x, offsets)[..., TANGENTIAL]
    found = np.argwhere(np.isfinite(slownesses))
    paths = [pair_path(medium, horizon, x[point], slownesses[point, column]) for point, column in found]
    return [path for path in paths if len(path)]
