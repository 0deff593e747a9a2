"""Equation 7 of Kosloff et al. (1996): the update, by weighted least squares.

(Aᵀ C_D⁻¹ A + C_M⁻¹) δm = Aᵀ C_D⁻¹ δt
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import InputError
from rsftomo.inversion.banded import Equations, NormalEquations
from rsftomo.methods.layers.correlation import Lags, measure_lags, refined_peaks
from rsftomo.methods.layers.crp import CrpGathers
from rsftomo.methods.layers.data_errors import DataCovariance, data_equations, estimate_covariance, gather_means
from rsftomo.methods.layers.matrix import TomographyMatrix
from rsftomo.methods.layers.priors import ModelPrior, model_prior, step_damping
from rsftomo.methods.layers.settings import SolverSettings
from rsftomo.model.interpolation import sample_traces
from rsftomo.model.layers import LayeredModel
from rsftomo.model.smoothing import window_sum
from rsftomo.parameters import one_per_layer

_PAPER_SIGMA_IN_SAMPLES = 1.5
_LAG_PASSES = 2
# A stack's peak is the mean lag only while the lags are small, and poorly determined unknowns magnify its
# error. Each pass is held back by this share of the data's own weight, and stacks the lags that remain.
_STACK_RESTRAINTS = (3e-2, 1e-2, 1e-2, 3e-3, 3e-3, 1e-3, 1e-3, 3e-4)
NEGLIGIBLE_WEIGHT = 1e-3
_EVIDENCE_STEPS = 2
_CHANCE_STRENGTH = 0.3  # that the best path finds in one gather of noise
_PATCH_IN_WAVELENGTHS = 1.2  # on each side
_REACH_IN_PERIODS = 0.5


@dataclass(frozen=True)
class Solution:
    """`update[node, slot]` in seconds, and the parts of the system that gave it.

    `data`, `priors` and `wells` make the posterior; `damping` only restrained this step.
    """

    update: Doubles
    data: NormalEquations
    priors: list[Equations]
    wells: list[Equations]
    damping: Equations
    covariance: DataCovariance


def guide_reach(correlated: CrpGathers, model: LayeredModel) -> int:
    """The reflection points on each side whose errors go with a gather's own."""
    layout = correlated.layout
    return max(1, round(_PATCH_IN_WAVELENGTHS * model.wavelength(layout.period) / layout.dx))


def solve_equations(
    correlated: CrpGathers,
    matrix: TomographyMatrix,
    settings: SolverSettings,
    start: LayeredModel | None = None,
    wells: Sequence[Equations] = (),
    lags: Lags | None = None,
) -> Solution:
    """The update to `matrix.model`. `start` is the model that the inversion began with, if not that one.

    `lags` are those of `measure_lags`, for a caller that has them already.
    """
    model, unknowns = matrix.model, matrix.unknowns
    reach, layout = guide_reach(correlated, model), correlated.layout
    lags = lags or measure_lags(correlated, matrix.trust, max(1, reach // 2))
    presence = _presence(lags, matrix.trust, reach)
    presence[unknowns.fixed_thicknesses] = 1  # these cannot wander, and patches of them would tilt their layers
    nearest = np.rint((unknowns.nodes.x - layout.x0) / layout.dx).clip(0, presence.shape[1] - 1).astype(int)
    seen = presence[:, nearest] > 0.5
    prior = model_prior(unknowns, model, start or model, settings, seen)
    damping = step_damping(unknowns, model, settings, layout.period, seen)
    trust = matrix.trust * presence[..., None]
    update, sigma = np.zeros(unknowns.shape), prior.first_sigma()
    fixed = [damping, *prior.fixed, *wells]
    if settings.rhs == "stack":
        sigma = np.hypot(3 * sigma, prior.first_guess)  # with no residuals there is no evidence, so smooth lightly
        for restraint in _STACK_RESTRAINTS[: settings.passes]:
            predicted = matrix.predict(update)
            aligned = align(correlated, predicted)
            quality = _usable(trust * aligned.samples[..., aligned.middle].clip(0))
            covariance = _given_covariance(quality, settings.sdata or (_PAPER_SIGMA_IN_SAMPLES * correlated.step,))
            data = data_equations(matrix, covariance, predicted)
            data.right[...] += stacked_right_side(matrix, covariance, aligned)
            held = Equations(damping.rows, update.ravel(), 1 / np.sqrt(restraint * data.band[:, 0] + 1e-30))
            update = data.solve(*fixed, held, prior.smoothing(sigma)).mean
    else:
        quality = _usable(trust * _relative(lags.strength.astype(np.float64) ** 2, trust))
        seconds = lags.seconds.astype(np.float64)
        for done in range(settings.passes or _LAG_PASSES):  # each weights by what the last could not explain
            predicted = matrix.predict(update) if done else _smooth_trend(seconds, quality, reach)
            covariance = estimate_covariance(seconds - predicted, quality, layout.period, reach)
            if settings.sdata is not None:
                covariance = _given_covariance(_relative(covariance.weights, quality), settings.sdata)
            data = data_equations(matrix, covariance, seconds)
            update, sigma = _solve(data.plus(*fixed), prior, sigma)
    update = update.reshape(unknowns.shape)
    update[:, unknowns.uniform_slots] = update[:, unknowns.uniform_slots].mean(axis=0)
    return Solution(update, data, [*prior.fixed, prior.cautious_smoothing(sigma)], list(wells), damping, covariance)


def _presence(lags: Lags, trust: Floats, reach: int) -> Doubles:
    """`[horizon, point]`, from 1 down to 0 where a reflection has faded, so that its gathers hold only noise."""
    trust = trust * lags.strength.any(axis=1, keepdims=True)  # a muted offset is no sign of fading
    fold = window_sum(trust.sum(axis=2), 2 * reach)
    strength = window_sum((trust * lags.strength).sum(axis=2), 2 * reach) / np.maximum(fold, 1e-30)
    good = np.quantile(strength, 0.9, axis=1, keepdims=True)
    chance = _CHANCE_STRENGTH / np.sqrt(2 * max(1, reach // 2) + 1)  # in the guide, which averages gathers
    faded = np.clip(1.25 * chance, 0.3 * good, 0.6 * good) + 1e-30
    presence = np.where(fold > 1, np.interp(strength / faded, (1, 1.3), (0, 1)), 1.0)
    # Over a short stretch it is the model that has lost the event, and those gathers are the ones that can mend it.
    return np.where(window_sum(1 - presence, 4 * reach) > 2 * reach, presence, 1.0)


def _usable(quality: np.ndarray) -> Doubles:
    if not (quality > NEGLIGIBLE_WEIGHT).any():
        raise InputError("no correlated trace is left to invert; widen the mute (offsets=), or check the model")
    return np.where(quality > NEGLIGIBLE_WEIGHT, quality, 0).astype(np.float64)


def _relative(weights: Doubles, trust: np.ndarray) -> Doubles:
    """Scaled so that each horizon's typical trusted trace has weight 1."""
    typical = (trust * weights**2).sum(axis=(1, 2)) / np.maximum((trust * weights).sum(axis=(1, 2)), 1e-300)
    return np.asarray(weights / np.maximum(typical, 1e-300)[:, None, None])


def _given_covariance(quality: Doubles, deviations: tuple[float, ...]) -> DataCovariance:
    variance = np.square(one_per_layer("sdata", deviations, len(quality)))[:, None]
    return DataCovariance(quality / variance[..., None], np.repeat(variance, quality.shape[1], axis=1))


def _smooth_trend(lags: Doubles, quality: Doubles, reach: int) -> Doubles:
    """A stand-in for what the update will explain: a shift and a parabola, smooth along the line."""
    square = np.linspace(0, 1, lags.shape[2]) ** 2
    weights = window_sum(quality, reach, axis=1)
    mixed = window_sum(quality * lags, reach, axis=1) / np.maximum(weights, 1e-30)
    centred = square - gather_means(square, weights)[..., None]
    curvature = gather_means(centred * mixed, weights) / (gather_means(centred**2, weights) + 1e-9)
    return np.asarray(gather_means(mixed, weights)[..., None] + curvature[..., None] * centred)


def _solve(system: NormalEquations, prior: ModelPrior, sigma: Doubles) -> tuple[Doubles, Doubles]:
    """The solution, and the smoothing's standard deviations that the data favour."""
    for _ in range(_EVIDENCE_STEPS if sigma.size and prior.weight else 0):
        favoured = Equations(prior.bends, -prior.present_bends.ravel(), sigma.ravel())
        sigma = prior.better_sigma(sigma, system.solve(favoured))
    return system.solve(prior.smoothing(sigma)).mean, sigma


def align(correlated: CrpGathers, predicted: Doubles) -> CrpGathers:
    """The middle period of each trace about its `predicted` lag, with every trace scaled to a peak of 1."""
    reach = min(max(2, round(_REACH_IN_PERIODS * correlated.layout.period / correlated.step)), correlated.middle)
    aligned = scratch.zeros((*predicted.shape, 2 * reach + 1))
    for gathers, lags, out in zip(correlated.samples, predicted, aligned, strict=True):
        traces = gathers.reshape(lags.size, -1)
        positions = correlated.middle + lags.reshape(-1, 1) / correlated.step + np.arange(-reach, reach + 1)
        highest = traces.max(axis=1, keepdims=True)
        out[...] = (sample_traces(traces, positions) / np.where(highest > 0, highest, np.inf)).reshape(out.shape)
    return replace(correlated, samples=aligned)


def stacked_right_side(matrix: TomographyMatrix, covariance: DataCovariance, traces: CrpGathers) -> Doubles:
    """Aᵀ C⁻¹ δt with no picks (Kosloff et al. 1996, Appendix B), flattened from `[node, slot]`.

    With B = Aᵀ C⁻¹, the sum Σ B δt is about (Σ B) τ, where τ is the peak of the correlated traces stacked
    with the weights B. The positive and the negative weights are stacked apart, since together they
    sum to about zero.
    """
    size, length = np.prod(matrix.unknowns.shape), traces.samples.shape[3]
    stacks, totals = np.zeros((2, size, length)), np.zeros((2, size))
    for place, columns, rows in matrix.parts:
        weights = DataCovariance(covariance.weights[place], covariance.shared[place]).weigh(rows.transpose(2, 0, 1))
        signed = np.array([weights, -weights]).reshape(2, len(columns), -1).clip(0)
        stacks[:, columns] += signed @ traces.samples[place].reshape(-1, length)
        totals[:, columns] += signed.sum(axis=2)
    peaks = refined_peaks(stacks, np.full(totals.shape, traces.middle), traces.middle)
    moments = totals * np.nan_to_num(peaks - traces.middle) * traces.step
    return np.asarray(moments[0] - moments[1])


solve_update = solve_equations  # as the first release called it
