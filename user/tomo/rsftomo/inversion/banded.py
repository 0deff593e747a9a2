"""Symmetric positive definite systems in band storage, whose cost is linear in the line's length."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numba.extending import get_cython_function_address
from scipy import linalg, sparse

from rsftomo.arrays import Doubles, Integers
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.threads import map_blocks, thread_count, thread_map

_BLOCK = 96
_WIDE = 6 * _BLOCK  # a narrower band is factored sooner by LAPACK on one thread


@dataclass(frozen=True)
class Equations:
    """Observations `rows @ m = values`, with independent errors of standard deviation `sigma`."""

    rows: sparse.csr_array
    values: Doubles
    sigma: Doubles


@dataclass(frozen=True)
class NormalEquations:
    """N m = `right`, with `band[i, d]` = N[i, i + d]."""

    band: Doubles
    right: Doubles

    def plus(self, *groups: Equations) -> NormalEquations:
        """With more equations, each of whose rows must lie within the band."""
        band, right, parts = np.empty(self.band.shape), self.right.copy(), []
        for group in groups:
            weights = np.broadcast_to(1 / np.square(group.sigma), group.values.shape).copy()
            parts.append((*_csr_parts(group.rows), weights, weights * group.values))

        def add(start: int, stop: int) -> None:
            band[start:stop] = self.band[start:stop]
            for part in parts:
                _add_rows(*part, band, right, start, stop)

        map_blocks(add, len(band), max(_BLOCK, len(band) // (8 * thread_count()) + 1))
        return NormalEquations(band, right)

    def solve(self, *more: Equations) -> Posterior:
        """With any `more` equations. Their sum is factored in place, which spares a copy of the band."""
        system = self.plus(*more)
        try:
            factor = _cholesky(system.band).T
        except linalg.LinAlgError:
            raise InputError(
                "the equations' weights are too unequal to solve; bring smooth= and the standard deviations "
                "nearer to their defaults"
            ) from None
        return Posterior(linalg.cho_solve_banded((factor, True), system.right, check_finite=False), factor)


@dataclass(frozen=True)
class Posterior:
    """The least-squares solution, and its covariance N⁻¹ through N's Cholesky `factor`."""

    mean: Doubles
    factor: Doubles

    @cached_property
    def _covariance_band(self) -> Doubles:
        return _invert_within_band(self.factor.T)

    def variances(self, rows: sparse.csr_array) -> Doubles:
        """The variance of each of `rows @ m`; a row must lie within the band."""
        variances = np.zeros(rows.shape[0])
        _quadratic_forms(*_csr_parts(rows), self._covariance_band, variances)
        return np.maximum(variances, 0)

    def times(self, columns: Doubles) -> Doubles:
        """The covariance matrix times `columns[unknown, column]`."""
        return np.asarray(linalg.cho_solve_banded((self.factor, True), columns, check_finite=False))

    def draw(self, random: np.random.Generator) -> Doubles:
        """A random departure from the mean, with the posterior covariance."""
        white = random.standard_normal((len(self.mean), 1))
        return np.asarray(linalg.lapack.dtbtrs(self.factor, white, uplo="L", trans="T")[0][:, 0])


def _csr_parts(rows: sparse.csr_array) -> tuple[Integers, Integers, Doubles]:
    rows.sum_duplicates()  # which also sorts each row's columns
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False), rows.data


@lean_kernel
def _add_rows(
    pointers: Integers,
    columns: Integers,
    values: Doubles,
    weights: Doubles,
    weighted_data: Doubles,
    band: Doubles,
    right: Doubles,
    start: int,
    stop: int,
) -> None:
    """Fill the unknowns from `start` to `stop`, in an order that does not depend on how they are shared out."""
    for row in range(len(weights)):
        first, end = pointers[row], pointers[row + 1]
        if end == first or columns[first] >= stop or columns[end - 1] < start:
            continue
        if columns[end - 1] - columns[first] >= band.shape[1]:
            raise ValueError("an equation is wider than the band")
        for i in range(first, end):
            if start <= columns[i] < stop:
                sums, weight, origin = band[columns[i]], weights[row] * values[i], columns[i]
                right[origin] += weighted_data[row] * values[i]
                for j in range(np.uint64(i), np.uint64(end)):
                    sums[np.uint64(columns[j] - origin)] += weight * values[j]


@lean_kernel
def _quadratic_forms(pointers: Integers, columns: Integers, values: Doubles, band: Doubles, out: Doubles) -> None:
    for row in range(len(out)):
        for i in range(pointers[row], pointers[row + 1]):
            for j in range(i, pointers[row + 1]):
                if columns[j] - columns[i] >= band.shape[1]:
                    raise ValueError("a row is wider than the band")
                out[row] += (1.0 if i == j else 2.0) * values[i] * values[j] * band[columns[i], columns[j] - columns[i]]


def _unskewed(rows: Doubles) -> tuple[Doubles, Doubles]:
    """A copy of some rows of a band, and a view of it in which row r has moved r places right, as in the matrix."""
    count, width = rows.shape
    copy = np.zeros((count, width + count + 1))
    copy[:, :width] = rows
    return copy[:, :width], copy.ravel()[: count * (width + count)].reshape(count, -1)


def _blas(name: str, *arguments: bytes | int | float | Doubles) -> None:
    """Call scipy's BLAS on parts of arrays, in place and without Python's lock. Its own wrappers do neither."""

    def address(value: bytes | int | float | Doubles) -> object:
        if isinstance(value, int | float):
            return ctypes.byref((ctypes.c_int if isinstance(value, int) else ctypes.c_double)(value))  # type: ignore[arg-type]
        return value if isinstance(value, bytes) else ctypes.c_void_p(value.ctypes.data)

    ctypes.CFUNCTYPE(None)(get_cython_function_address("scipy.linalg.cython_blas", name))(*map(address, arguments))


def _cholesky(band: Doubles) -> Doubles:
    """Turn `band` into its factor, a block of rows at a time. Threads take each block's products from the later rows.

    To BLAS, whose arrays run down the columns, a band is a lower triangle whose columns are `width` − 1 apart.
    """
    size, width = band.shape
    if width < _WIDE:
        return np.asarray(linalg.cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False).T)

    def factor(start: int) -> Doubles:
        """Finish a block of rows. Returns their part to the right of the diagonal block, as far as it is not zero."""
        rows, panel = _unskewed(band[start : start + _BLOCK])
        count, apart = panel.shape
        end = int(np.flatnonzero(panel[:, : size - start].any(axis=0)).max(initial=count - 1)) + 1
        panel[:, :count] = linalg.cholesky(panel[:, :count], check_finite=False)
        _blas("dtrsm", b"R", b"L", b"T", b"N", end - count, count, 1.0, panel, apart, panel[:, count:], apart)
        band[start : start + count] = rows
        return panel[:, count:end]

    def update(start: int, coupling: Doubles, first: int) -> Doubles:
        """Of two blocks of rows. The thread that updates the next block also factors it, while the others go on."""
        own, later = np.split(coupling[:, first:], [2 * _BLOCK], axis=1)
        count, row, apart = own.shape[1], band[start + first], coupling.strides[0] // coupling.itemsize
        _blas("dsyrk", b"L", b"N", count, _BLOCK, -1.0, own, apart, 1.0, row, width - 1)
        sizes = later.shape[1], count, _BLOCK
        _blas("dgemm", b"N", b"T", *sizes, -1.0, later, apart, own, apart, 1.0, row[count:], width - 1)
        return coupling if first else factor(start)

    coupling = factor(0)
    for start in range(_BLOCK, size, _BLOCK):
        coupling = thread_map(partial(update, start, coupling), range(0, max(coupling.shape[1], 1), 2 * _BLOCK))[0]
    return band


def _invert_within_band(factor: Doubles) -> Doubles:
    """Takahashi's recurrence, by blocks: the inverse's entries within the band need none from outside it."""
    size, width = factor.shape
    step = min(_BLOCK, width)
    inverse, known = np.zeros_like(factor), np.zeros((width + step, width + step))
    for start in range((size - 1) // step * step, -1, -step):
        rows, panel = _unskewed(factor[start : start + step])
        count = len(rows)
        panel[:, size - start :] = 0
        diagonal = linalg.lapack.dtrtri(panel[:, :count])[0]
        coupling, later = diagonal @ panel[:, count:], known[:width, :width].copy()
        cross = -coupling @ later
        panel[:, :count], panel[:, count:] = diagonal @ diagonal.T - cross @ coupling.T, cross
        known[count : count + width, count : count + width] = later
        known[:count, : count + width], known[count : count + width, :count] = panel, cross.T
        inverse[start : start + count] = rows
    return inverse
