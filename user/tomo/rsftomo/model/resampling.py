"""A gridded quantity at other points."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.model.grid import Grid


def resample_grid(values: Doubles, grid: Grid, x: Doubles, z: Doubles) -> Doubles:
    """`values[x, z]` interpolated linearly; NaN more than half a cell beyond the grid."""
    return _along_rows(_along_rows(values, (x - grid.x0) / grid.dx).T, (z - grid.z0) / grid.dz).T


def _along_rows(values: Doubles, index: Doubles) -> Doubles:
    last = len(values) - 1
    inside = np.clip(index, 0, last)
    low = inside.astype(np.int64)
    share = np.where(np.abs(index - inside) > 0.5, np.nan, inside - low)[:, None]
    return (1 - share) * values[low] + share * values[np.minimum(low + 1, last)]
