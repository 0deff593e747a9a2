"""The ray tracer for layered models: Runge-Kutta steps within layers, and Snell's law between them.

A ray is recorded in `path[point]` as (X, Z, PX, PZ, TIME, LAYER). Where it crosses an interface
two points share a position, one for each layer. Layers that have pinched out are passed over.
"""

from __future__ import annotations

import math

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.jit import lean_kernel
from rsftomo.model.layers import ABSENT_THICKNESS, BASE, DELTA, EPSILON, GRADIENT, TILT, V0
from rsftomo.rays.hamiltonian import dispersion
from rsftomo.rays.medium import IS_ANISOTROPIC, LONGEST_STEP, Medium

X, Z, PX, PZ, TIME, LAYER = range(6)
UP, DOWN = -1.0, 1.0

_MOST_POINTS = 4096
_LAST_STRETCH = 2.0  # metres before an interface that are covered in a straight line


def empty_path() -> Doubles:
    return np.empty((_MOST_POINTS, 6))


@lean_kernel
def locate(medium: Medium, x: float) -> tuple[int, float, float]:
    """The cell, the fraction of the way across it, and d(fraction)/dx, which is 0 beyond the ends."""
    position = (x - medium.x0) * medium.cells_per_metre
    cells = medium.table.shape[1]
    if not position >= 0.0:
        return 0, 0.0, 0.0
    if position > cells:
        return cells - 1, 1.0, 0.0
    cell = min(int(position), cells - 1)
    return cell, position - cell, medium.cells_per_metre


@lean_kernel
def field_at(medium: Medium, layer: int, field: int, place: tuple[int, float, float]) -> tuple[float, float]:
    """A field and its slope along the line."""
    cell, u, scale = place
    table, first = medium.table, 4 * field
    linear, square, cubic = table[layer, cell, first + 1], table[layer, cell, first + 2], table[layer, cell, first + 3]
    value = table[layer, cell, first] + u * (linear + u * (square + u * cubic))
    return value, scale * (linear + u * (2.0 * square + 3.0 * u * cubic))


@lean_kernel
def interface_at(medium: Medium, horizon: int, place: tuple[int, float, float]) -> tuple[float, float]:
    """The depth and slope of a horizon; horizon -1 is the surface."""
    if horizon < 0:
        return 0.0, 0.0
    return field_at(medium, horizon, BASE, place)


@lean_kernel
def velocity_at(medium: Medium, layer: int, place: tuple[int, float, float], z: float) -> float:
    return field_at(medium, layer, V0, place)[0] + field_at(medium, layer, GRADIENT, place)[0] * z


@lean_kernel
def present_layer(medium: Medium, layer: int, direction: float, place: tuple[int, float, float]) -> int:
    """The first layer from `layer` on that has not pinched out; past the top or bottom if none."""
    while 0 <= layer < medium.table.shape[0]:
        if interface_at(medium, layer, place)[0] - interface_at(medium, layer - 1, place)[0] > ABSENT_THICKNESS:
            break
        layer += int(direction)
    return layer


@lean_kernel
def dispersion_at(
    medium: Medium, layer: int, place: tuple[int, float, float], px: float, pz: float
) -> tuple[float, float, float, float, float, float]:
    """`hamiltonian.dispersion` for the rock at this place."""
    tilt = field_at(medium, layer, TILT, place)[0]
    epsilon, delta = field_at(medium, layer, EPSILON, place)[0], field_at(medium, layer, DELTA, place)[0]
    return dispersion(px, pz, epsilon, delta, math.sin(tilt), math.cos(tilt))


@lean_kernel
def _anisotropic_terms(
    medium: Medium, layer: int, place: tuple[int, float, float], px: float, pz: float
) -> tuple[float, float, float]:
    """Half of dg/dpx, dg/dpz and dg/dx."""
    _, by_px, by_pz, by_epsilon, by_delta, by_tilt = dispersion_at(medium, layer, place, px, pz)
    by_x = (
        by_epsilon * field_at(medium, layer, EPSILON, place)[1]
        + by_delta * field_at(medium, layer, DELTA, place)[1]
        + by_tilt * field_at(medium, layer, TILT, place)[1]
    )
    return 0.5 * by_px, 0.5 * by_pz, 0.5 * by_x


@lean_kernel
def rates(medium: Medium, layer: int, x: float, z: float, px: float, pz: float) -> tuple[float, float, float, float]:
    """The ray equations: d(x, z, px, pz)/dt."""
    place = locate(medium, x)
    v0, v0_slope = field_at(medium, layer, V0, place)
    gradient, gradient_slope = field_at(medium, layer, GRADIENT, place)
    velocity = v0 + gradient * z
    square, slowness = velocity * velocity, 1.0 / velocity
    turning = -(v0_slope + gradient_slope * z) * slowness
    if medium.table[layer, 0, IS_ANISOTROPIC]:
        px, pz, by_x = _anisotropic_terms(medium, layer, place, px, pz)
        turning -= square * by_x
    return square * px, square * pz, turning, -gradient * slowness


@lean_kernel
def snell(
    medium: Medium, layer: int, x: float, z: float, slope: float, tangential: float, direction: float
) -> tuple[float, float]:
    """The slowness of the wave that leaves an interface into `layer`; NaN beyond the critical angle.

    `tangential` is the slowness along the interface, towards increasing x, which Snell's law keeps.
    """
    place = locate(medium, x)
    velocity = velocity_at(medium, layer, place, z)
    cosine = 1.0 / math.sqrt(1.0 + slope * slope)
    sine = slope * cosine
    along_x, along_z = tangential * cosine, tangential * sine
    normal_x, normal_z = -direction * sine, direction * cosine
    if not medium.table[layer, 0, IS_ANISOTROPIC]:
        square = 1.0 / (velocity * velocity) - tangential * tangential
        normal = math.sqrt(square) if square > 0.0 else math.nan
        return along_x + normal * normal_x, along_z + normal * normal_z
    # The slowness curve is convex, so Newton's method from outside it finds the outgoing wave.
    normal = 2.0 / velocity
    for _ in range(40):
        px, pz = along_x + normal * normal_x, along_z + normal * normal_z
        g, by_px, by_pz, _, _, _ = dispersion_at(medium, layer, place, px, pz)
        excess = math.sqrt(g) - 1.0 / velocity
        outward = (by_px * normal_x + by_pz * normal_z) / (2.0 * math.sqrt(g))
        if not outward > 0.0:
            break
        if abs(excess) * velocity < 1e-10:
            return px, pz
        normal -= excess / outward
    return math.nan, math.nan


@lean_kernel
def _record(path: Doubles, point: int, layer: int, x: float, z: float, px: float, pz: float, time: float) -> None:
    path[point, X], path[point, Z], path[point, PX], path[point, PZ] = x, z, px, pz
    path[point, TIME], path[point, LAYER] = time, layer


@lean_kernel
def travel(
    medium: Medium, layer: int, x: float, z: float, px: float, pz: float, direction: float, limit: float, path: Doubles
) -> int:
    """Trace UP to the surface, or DOWN until the time `limit`. Returns the points in `path`, or 0 on failure.

    A ray fails if it meets an interface beyond the critical angle, or turns back out of its layer.
    """
    time, count = 0.0, 0
    while count < len(path) - 3 and not math.isnan(px):
        _record(path, count, layer, x, z, px, pz, time)
        count += 1
        if time >= limit:
            return count
        place = locate(medium, x)
        ahead, behind = (layer - 1, layer) if direction == UP else (layer, layer - 1)
        if direction * (interface_at(medium, behind, place)[0] - z) > _LAST_STRETCH:
            return 0
        depth, slope = interface_at(medium, ahead, place)
        a = rates(medium, layer, x, z, px, pz)
        gap, closing = direction * (depth - z), direction * (a[1] - slope * a[0])
        speed = math.sqrt(a[0] * a[0] + a[1] * a[1])
        if not (closing > 0.0 or gap > 0.0):
            return 0
        step = gap / closing if closing > 0.0 else math.inf
        if abs(step) * speed < _LAST_STRETCH and time + step < limit:
            x, z, px, pz, time = x + step * a[0], z + step * a[1], px + step * a[2], pz + step * a[3], time + step
            if count == 1 or path[count - 2, LAYER] != layer:
                count += 1  # otherwise this point replaces the one just short of it
            _record(path, count - 1, layer, x, z, px, pz, time)
            place = locate(medium, x)
            layer = present_layer(medium, layer + int(direction), direction, place)
            if layer < 0 or layer == medium.table.shape[0]:
                return count
            slope = interface_at(medium, ahead, place)[1]
            px, pz = snell(medium, layer, x, z, slope, (px + slope * pz) / math.sqrt(1.0 + slope * slope), direction)
            continue
        longest = medium.table[layer, place[0], LONGEST_STEP] / speed
        step = min(max(step, -longest), longest, limit - time)
        half = 0.5 * step
        b = rates(medium, layer, x + half * a[0], z + half * a[1], px + half * a[2], pz + half * a[3])
        c = rates(medium, layer, x + half * b[0], z + half * b[1], px + half * b[2], pz + half * b[3])
        d = rates(medium, layer, x + step * c[0], z + step * c[1], px + step * c[2], pz + step * c[3])
        x += step / 6.0 * (a[0] + 2.0 * (b[0] + c[0]) + d[0])
        z += step / 6.0 * (a[1] + 2.0 * (b[1] + c[1]) + d[1])
        px += step / 6.0 * (a[2] + 2.0 * (b[2] + c[2]) + d[2])
        pz += step / 6.0 * (a[3] + 2.0 * (b[3] + c[3]) + d[3])
        time = limit if step == limit - time else time + step
    return 0


@lean_kernel
def leave_reflector(medium: Medium, horizon: int, x: float, tangential: float, path: Doubles) -> int:
    """Trace up from a horizon with this slowness along it. Opposite slownesses make a specular pair."""
    place = locate(medium, x)
    layer = present_layer(medium, horizon, UP, place)
    if layer < 0:
        return 0
    z, slope = interface_at(medium, layer, place)
    px, pz = snell(medium, layer, x, z, slope, tangential, UP)
    return travel(medium, layer, x, z, px, pz, UP, math.inf, path)
