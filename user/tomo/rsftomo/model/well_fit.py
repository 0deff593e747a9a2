"""v0 and k of each layer, fitted to the vertical times that a well measured.

A checkshot is the time from the datum to a depth, and a block of sonic log the time across it, so
both are intervals. Fitting times, not velocities, keeps the depths of the horizons right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import exprel

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.model.wells import Checkshots

_BLOCK = 10.0
_SONIC_ERROR = 0.05
_GRADIENT_PRIOR = 1.0
"""The standard deviation of k about 0, in 1/s. It matters only in a layer too thin to show a gradient."""
_LOOSEST_VELOCITY = 0.15


@dataclass(frozen=True)
class Intervals:
    """One-way vertical times from `top` to `base`, and their standard deviations, in metres and seconds."""

    top: Doubles
    base: Doubles
    time: Doubles
    sigma: Doubles


@dataclass(frozen=True)
class LayerFit:
    """For each layer: v = v0 + k z, the depth of its base, and the RMS misfit of its times in seconds."""

    v0: Doubles
    k: Doubles
    base: Doubles
    misfit: Doubles


def checkshot_intervals(checkshots: Checkshots) -> Intervals:
    return Intervals(np.zeros(len(checkshots)), checkshots.depth, checkshots.time, checkshots.sigma)


def sonic_intervals(depth: Doubles, slowness: Doubles) -> Intervals:
    """A log, which may have gaps, in blocks of 10 m."""
    block = np.unique(np.floor(depth / _BLOCK), return_inverse=True)[1]
    count = np.bincount(block)
    middle, mean = np.bincount(block, depth) / count, np.bincount(block, slowness) / count
    thickness = count * np.median(np.abs(np.diff(depth)))
    return Intervals(middle - thickness / 2, middle + thickness / 2, mean * thickness, _SONIC_ERROR * mean * thickness)


@dataclass(frozen=True)
class _Column:
    """Layers given by the velocity at their top and the logarithm of its growth to their base."""

    top: Doubles
    thickness: Doubles
    velocity: Doubles
    duration: Doubles
    growth: Doubles

    @property
    def k(self) -> Doubles:
        return self.growth / np.maximum(self.duration, 1e-9)

    def time_to(self, depth: Doubles) -> Doubles:
        """Below the last base, the last layer goes on."""
        layer = np.searchsorted(self.top[1:], depth)
        straight = (depth - self.top[layer]) / self.velocity[layer]
        within = straight / exprel(np.log1p((self.k[layer] * straight).clip(-0.9)))
        return np.asarray((np.cumsum(self.duration) - self.duration)[layer] + within)


def fit_layers(
    measured: Sequence[Intervals], bases: Doubles, *, in_time: bool = False, fixed: Sequence[float] = ()
) -> LayerFit:
    """`bases` are depths, or with `in_time` two-way times. A layer with a `fixed` velocity above 0 keeps it."""
    top, base, time, sigma = (
        np.concatenate(parts) for parts in zip(*(vars(m).values() for m in measured), strict=True)
    )
    size = np.diff(bases, prepend=0.0) / (2 if in_time else 1)
    if len(fixed) > len(size) or size.min() < 0:
        raise InputError(
            f"the {len(size)} layers' bases must deepen, and fixed= has at most one value each; correct them"
        )
    held = np.array([*fixed, *[0.0] * (len(size) - len(fixed))])
    free = held == 0

    def column(unknowns: Doubles) -> _Column:
        mean, growth = held.copy(), np.zeros(len(size))
        mean[free], growth[free] = np.exp(unknowns[: free.sum()]), unknowns[free.sum() :]
        thickness, duration = (size * mean, size) if in_time else (size, size / mean)
        return _Column(np.cumsum(thickness) - thickness, thickness, mean / exprel(growth), duration, growth)

    def residuals(unknowns: Doubles, used: np.ndarray) -> Doubles:
        layers = column(unknowns)
        misfit = (layers.time_to(base[used]) - layers.time_to(top[used]) - time[used]) / sigma[used]
        return np.concatenate([misfit, layers.k[free] / _GRADIENT_PRIOR])

    unknowns = np.repeat([np.log(np.sum(base - top) / time.sum()), 0.0], free.sum())
    used = np.ones(len(time), bool)
    for _ in range(3 if free.any() else 0):  # where the last base lies may depend on the fit
        used = _above(base, column(unknowns).thickness.sum())
        bounds = np.repeat([[np.log(100.0), -2.0], [np.log(1e4), 2.0]], free.sum(), axis=1)
        result = least_squares(
            residuals, unknowns.clip(*bounds), bounds=bounds, loss="soft_l1", f_scale=3, args=(used,)
        )
        unknowns = result.x
    layers = column(unknowns)
    if free.any():
        _check_determined(result.jac, np.flatnonzero(free), layers, top[used], base[used])
    error = layers.time_to(base) - layers.time_to(top) - time
    home = np.searchsorted(layers.top[1:], base[used])
    squares, count = (np.bincount(home, weights, len(size)) for weights in (error[used] ** 2, None))
    return LayerFit(
        layers.velocity - layers.k * layers.top,
        layers.k,
        layers.top + layers.thickness,
        np.sqrt(squares / count.clip(1)),
    )


def _above(base: Doubles, bottom: float) -> np.ndarray:
    """The measurements that end above the bottom, or if there are none, the shallowest."""
    return np.asarray(base <= max(bottom * (1 + 1e-9), base.min()))


def _check_determined(jacobian: Doubles, free: np.ndarray, layers: _Column, top: Doubles, base: Doubles) -> None:
    variance = np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-2 * np.eye(jacobian.shape[1])))[: len(free)]
    reached = (layers.top[free] < base.max()) & (layers.top[free] + layers.thickness[free] > top.min())
    for layer in free[(variance > _LOOSEST_VELOCITY**2) | ~reached][:1]:
        first = top.min() if top.any() else base.min()
        raise InputError(
            f"the well, measured from {first:.0f} to {base.max():.0f} m, does not determine the velocity of layer "
            f"{layer + 1}; give that in fixed=, add checkshots=, or join the layer to a neighbour"
        )
