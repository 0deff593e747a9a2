"""The grid methods' operator: each row is a weighted sum of slowness integrals along ray paths.

No matrix of path lengths is formed. The forward sums a gridded field along the stored paths, and the
adjoint spreads times back along them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.jit import lean_kernel
from rsftomo.model.grid import Grid
from rsftomo.rays.grid_rays import Paths
from rsftomo.threads import map_blocks, thread_map

_STEPS_IN_BLOCK = 1 << 17
_PATHS_IN_BLOCK = 1024


@dataclass(frozen=True)
class RayOperator:
    """Row i is Σ_k `mixing[i, k]` ∫ δs dl along path k."""

    paths: Paths
    mixing: sparse.csr_array

    def on_grid(self, grid: Grid) -> LinearOperator:
        """For δs given as a flattened `[x, z]` field, bilinear between points and level beyond them."""
        return _GridOperator(self, grid)

    def matrix(self, basis: Callable[[Doubles, Doubles], sparse.csr_array]) -> sparse.csr_array:
        """Written out, for δs = `basis(x, z)` @ m at any points. Solving does not need this; a covariance does."""

        def integrals(start: int, stop: int) -> sparse.csr_array:
            starts = self.paths.starts[start : stop + 1]
            x, z, lengths = self.paths.steps[starts[0] : starts[-1]].astype(np.float64).T
            along = sparse.csr_array((lengths, np.arange(len(x)), starts - starts[0]), (stop - start, len(x)))
            return along @ basis(x, z)

        return self.mixing @ sparse.vstack(map_blocks(integrals, len(self.paths), _PATHS_IN_BLOCK), "csr")


def weighted_sum(*terms: tuple[Paths, Doubles | sparse.sparray]) -> RayOperator:
    """The sum of terms (paths, weights), where weights are a `[row, path]` matrix or one for each path's own row.

    A weight that is NaN, as for a ray that was not found, counts as zero.
    """
    blocks = [weights if sparse.issparse(weights) else sparse.diags_array(weights) for _, weights in terms]
    mixing = sparse.csr_array(sparse.hstack(blocks, format="csr"))
    mixing.data[~np.isfinite(mixing.data)] = 0
    return RayOperator(Paths.joined([paths for paths, _ in terms]), mixing)


@dataclass(frozen=True)
class _Block:
    """Neighbouring paths and the window of the field that they touch, so that cost is linear in the line."""

    paths: Integers
    window: slice
    cells: Integers
    parts: Floats
    starts: Integers


class _GridOperator(LinearOperator):
    def __init__(self, operator: RayOperator, grid: Grid) -> None:
        super().__init__(np.float64, (operator.mixing.shape[0], grid.nx * grid.nz))
        if min(grid.nx, grid.nz) < 2:
            raise ValueError("the grid needs two points each way")
        self._mixing, self._unmixing, self._depths = operator.mixing, operator.mixing.T.tocsr(), grid.nz
        paths = operator.paths
        counts = np.diff(paths.starts)
        used = np.flatnonzero((counts > 0) & (abs(operator.mixing).sum(axis=0) > 0))
        used = used[np.argsort(paths.steps[paths.starts[used], 0], kind="stable")]
        cuts = np.flatnonzero(np.diff(np.cumsum(counts[used]) // _STEPS_IN_BLOCK)) + 1
        self._blocks = thread_map(lambda some: _block(paths, some, grid), np.split(used, cuts) if len(used) else [])

    def _matvec(self, field: Doubles) -> Doubles:
        field, integrals = np.ascontiguousarray(field.ravel(), np.float64), np.zeros(self._mixing.shape[1])

        def integrate(block: _Block) -> None:
            sums = np.empty(len(block.paths))
            sum_along(field[block.window], self._depths, block.cells, block.parts, block.starts, sums)
            integrals[block.paths] = sums

        thread_map(integrate, self._blocks)
        return np.asarray(self._mixing @ integrals)

    def _rmatvec(self, times: Doubles) -> Doubles:
        field, amounts = np.zeros(self.shape[1]), self._unmixing @ times.ravel()

        def spread(block: _Block) -> Doubles:
            window = np.zeros(block.window.stop - block.window.start)
            spread_along(window, self._depths, block.cells, block.parts, block.starts, amounts[block.paths])
            return window

        for block, window in zip(self._blocks, thread_map(spread, self._blocks), strict=True):
            field[block.window] += window
        return field


def _block(paths: Paths, chosen: Integers, grid: Grid) -> _Block:
    counts = paths.starts[chosen + 1] - paths.starts[chosen]
    starts = np.concatenate([[0], np.cumsum(counts)])
    parts = paths.steps[np.repeat(paths.starts[chosen] - starts[:-1], counts) + np.arange(starts[-1])]
    corners = []
    for axis, (first, step, count) in enumerate(((grid.x0, grid.dx, grid.nx), (grid.z0, grid.dz, grid.nz))):
        position = np.clip((parts[:, axis].astype(np.float64) - first) / step, 0, count - 1)
        corners.append(np.minimum(position.astype(np.int64), count - 2))
        parts[:, axis] = position - corners[axis]
    cells = corners[0] * grid.nz + corners[1]
    window = slice(int(cells.min()), int(cells.max()) + grid.nz + 2)
    return _Block(chosen, window, (cells - window.start).astype(np.uint32), parts, starts.astype(np.uint64))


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
