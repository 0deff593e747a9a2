"""Pieces of the priors and data weights that every tomography shares."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles

_CAUCHY_WIDTH = 2.385  # keeps 95 % of least squares' efficiency on Gaussian errors


def difference_matrix(count: int, order: int) -> sparse.csr_array:
    """Differences of `count` values: rows of (-1, 1) for order 1, and (1, -2, 1) for order 2."""
    rows = max(count - order, 0)
    stencil = [(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)]
    columns = np.arange(rows)[:, None] + np.arange(order + 1)
    pointers = (order + 1) * np.arange(rows + 1)
    return sparse.csr_array((np.tile(stencil, rows), columns.ravel(), pointers), shape=(rows, count))


def robust_weights(residual_over_sigma: Doubles) -> Doubles:
    """Cauchy weights on squared residuals: near 1 within a standard deviation, near 0 for outliers."""
    return 1 / (1 + (residual_over_sigma / _CAUCHY_WIDTH) ** 2)
