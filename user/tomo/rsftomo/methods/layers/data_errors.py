"""The errors of the lags, estimated from the residuals, and the normal equations that they weight.

The model answers only to what is smooth across a gather and along the line, so what matters is how much of
the error is smooth. The residuals are therefore summed against the first few cosines across each gather, which
stand witness for the moveout that the model has absorbed. Their scatter over patches of the line gives the variance,
with the correlation between neighbouring traces included, and whatever they keep up for longer gives a bias.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.inversion.banded import NormalEquations
from rsftomo.inversion.priors import robust_weights
from rsftomo.methods.layers.matrix import TomographyMatrix
from rsftomo.model.smoothing import window_sum
from rsftomo.threads import slices, thread_map

_WITNESSES = np.array([1, 2, 3])  # half cycles across a gather
_LEAST_SCATTER = 0.005  # periods: nothing closer than this is an outlier
# What waves do and rays do not is smooth, and leaves no residual. These were set on `step` and `shelf`.
_MOVEOUT_FLOOR = 0.005  # periods, for a quarter of the offsets of a patch
_SHIFT_FLOOR = 0.006  # periods, for the shift that the gathers of a patch share
_LINE_SHIFT = 0.004  # periods
_LINE_MOVEOUT = 0.016  # periods, for a horizon at a time of one period
_MEDIAN_TO_SIGMA = 1.4826
_PARTS_AT_ONCE = 64  # whose products are held in memory


@dataclass(frozen=True)
class DataCovariance:
    """`weights[horizon, point, offset]`, each 1 / variance, and the variance that a gather's traces share.

    In each gather C is a diagonal plus a constant, since its traces share the error of their pilot's
    peak. C⁻¹ then takes part of the gather's mean out of the rows and of the data.
    """

    weights: Doubles
    shared: Doubles

    def weigh(self, values: Doubles | Floats) -> Doubles:
        """C⁻¹ `values[horizon, point, offset]`."""
        common = (self.weights * values).sum(axis=-1) / (self.weights.sum(axis=-1) + 1 / self.shared)
        return np.asarray(self.weights * (values - common[..., None]))


def data_equations(matrix: TomographyMatrix, covariance: DataCovariance, lags: Doubles) -> NormalEquations:
    """The data's part of equation 7, Aᵀ C⁻¹ A and Aᵀ C⁻¹ δt, for `lags[horizon, point, offset]`."""
    nodes, slots = matrix.unknowns.shape
    # Four nodes at least, for the rows of priors and wells.
    width = min(max(int(matrix.widths.max()), 4), nodes) * slots
    # Both halves of the band, and a view of them as the square matrix [node, slot, node, slot].
    band, skew = np.zeros((nodes * slots + 1, 2 * width)), 8 * (2 * width - 1)
    square = as_strided(band.ravel()[width:], (nodes, slots) * 2, (slots * skew, skew, 8 * slots, 8))
    weighted, roots = covariance.weigh(lags), np.sqrt(covariance.weights)
    common = roots / np.sqrt(covariance.weights.sum(axis=2) + 1 / covariance.shared)[..., None]

    def product(part: tuple[tuple[int, slice], Integers, Floats]) -> Doubles:
        place, _, rows = part
        used = np.flatnonzero(roots[place].any(axis=0)).max(initial=-1) + 1  # the far offsets are often muted
        scaled = rows[:, :used] * roots[place][:, :used, None]
        means, scaled = (common[place][:, None, :used] @ scaled)[:, 0], scaled.reshape(-1, rows.shape[2])
        return np.asarray(scaled.T @ scaled - means.T @ means)

    for batch in slices(len(matrix.parts), _PARTS_AT_ONCE):
        for (place, _, _), sums in zip(matrix.parts[batch], thread_map(product, matrix.parts[batch]), strict=True):
            first, (count, own) = matrix.firsts[place][0], matrix.blocks[place[0]].shape[2:]
            part = square[first : first + count, :own, first : first + count, :own]
            part += sums.reshape(part.shape)
    return NormalEquations(band[:-1, width:].copy(), matrix.project(weighted).ravel())


def gather_means(values: Doubles | Floats, weights: Doubles) -> Doubles:
    return np.asarray((weights * values).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-30))


def estimate_covariance(residuals: Doubles, quality: Doubles, period: float, reach: int) -> DataCovariance:
    """`quality` is each trace's relative weight, 0 if unusable; a patch reaches `reach` points each way."""
    weights, shared = np.zeros(residuals.shape), np.ones(residuals.shape[:2])
    patch = min(2 * reach + 1, residuals.shape[1])
    for horizon in np.flatnonzero(quality.any(axis=(1, 2))):
        lags, own = residuals[horizon], quality[horizon]
        kept = _kept(lags - gather_means(lags, own)[:, None], own, period)
        shifts = gather_means(lags, own * kept)
        kept = _kept(lags - shifts[:, None], own, period)
        fold = (own * kept).sum(axis=1)
        variance = _patch_variance(_witness_sums(lags - shifts[:, None], own * kept), fold, reach)
        # Weighting by the residual hides some of it: Huber's (1964) factor for Cauchy weights restores that.
        variance *= (fold.sum() / np.sum(own * kept * (2 * kept - 1))) ** 2
        variance += patch * lags.shape[1] / 4 * (_MOVEOUT_FLOOR * period) ** 2
        weights[horizon] = own * kept / variance[:, None]
        fold = np.minimum(fold / np.median(fold[fold > 0]), 1)
        fold *= _kept(shifts, fold, period)
        variance = _patch_variance((fold * shifts)[None], fold, reach) + patch * (_SHIFT_FLOOR * period) ** 2
        shared[horizon] = variance / np.maximum(fold, 1e-6)
    return DataCovariance(weights, shared)


def _kept(residuals: Doubles, quality: Doubles, period: float) -> Doubles:
    """The share of its weight that each residual keeps: little, if it is an outlier among the good traces."""
    scaled = residuals * np.sqrt(quality)
    typical = np.median(np.abs(scaled[quality >= 0.3 * np.average(quality, weights=quality)]))
    return robust_weights(scaled / max(_MEDIAN_TO_SIGMA * float(typical), _LEAST_SCATTER * period))


def _cosines(weights: Doubles, half_cycles: Integers) -> Doubles:
    """`[cosine, point, offset]`, each with a weighted mean square of 1 across whatever offsets a gather has."""
    place = (weights.cumsum(axis=1) - weights / 2) / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(np.sqrt(2) * np.cos(np.pi * half_cycles[:, None, None] * place, dtype=np.float32))


def _witness_sums(moveout: Doubles, weights: Doubles) -> Doubles:
    return np.asarray(np.einsum("kph,ph->kp", _cosines(weights, _WITNESSES), weights * moveout))


def _patch_variance(sums: Doubles, fold: Doubles, reach: int) -> Doubles:
    """At each point, the variance that independent errors of unit weight would need to make `sums[witness, point]`.

    Correlated errors add up faster over a patch than independent ones, and so count for more. So few patches
    make the estimate that it is never taken as less than the line's usual one.
    """
    squares, sizes = np.mean(window_sum(sums, 2 * reach) ** 2, axis=0), window_sum(fold, 2 * reach)
    local = window_sum(squares, reach) / np.maximum(window_sum(sizes, reach), 1e-30)
    return np.maximum(local, min(squares.sum() / sizes.sum(), 1.5 * np.median(local[sizes > 0])))


def lasting_errors(
    residuals: Doubles, weights: Doubles, time: float, timing: float, period: float, reach: int
) -> list[Doubles]:
    """One standard deviation `[point, offset]` of each of a horizon's errors that outlast a patch.

    They are a shift, from the doubt in the wavelet's `timing`; the moveout of ray theory's first neglected term,
    which falls as the period over the horizon's `time`; and for each witness, a moveout as large as it is.
    """
    share = weights.sum(axis=0) / max(weights.sum(), 1e-300)
    square = np.arange(len(share), dtype=np.float64) ** 2
    square /= max(np.sqrt(share @ (square - share @ square) ** 2), 1e-30)
    sums = _witness_sums(residuals - gather_means(residuals, weights)[:, None], weights)
    lasting = window_sum(sums, 4 * reach) / np.maximum(window_sum(weights.sum(axis=1), 4 * reach), 1e-30)
    return [
        np.full(weights.shape, np.hypot(timing, _LINE_SHIFT * period)),
        np.broadcast_to(_LINE_MOVEOUT * period**2 / max(time, period) * square, weights.shape),
        *(lasting[..., None] * _cosines(weights, np.array([1])) / np.sqrt(len(lasting))),
    ]
