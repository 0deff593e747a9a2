"""Two-point Hermite interpolation with central-difference slopes (Kosloff et al. 1996, Appendix A).

It interpolates both a layered model's samples and the nodes of an update. The curve keeps its
slope up to the end nodes and is level beyond them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rsftomo.arrays import Doubles

if TYPE_CHECKING:
    from scipy import sparse


def cubic_coefficients(values: Doubles) -> Doubles:
    """`[..., cell, power]`: the cubic of each cell, in the fraction of the way across it."""
    if values.shape[-1] == 1:
        values = np.repeat(values, 2, axis=-1)
    slope = np.gradient(values, axis=-1)
    rise, left, right = np.diff(values, axis=-1), slope[..., :-1], slope[..., 1:]
    return np.stack([values[..., :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=-1)


def interpolate(values: Doubles, origin: float, step: float, x: Doubles) -> Doubles:
    """`values`, whose last axis is sampled at origin + i step, at the points `x`."""
    cubics = cubic_coefficients(values)
    cells = cubics.shape[-2]
    position = np.clip((np.asarray(x, np.float64) - origin) / step, 0, cells)
    cell = np.minimum(position.astype(np.int64), cells - 1)
    fraction, cubic = position - cell, cubics[..., cell, :]
    return cubic[..., 0] + fraction * (cubic[..., 1] + fraction * (cubic[..., 2] + fraction * cubic[..., 3]))


@dataclass(frozen=True)
class Nodes:
    """Equally spaced nodes. A single node stands for a value that does not vary along the line."""

    origin: float
    step: float
    count: int

    @classmethod
    def spanning(cls, first: float, last: float, spacing: float) -> Nodes:
        """Nodes from `first` to `last`, about `spacing` apart."""
        cells = math.floor((last - first) / spacing + 0.5)
        if cells < 1:
            return cls((first + last) / 2, spacing, 1)
        return cls(first, (last - first) / cells, cells + 1)

    @property
    def x(self) -> Doubles:
        return self.origin + self.step * np.arange(self.count, dtype=np.float64)

    def interpolate(self, values: Doubles, x: Doubles) -> Doubles:
        return interpolate(values, self.origin, self.step, x)


def interpolation_matrix(nodes: Nodes, x: Doubles) -> sparse.csr_array:
    """The matrix that takes values at `nodes` to values at `x`."""
    from scipy import sparse  # light programs use this module and need not wait for scipy

    # A point has four nodes, in a row, so combs of every fourth node measure all the weights.
    combs = (np.arange(nodes.count) % 4 == np.arange(4)[:, None]).astype(np.float64)
    cell = np.clip(np.floor((np.asarray(x) - nodes.origin) / nodes.step), 0, max(nodes.count - 2, 0)).astype(np.int64)
    first = np.clip(cell - 1, 0, max(nodes.count - 4, 0))
    columns = first[:, None] + np.arange(min(4, nodes.count))
    weights = np.take_along_axis(nodes.interpolate(combs, x).T, columns % 4, axis=1)
    pointers = columns.shape[1] * np.arange(len(columns) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), pointers), shape=(len(columns), nodes.count))
