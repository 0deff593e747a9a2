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
from rsftomo.model.grid import Grid, GridModel, sample_layers
from rsftomo.model.layers import LayeredModel
from rsftomo.model.wells import Checkshots, sonic_blocks
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK

SONIC_BLOCKS = 500
_LOOSEST_VELOCITY = 0.15
_LARGEST_DRIFT = 0.08
"""Dispersion makes a sonic a few per cent faster than checkshots, and no more."""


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
    return Intervals(checkshots.top, checkshots.depth, checkshots.time, checkshots.sigma)


def sonic_intervals(depth: Doubles, slowness: Doubles) -> Intervals:
    """A log, which may have gaps, in blocks."""
    return checkshot_intervals(sonic_blocks(depth, slowness, 0 * depth, "", SONIC_BLOCKS))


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

    # The prior lets the velocity grow e-fold over the well. It matters only in a layer too thin to show a gradient.
    whole_time = base.max() * time.sum() / np.sum(base - top)

    def column(unknowns: Doubles) -> _Column:
        mean, growth = held.copy(), np.zeros(len(size))
        mean[free], growth[free] = np.exp(unknowns[: free.sum()]), unknowns[free.sum() :]
        thickness, duration = (size * mean, size) if in_time else (size, size / mean)
        return _Column(np.cumsum(thickness) - thickness, thickness, mean / exprel(growth), duration, growth)

    def residuals(unknowns: Doubles, used: np.ndarray) -> Doubles:
        layers = column(unknowns)
        misfit = (layers.time_to(base[used]) - layers.time_to(top[used]) - time[used]) / sigma[used]
        return np.concatenate([misfit, layers.k[free] * whole_time])

    unknowns = np.repeat([np.log(np.sum(base - top) / time.sum()), 0.0], free.sum())
    bounds = np.repeat([[np.log(SLOWEST_ROCK), -2.0], [np.log(FASTEST_ROCK), 2.0]], free.sum(), axis=1)
    used = np.ones(len(time), bool)
    for _ in range(3 if free.any() else 0):  # where the last base lies may depend on the fit
        # The measurements that end above the bottom, or if there are none, the shallowest.
        used = base <= max(column(unknowns).thickness.sum() * (1 + 1e-9), base.min())
        result = least_squares(residuals, unknowns.clip(*bounds), bounds=bounds, loss="soft_l1", f_scale=3, args=[used])
        unknowns = result.x
    layers = column(unknowns)
    if free.any():
        _check_determined(result.jac, np.flatnonzero(free), layers, top[used], base[used])
    error = layers.time_to(base) - layers.time_to(top) - time
    home = np.searchsorted(layers.top[1:], base[used])
    squares, count = (np.bincount(home, weights, len(size)) for weights in (error[used] ** 2, None))
    v0, misfit = layers.velocity - layers.k * layers.top, np.sqrt(squares / count.clip(1))
    return LayerFit(v0, layers.k, layers.top + layers.thickness, misfit)


def _check_determined(jacobian: Doubles, free: np.ndarray, layers: _Column, top: Doubles, base: Doubles) -> None:
    variance = np.diag(np.linalg.inv(jacobian.T @ jacobian + 1e-2 * np.eye(jacobian.shape[1])))[: len(free)]
    reached = (layers.top[free] < base.max()) & (layers.top[free] + layers.thickness[free] > top.min())
    for layer in free[(variance > _LOOSEST_VELOCITY**2) | ~reached][:1]:
        first = top.min() if top.any() else base.min()
        raise InputError(
            f"the well, measured from {first:.4g} to {base.max():.4g} m, does not determine the velocity of layer "
            f"{layer + 1}; give that in fixed=, add checkshots=, or join the layer to a neighbour"
        )


def fit_doubts(measured: Checkshots, fit: LayerFit, fixed: Sequence[float] = ()) -> list[str]:
    """Where the fit is extrapolated far beyond the well, and where the sonic and the checkshots disagree."""
    doubts, first, last = [], measured.top.min(), measured.depth.max()
    if last < 0.95 * fit.base[-1]:
        doubts.append(f"the well's times end at {last:.4g} m, above the last base")
    layer = min(int(np.searchsorted(fit.base, first)), len(fit.base) - 1)
    top = fit.base[layer - 1] if layer else 0.0
    if first - top > (fit.base[layer] - top) / 4 and not (layer < len(fixed) and fixed[layer]):
        doubts.append(
            f"layer {layer + 1} is extrapolated far above the log, from {first:.4g} up to {top:.4g} m, so its v0 and "
            "the depths below are in doubt; add checkshots="
        )
    shots = measured.select(measured.top == first)
    blocks = measured.select((measured.top >= shots.depth.min()) & (measured.depth <= shots.depth.max()))
    if len(shots) > 1 and blocks:
        shots = shots.select(np.argsort(shots.depth))
        upper, lower = (np.interp(depth, shots.depth, shots.time) for depth in (blocks.top, blocks.depth))
        if abs(drift := np.sum(lower - upper) / blocks.time.sum() - 1) > _LARGEST_DRIFT:
            doubts.append(
                f"the sonic is {100 * abs(drift):.0f} % {'faster' if drift > 0 else 'slower'} than the checkshots, "
                "a disagreement that neither dispersion nor anisotropy explains; check their units and datums"
            )
    return doubts


def model_times(model: LayeredModel | GridModel, measured: Checkshots) -> Doubles:
    """A model's one-way vertical times over the same depths, at the well's mean x."""
    x, count = float(measured.x.mean()), 2000
    step = measured.depth.max() / count
    column = Grid(x, 1.0, 1, step / 2, step, count)
    if isinstance(model, LayeredModel):
        velocity = sample_layers(model, column).velocity[0]
    else:
        velocity = np.interp(column.z, model.grid.z, model.velocity[np.argmin(np.abs(model.grid.x - x))])
    edges, times = step * np.arange(count + 1), np.append(0, np.cumsum(step / velocity))
    return np.interp(measured.depth, edges, times) - np.interp(measured.top, edges, times)
