"""Kernels for rays in a B-spline slowness w, and for sums along their paths.

The ray equations, dx/ds = p / w, dp/ds = ∇w and dt/ds = w, are stepped by fourth-order Runge-Kutta.
`frame` is (first x, 1 / step in x, first z, 1 / step in z), of the knots or of a grid.
"""

import math

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.jit import inline_kernel, lean_kernel

Frame = tuple[float, float, float, float]
Four = tuple[float, float, float, float]

_FLATTEST_RISE = 0.05  # the cosine, from the vertical, at which a ray counts as turned
_WIDEST_ANGLE = 1.45
_MOST_TRIALS = 24


@inline_kernel
def _basis(position: float, count: int) -> tuple[int, Four, Four]:
    """The first coefficient at `position`, in knot steps, and the four weights of the value and of the slope."""
    inside = 1.0 if -1.0 <= position <= count - 2.0 else 0.0
    position = min(max(position, 0.0), count - 3.0)
    first = min(int(position), count - 4)
    u = position - first
    v = 1.0 - u
    values = (v * v * v / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u * u * u / 6)
    slopes = (-inside * v * v / 2, inside * u * (1.5 * u - 2), inside * v * (2 - 1.5 * v), inside * u * u / 2)
    return first, values, slopes


@lean_kernel
def _slowness(spline: Doubles, frame: Frame, x: float, z: float) -> tuple[float, float, float]:
    i, across, across_slope = _basis((x - frame[0]) * frame[1], spline.shape[0])
    j, down, down_slope = _basis((z - frame[2]) * frame[3], spline.shape[1])
    value = along_x = along_z = 0.0
    for k in range(4):
        a, b, c, d = spline[i + k, j], spline[i + k, j + 1], spline[i + k, j + 2], spline[i + k, j + 3]
        column = a * down[0] + b * down[1] + c * down[2] + d * down[3]
        value += across[k] * column
        along_x += across_slope[k] * column
        along_z += across[k] * (a * down_slope[0] + b * down_slope[1] + c * down_slope[2] + d * down_slope[3])
    return value, along_x * frame[1], along_z * frame[3]


@lean_kernel
def _rise(
    spline: Doubles, frame: Frame, step: float, x: float, z: float, angle: float, path: Floats
) -> tuple[float, float, float, int]:
    """Trace up to z = 0, `angle` from the vertical towards larger x. Returns x, time, px and the steps taken.

    x is NaN if the ray turns. `path[k]`, as far as there is room, gets each step's middle and length.
    """
    w1, gx1, gz1 = _slowness(spline, frame, x, z)
    px, pz, time, steps = w1 * math.sin(angle), -w1 * math.cos(angle), 0.0, 0
    while -pz > _FLATTEST_RISE * w1:
        remaining = z * w1 / -pz
        if abs(remaining) < 0.02 * step:
            if 0 < steps <= len(path):
                path[steps - 1, 2] += remaining
            return x + remaining * px / w1, time + remaining * w1, px, steps
        h = min(step, remaining)
        ux1, uz1 = px / w1, pz / w1
        w2, gx2, gz2 = _slowness(spline, frame, x + h / 2 * ux1, z + h / 2 * uz1)
        ux2, uz2 = (px + h / 2 * gx1) / w2, (pz + h / 2 * gz1) / w2
        w3, gx3, gz3 = _slowness(spline, frame, x + h / 2 * ux2, z + h / 2 * uz2)
        ux3, uz3 = (px + h / 2 * gx2) / w3, (pz + h / 2 * gz2) / w3
        w4, gx4, gz4 = _slowness(spline, frame, x + h * ux3, z + h * uz3)
        ux4, uz4 = (px + h * gx3) / w4, (pz + h * gz3) / w4
        move_x, move_z = h / 6 * (ux1 + 2 * (ux2 + ux3) + ux4), h / 6 * (uz1 + 2 * (uz2 + uz3) + uz4)
        if steps < len(path):
            path[steps, 0], path[steps, 1], path[steps, 2] = x + move_x / 2, z + move_z / 2, h
        x, z, steps = x + move_x, z + move_z, steps + 1
        px += h / 6 * (gx1 + 2 * (gx2 + gx3) + gx4)
        pz += h / 6 * (gz1 + 2 * (gz2 + gz3) + gz4)
        time += h / 6 * (w1 + 2 * (w2 + w3) + w4)
        w1, gx1, gz1 = _slowness(spline, frame, x, z)
        drift = w1 / math.sqrt(px * px + pz * pz)  # the eikonal equation, which sharp contrasts would wear away
        px, pz = px * drift, pz * drift
    return math.nan, math.nan, math.nan, 0


@lean_kernel
def find_angles(spline: Doubles, frame: Frame, step: float, points: Doubles, no_path: Floats, angles: Doubles) -> None:
    """For `points[k]` = (x, z, dip, offset), the half-opening angle, or NaN: secants within a bracket."""
    for k in range(len(points)):
        x, z, dip, offset = points[k, 0], points[k, 1], points[k, 2], points[k, 3]
        low, high = 0.0, _WIDEST_ANGLE - abs(dip)
        last, last_miss = 0.0, -offset
        angle = min(math.atan2(0.5 * offset * math.cos(dip) ** 2, z), 0.9 * high)
        angles[k] = math.nan
        for _ in range(_MOST_TRIALS):
            right = _rise(spline, frame, step, x, z, dip + angle, no_path)[0]
            miss = right - _rise(spline, frame, step, x, z, dip - angle, no_path)[0] - offset
            if abs(miss) <= 1e-3 * step:
                angles[k] = angle
                break
            low, high = (angle, high) if miss < 0 else (low, angle)
            if high - low < 1e-6:
                break
            trial = angle - miss * (angle - last) / (miss - last_miss)
            if not math.isnan(miss):
                last, last_miss = angle, miss
            angle = trial if low < trial < high else (low + high) / 2


@lean_kernel
def trace_pairs(
    spline: Doubles, frame: Frame, step: float, points: Doubles, path: Floats, ends: Doubles, counts: Integers
) -> int:
    """For `points[k]` = (x, z, dip, angle), `ends[k]` = (time, left x, right x, left px, right px).

    Returns the rows of `path` that the pairs need, which may be more than it has.
    """
    used = 0
    for k in range(len(points)):
        x, z, dip, angle = points[k, 0], points[k, 1], points[k, 2], points[k, 3]
        left, left_time, left_p, left_steps = _rise(spline, frame, step, x, z, dip - angle, path[used:])
        right, right_time, right_p, right_steps = _rise(
            spline, frame, step, x, z, dip + angle, path[used + left_steps :]
        )
        ends[k, 0], ends[k, 1], ends[k, 2], ends[k, 3], ends[k, 4] = (
            left_time + right_time,
            left,
            right,
            left_p,
            right_p,
        )
        counts[k] = 0 if math.isnan(left + right) else left_steps + right_steps
        used += counts[k]
    return used


@lean_kernel
def sum_along(field: Doubles, depths: int, cells: Integers, parts: Floats, starts: Integers, sums: Doubles) -> None:
    """Integrate a flattened `field[x, z]`. A step has its cell, its place in the cell in x and z, and a length."""
    for path in range(len(sums)):
        total = 0.0
        for k in range(starts[path], starts[path + 1]):
            cell = cells[k]
            left = field[cell] + parts[k, 1] * (field[cell + 1] - field[cell])
            right = field[cell + depths] + parts[k, 1] * (field[cell + depths + 1] - field[cell + depths])
            total += parts[k, 2] * (left + parts[k, 0] * (right - left))
        sums[path] = total


@lean_kernel
def spread_along(field: Doubles, depths: int, cells: Integers, parts: Floats, starts: Integers, sums: Doubles) -> None:
    """The adjoint of `sum_along`."""
    for path in range(len(sums)):
        for k in range(starts[path], starts[path + 1]):
            cell, whole = cells[k], sums[path] * parts[k, 2]
            right = whole * parts[k, 0]
            left = whole - right
            field[cell] += left - left * parts[k, 1]
            field[cell + 1] += left * parts[k, 1]
            field[cell + depths] += right - right * parts[k, 1]
            field[cell + depths + 1] += right * parts[k, 1]
