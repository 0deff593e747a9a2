"""Reflectors in depth that may end, and start again, along the line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.model.smoothing import local_slope


@dataclass(frozen=True)
class Reflectors:
    """`depths[reflector, x]` in metres at x0 + i dx, NaN where a reflector is absent."""

    depths: Doubles
    x0: float
    dx: float

    @property
    def x(self) -> Doubles:
        return self.x0 + self.dx * np.arange(self.depths.shape[1], dtype=np.float64)

    def at(self, x: Doubles) -> Doubles:
        """`[reflector, x]`, interpolated linearly."""
        position = (x - self.x0) / self.dx
        nearest = np.rint(position)
        position = np.where(np.abs(position - nearest) < 1e-3, nearest, position)  # a piece keeps its end points
        index = np.arange(self.depths.shape[1])
        rows = [np.interp(position, index, row, left=np.nan, right=np.nan) for row in self.depths]
        return np.array(rows).reshape(len(self.depths), len(x))

    def slopes(self, length: float) -> Doubles:
        """dz/dx, smoothed over `length` metres."""
        slopes = np.full(self.depths.shape, np.nan)
        for row, depths in enumerate(self.depths):
            for piece in pieces(depths):
                slopes[row, piece] = local_slope(depths[piece], self.dx, length)
        return slopes


def pieces(values: Doubles) -> list[slice]:
    """The runs of values that are not NaN."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
