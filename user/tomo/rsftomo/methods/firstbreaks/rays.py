"""First-arrival rays between points at the ground, by Fermat's principle.

These rays are not shot with `rays.tracer`. Under weathering, the first arrival is a head wave or creeps past a
shadow, so that no take-off angle leads to the receiver, or a tiny range of angles leads to them all. The path of
least time always exists. Where a ray can be shot, the two agree.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.cluster import run_sharing
from rsftomo.jit import inline_kernel, kernel, lean_kernel
from rsftomo.model.grid import Grid
from rsftomo.rays.grid_rays import Paths
from rsftomo.threads import slices

_SEGMENTS, _STEPS = 32, 3  # a ray's straight segments, and the steps in which each is summed
_DEPTHS = 12
_RAYS_IN_TASK = 512
_DEEPEST = 0.4  # offsets, as are the next
_NUDGES = (0.02, 0.01, 0.025, 0.012, 0.005, 0.012, 0.006, 0.003, 0.0015, 0.0007)

Earth = tuple[Doubles, Doubles, Doubles, tuple[float, float, float, float]]


def first_arrivals(
    slowness: Doubles, grid: Grid, ground: Doubles, sources: Doubles, receivers: Doubles, hung: bool = False
) -> tuple[Doubles, Paths]:
    """The least time, in seconds, from each of `sources[ray]` to `receivers[ray]`, which are (x, depth), and its path.

    `slowness[x, z]` is linear between the points of `grid` and level beyond them. Paths keep below `ground[x]`.
    If the slowness is `hung` from the ground, the grid's and the paths' depths are measured from there.

    >>> grid, ends = Grid(0.0, 100.0, 11, 0.0, 5.0, 100), np.array([[0.0, 0.0], [1000.0, 0.0]])
    >>> slowness = np.tile(1 / (1000 + 2 * grid.z), (11, 1))
    >>> time = first_arrivals(slowness, grid, np.zeros(11), ends[:1], ends[1:])[0]
    >>> bool(abs(time[0] - math.asinh(1)) < 5e-4)
    True
    """
    padded, ground = np.pad(slowness, ((0, 1), (0, 1)), mode="edge"), np.append(ground, ground[-1]).astype(np.float64)
    earth = (padded, ground, ground * hung, (float(grid.x0), 1 / grid.dx, float(grid.z0), 1 / grid.dz))
    ends, times = np.concatenate([sources, receivers], axis=1), np.zeros(len(sources))
    steps, parts = np.zeros((len(ends), _SEGMENTS * _STEPS, 3), np.float32), slices(len(ends), _RAYS_IN_TASK)
    for part, traced in zip(parts, run_sharing([partial(_traced, earth, ends[part]) for part in parts]), strict=True):
        times[part], steps[part] = traced
    return times, Paths.from_counts(steps.reshape(-1, 3), np.full(len(ends), steps.shape[1]))


def _traced(earth: Earth, ends: Doubles) -> tuple[Doubles, Floats]:
    times, steps = np.zeros(len(ends)), np.zeros((len(ends), _SEGMENTS * _STEPS, 3), np.float32)
    _trace(earth, ends, times, steps)
    return times, steps


@inline_kernel
def _along(earth: Earth, x: float) -> tuple[int, float]:
    position = min(max((x - earth[3][0]) * earth[3][1], 0.0), len(earth[1]) - 2.0)
    return int(position), position - int(position)


@lean_kernel
def _sample(earth: Earth, x: float, z: float) -> tuple[float, float]:
    """The slowness at a point, and the point's depth on the grid."""
    slowness, _, top, frame = earth
    i, u = _along(earth, x)
    z -= top[i] + u * (top[i + 1] - top[i])
    position = min(max((z - frame[2]) * frame[3], 0.0), slowness.shape[1] - 2.0)
    j, w = int(position), position - int(position)
    left = slowness[i, j] + w * (slowness[i, j + 1] - slowness[i, j])
    right = slowness[i + 1, j] + w * (slowness[i + 1, j + 1] - slowness[i + 1, j])
    return left + u * (right - left), z


@lean_kernel
def _quickest(earth: Earth, x: Doubles, z: Doubles, stride: int, options: Doubles, count: int, back: Integers) -> None:
    """Move every `stride`-th inner node to the one of its `options[node, :count]` that makes the path quickest."""
    cost = options[_SEGMENTS + 1 :]
    options[0], options[_SEGMENTS], cost[0] = z[0], z[_SEGMENTS], 0.0
    for node in range(stride, _SEGMENTS + 1, stride):
        last = node - stride
        across = x[node] - x[last]
        for here in range(count if node < _SEGMENTS else 1):
            cost[node, here] = math.inf
            for there in range(count if last else 1):
                down, total = options[node, here] - options[last, there], 0.0
                for step in range(_STEPS):
                    share = (step + 0.5) / _STEPS
                    total += _sample(earth, x[last] + share * across, options[last, there] + share * down)[0]
                total = cost[last, there] + total * math.sqrt(across * across + down * down) / _STEPS
                if total < cost[node, here]:
                    cost[node, here], back[node, here] = total, there
    chosen = 0
    for node in range(_SEGMENTS, 0, -stride):
        z[node], chosen = options[node, chosen], back[node, chosen]


@kernel
def _trace(earth: Earth, ends: Doubles, times: Doubles, steps: Floats) -> None:
    """A search over all depths with few nodes finds the right branch; narrower searches with more nodes bend it."""
    x, z, ground = np.empty(_SEGMENTS + 1), np.empty(_SEGMENTS + 1), np.empty(_SEGMENTS + 1)
    options, back = np.zeros((2 * _SEGMENTS + 2, _DEPTHS)), np.zeros((_SEGMENTS + 1, _DEPTHS), np.int64)
    arch = np.abs(np.sin(np.pi * np.arange(_SEGMENTS + 1) / _SEGMENTS)) ** 0.7
    for ray in range(len(ends)):
        offset = ends[ray, 2] - ends[ray, 0]
        for node in range(_SEGMENTS + 1):  # nodes crowd towards the ends, where a ray crosses the weathering
            x[node] = ends[ray, 0] + offset * math.sin(0.5 * math.pi * node / _SEGMENTS) ** 2
            i, u = _along(earth, x[node])
            ground[node] = earth[1][i] + u * (earth[1][i + 1] - earth[1][i])
            for option in range(_DEPTHS):
                options[node, option] = (
                    ground[node] + _DEEPEST * abs(offset) * arch[node] * (option / (_DEPTHS - 1)) ** 2
                )
        z[0], z[_SEGMENTS] = ends[ray, 1], ends[ray, 3]
        _quickest(earth, x, z, 4, options, _DEPTHS, back)
        stride = 4
        for sweep, nudge in enumerate(_NUDGES):
            if sweep in (2, 5):
                stride //= 2
                for node in range(stride, _SEGMENTS, 2 * stride):
                    share = (x[node] - x[node - stride]) / (x[node + stride] - x[node - stride]) if offset else 0.5
                    z[node] = z[node - stride] + share * (z[node + stride] - z[node - stride])
            for node in range(stride, _SEGMENTS, stride):
                for option in range(3):
                    options[node, option] = max(z[node] + (option - 1) * nudge * abs(offset), ground[node])
            _quickest(earth, x, z, stride, options, 3, back)
        for step in range(_SEGMENTS * _STEPS):
            node, share = step // _STEPS, (step % _STEPS + 0.5) / _STEPS
            across, down = x[node + 1] - x[node], z[node + 1] - z[node]
            slowness, depth = _sample(earth, x[node] + share * across, z[node] + share * down)
            length = math.sqrt(across * across + down * down) / _STEPS
            steps[ray, step, 0], steps[ray, step, 1], steps[ray, step, 2] = x[node] + share * across, depth, length
            times[ray] += slowness * length
