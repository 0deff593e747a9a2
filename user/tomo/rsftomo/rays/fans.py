"""Specular ray pairs from one reflection point, for any offset.

A fan of pairs is shot at growing opening angles. Each gives the traveltime and its exact slopes in
midpoint and offset, so the time between two of them is a cubic, good to hundredths of a millisecond.
"""

from __future__ import annotations

import math

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.jit import lean_kernel
from rsftomo.model.layers import LayeredModel
from rsftomo.rays import tracer
from rsftomo.rays.medium import Medium, tabulate
from rsftomo.rays.tracer import UP, empty_path, interface_at, leave_reflector, locate, present_layer, velocity_at
from rsftomo.threads import map_blocks

# Columns of a fan. TANGENTIAL is the receiver ray's slowness along the reflector, and
# the BY_ columns are the time's derivatives: by midpoint and offset along the ground, by the reflector's depth
# (the paper's ΔPz, equation 2), and by the depths of the pair's two ends.
OFFSET, MIDPOINT, TIME, TANGENTIAL, BY_MIDPOINT, BY_OFFSET, BY_DEPTH, BY_LEFT_DEPTH, BY_RIGHT_DEPTH = range(9)

_MOST_PAIRS = 128
_WIDEST_ANGLE = math.radians(88.0)
_LARGEST_TURN = math.radians(9.0)
_SMALLEST_TURN = math.radians(0.05)
_TRAPEZOID_ERROR = 2e-4  # of the zero-offset time; the cubic's error is then about a tenth of it


def empty_fan() -> Doubles:
    return np.empty((_MOST_PAIRS, BY_RIGHT_DEPTH + 1))


@lean_kernel
def shoot_pair(medium: Medium, horizon: int, x: float, tangential: float, path: Doubles, pair: Doubles) -> bool:
    """Fill `pair`, a row of a fan. False if either ray fails."""
    for column in range(len(pair)):
        pair[column] = 0.0
    pair[TANGENTIAL] = tangential
    for side in (-1.0, 1.0):
        last = leave_reflector(medium, horizon, x, side * tangential, path) - 1
        if last < 0:
            return False
        end = path[last]
        along = end[tracer.PX] + end[tracer.PZ] * interface_at(medium, -1, locate(medium, end[tracer.X]))[1]
        pair[OFFSET] += side * end[tracer.X]
        pair[MIDPOINT] += 0.5 * end[tracer.X]
        pair[TIME] += end[tracer.TIME]
        pair[BY_MIDPOINT] += along
        pair[BY_OFFSET] += 0.5 * side * along
        pair[BY_LEFT_DEPTH if side < 0 else BY_RIGHT_DEPTH] = end[tracer.PZ]
        pair[BY_DEPTH] -= path[0, tracer.PZ]
    return True


@lean_kernel
def _end_slopes(fan: Doubles, first: int) -> tuple[float, float]:
    """The time that each end's slopes predict for the move from pair `first` to the next."""
    across, outward = fan[first + 1, MIDPOINT] - fan[first, MIDPOINT], fan[first + 1, OFFSET] - fan[first, OFFSET]
    return (
        across * fan[first, BY_MIDPOINT] + outward * fan[first, BY_OFFSET],
        across * fan[first + 1, BY_MIDPOINT] + outward * fan[first + 1, BY_OFFSET],
    )


@lean_kernel
def shoot_fan(medium: Medium, horizon: int, x: float, longest_offset: float, path: Doubles, fan: Doubles) -> int:
    """Fill `fan` from zero offset until `longest_offset`, a failed ray or a caustic. Returns its rows."""
    if not shoot_pair(medium, horizon, x, 0.0, path, fan[0]):
        return 0
    place = locate(medium, x)
    layer = present_layer(medium, horizon, UP, place)
    slowness = 1.0 / velocity_at(medium, layer, place, interface_at(medium, layer, place)[0])
    stride, allowed = max(1.02 * longest_offset / 5.0, 1e-3 * fan[0, TIME] / slowness), _TRAPEZOID_ERROR * fan[0, TIME]
    angle, turn, count = 0.0, min(_LARGEST_TURN, stride * slowness / fan[0, TIME]), 1
    ceiling = _WIDEST_ANGLE
    while count < len(fan) and (count < 3 or fan[count - 1, OFFSET] < longest_offset):
        turn = min(turn, 0.5 * (ceiling - angle))
        if turn < _SMALLEST_TURN and (count > 1 or ceiling < _WIDEST_ANGLE):
            break
        traced = shoot_pair(medium, horizon, x, slowness * math.sin(angle + turn), path, fan[count])
        outward = fan[count, OFFSET] - fan[count - 1, OFFSET]
        if not (traced and outward > 0.0):
            ceiling = angle + turn
            continue
        start, end = _end_slopes(fan, count - 1)
        error = abs(fan[count, TIME] - fan[count - 1, TIME] - 0.5 * (start + end))
        if (error > 2.0 * allowed or outward > 2.0 * stride) and turn > 2.0 * _SMALLEST_TURN:
            turn *= 0.5
            continue
        angle += turn
        count += 1
        growth = min(2.0, stride / outward, (allowed / (error + 1e-12)) ** (1.0 / 3.0))
        turn = min(_LARGEST_TURN, max(turn * growth, _SMALLEST_TURN))
    return count


@lean_kernel
def pair_at_offset(fan: Doubles, count: int, offset: float, pair: Doubles) -> bool:
    """Interpolate the first `count` rows of `fan` to a non-negative offset. False if they end before it."""
    if count < 2 or offset > fan[count - 1, OFFSET]:
        return False
    first = 0
    while fan[first + 1, OFFSET] < offset:
        first += 1
    near, far = fan[first, OFFSET], fan[first + 1, OFFSET]
    u = (offset - near) / (far - near)
    for column in range(len(pair)):
        pair[column] = fan[first, column] + u * (fan[first + 1, column] - fan[first, column])
    start, end = _end_slopes(fan, first)
    rise = fan[first + 1, TIME] - fan[first, TIME]
    pair[TIME] += u * (1.0 - u) * ((1.0 - u) * (start - rise) - u * (end - rise))
    if count > 2:
        # A third pair bends the other columns; the time moves with the midpoint.
        third = first - 1 if first > 0 else 2
        other = fan[third, OFFSET]
        weight = (offset - near) * (offset - far) / ((other - near) * (other - far))
        for column in (MIDPOINT, TANGENTIAL, BY_MIDPOINT, BY_OFFSET, BY_DEPTH):
            chord = (fan[first + 1, column] - fan[first, column]) / (far - near)
            bend = weight * (fan[third, column] - fan[first, column] - chord * (other - near))
            pair[column] += bend
            if column == MIDPOINT:
                pair[TIME] += bend * pair[BY_MIDPOINT]
    return True


@lean_kernel
def time_between(near: Doubles, far: Doubles, midpoint: float) -> float:
    """The time at a midpoint, from the pairs of one offset at two neighbouring reflection points.

    It is a cubic between them. Beyond them it is a parabola for their distance apart, and then straight.
    """
    width, rise = far[MIDPOINT] - near[MIDPOINT], far[TIME] - near[TIME]
    u = (midpoint - near[MIDPOINT]) / width
    if not 0.0 < u < 1.0:
        end, beyond = (far, min(u - 1.0, 1.0)) if u >= 1.0 else (near, max(-1.0, u))
        slope = end[BY_MIDPOINT] + 0.5 * beyond * (far[BY_MIDPOINT] - near[BY_MIDPOINT])
        return end[TIME] + (midpoint - end[MIDPOINT]) * slope
    start, finish = width * near[BY_MIDPOINT] - rise, width * far[BY_MIDPOINT] - rise
    return near[TIME] + u * rise + u * (1.0 - u) * ((1.0 - u) * start - u * finish)


def specular_pairs(medium: Medium, horizon: int, x: Doubles, offsets: Doubles) -> Doubles:
    """`[point, offset, column]`, with the columns of a fan; NaN where no pair has that offset.

    `horizon` counts from 0, and `x` are the reflection points' positions on it.
    """
    x, offsets = np.array(x, np.float64), np.abs(np.asarray(offsets, np.float64))
    pairs = np.full((len(x), len(offsets), empty_fan().shape[1]), np.nan)

    def fill(start: int, stop: int) -> None:
        _fill_pairs(medium, horizon, x[start:stop], offsets, empty_path(), empty_fan(), pairs[start:stop])

    map_blocks(fill, len(x), 64)
    return pairs


@lean_kernel
def _fill_pairs(
    medium: Medium, horizon: int, x: Doubles, offsets: Doubles, path: Doubles, fan: Doubles, out: Doubles
) -> None:
    for point in range(len(x)):
        count = shoot_fan(medium, horizon, x[point], max(offsets), path, fan)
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
