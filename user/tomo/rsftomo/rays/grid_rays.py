"""Specular ray pairs from points in a smooth isotropic model up to the datum.

Angles are in radians. A dip is atan(dz/dx), positive where the reflector deepens towards larger x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.model.bspline import Spline
from rsftomo.rays.grid_kernels import Frame, find_angles, trace_pairs
from rsftomo.threads import map_blocks

_PAIRS_IN_BLOCK = 512
_NO_PATH = np.zeros((0, 3), np.float32)


@dataclass(frozen=True)
class Paths:
    """Path k is `steps[starts[k] : starts[k + 1]]`; a step is its middle's x and z, and its length."""

    steps: Floats
    starts: Integers

    def __len__(self) -> int:
        return len(self.starts) - 1

    @classmethod
    def from_counts(cls, steps: Floats, counts: Integers) -> Paths:
        return cls(steps, np.concatenate([[0], np.cumsum(counts)]).astype(np.int64))

    @classmethod
    def joined(cls, parts: Sequence[Paths]) -> Paths:
        steps = np.concatenate([part.steps for part in parts])
        return cls.from_counts(steps, np.concatenate([np.diff(part.starts) for part in parts]))

    @classmethod
    def vertical(cls, x: Doubles, depth: Doubles, step: float) -> Paths:
        """Straight down from the datum."""
        counts = np.maximum(np.ceil(depth / step), 1).astype(np.int64)
        lengths = np.repeat(depth / counts, counts)
        middles = (np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) * lengths
        return cls.from_counts(np.stack([np.repeat(x, counts), middles, lengths], axis=1).astype(np.float32), counts)


@dataclass(frozen=True)
class RayPairs:
    """One pair for each point. Where a ray turns or no angle gives the offset, `time` is NaN and the path empty.

    `angle` is half the opening, and `slowness` is at the point. `surface_x[pair]` and `surface_p[pair]`
    hold where the left and the right ray emerge, and their horizontal slownesses there, going up.
    """

    dip: Doubles
    angle: Doubles
    slowness: Doubles
    time: Doubles
    surface_x: Doubles
    surface_p: Doubles
    paths: Paths

    @property
    def found(self) -> Flags:
        return np.isfinite(self.time)

    @property
    def offset(self) -> Doubles:
        return self.surface_x[:, 1] - self.surface_x[:, 0]

    @property
    def time_per_normal(self) -> Doubles:
        """∂t/∂l as the reflector moves down along its normal: 2 cos φ / v."""
        return 2 * self.slowness * np.cos(self.angle)

    @property
    def time_per_depth(self) -> Doubles:
        """∂t/∂z as the reflector moves straight down: (cos θs + cos θr) / v."""
        return self.time_per_normal * np.cos(self.dip)


@dataclass(frozen=True)
class GridTracer:
    """Rays in `slowness`, in steps of `step` metres. Arguments broadcast together and are then flattened."""

    slowness: Spline
    step: float

    def pairs_at_angles(self, x: ArrayLike, z: ArrayLike, dip: ArrayLike, angle: ArrayLike) -> RayPairs:
        """Pairs that leave `angle` to either side of the reflector's normal."""
        points = _as_points(x, z, dip, angle)
        ends, counts = np.zeros((len(points), 5)), np.zeros(len(points), np.int64)

        def trace(start: int, stop: int) -> Floats:
            part = slice(start, stop)
            room = int(np.sum(3 * np.abs(points[part, 1]) / self.step + 4))
            while True:
                path = np.empty((room, 3), np.float32)
                used = trace_pairs(*self._medium, points[part], path, ends[part], counts[part])
                if used <= room:
                    return path[:used].copy()
                room = used

        steps = np.concatenate([_NO_PATH, *map_blocks(trace, len(points), _PAIRS_IN_BLOCK)])
        slowness = self.slowness.at(points[:, 0], points[:, 1])
        paths = Paths.from_counts(steps, counts)
        return RayPairs(points[:, 2], points[:, 3], slowness, ends[:, 0], ends[:, 1:3], ends[:, 3:], paths)

    def pairs_at_offsets(self, x: ArrayLike, z: ArrayLike, dip: ArrayLike, offset: ArrayLike) -> RayPairs:
        """Pairs that emerge a full `offset` apart, whatever its sign."""
        points = _as_points(x, z, dip, offset)
        angles = np.zeros(len(points))

        def search(start: int, stop: int) -> None:
            find_angles(*self._medium, points[start:stop], _NO_PATH, angles[start:stop])

        map_blocks(search, len(points), _PAIRS_IN_BLOCK)
        return self.pairs_at_angles(points[:, 0], points[:, 1], points[:, 2], angles)

    @property
    def _medium(self) -> tuple[Doubles, Frame, float]:
        across, down = self.slowness.across, self.slowness.down
        return self.slowness.coefficients, (across.first, 1 / across.step, down.first, 1 / down.step), float(self.step)


def _as_points(x: ArrayLike, z: ArrayLike, dip: ArrayLike, last: ArrayLike) -> Doubles:
    """A point that is not finite, or not below the datum, gets a NaN dip, from which no ray starts."""
    points = np.stack(np.broadcast_arrays(x, z, dip, np.abs(last)), axis=-1).reshape(-1, 4).astype(np.float64)
    lost = ~(np.isfinite(points[:, :2]).all(axis=1) & (points[:, 1] > 0))
    points[lost, :3] = 0.0, 0.0, np.nan
    return points
