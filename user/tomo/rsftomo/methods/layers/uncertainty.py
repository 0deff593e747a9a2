"""How far to trust a layer tomography: its linearised posterior, ties at wells, trade-offs, and a checkerboard."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError
from rsftomo.inversion.banded import Equations, Posterior
from rsftomo.methods.layers.crp import CrpGathers
from rsftomo.methods.layers.data_errors import lasting_errors
from rsftomo.methods.layers.matrix import TomographyMatrix
from rsftomo.methods.layers.priors import field_rows, gradient_reach
from rsftomo.methods.layers.solver import Solution, guide_reach, solve_equations
from rsftomo.methods.layers.tomography import LayerResult
from rsftomo.methods.layers.unknowns import apply_update
from rsftomo.methods.layers.well_ties import well_equations, well_misties
from rsftomo.model.grid import Grid
from rsftomo.model.hermite import interpolate
from rsftomo.model.layers import BASE, FIELD_NAMES, GRADIENT, V0, LayeredModel
from rsftomo.picking.peaks import refine_peaks
from rsftomo.rays.fans import BY_MIDPOINT, MIDPOINT, TIME, specular_pairs
from rsftomo.rays.medium import tabulate

_DAMPING_KEPT = 30.0  # times the step's standard deviations: only enough for unknowns that change nothing
_DRAW_CORRECTIONS = 4
_CLOSE_PERIODS = 0.005
_LEAST_COVERAGE = 0.02  # of a layer's typical node
_SIGMAS_OFF = 4.0
_INSEPARABLE = 0.9  # correlation
_LITTLE_LEARNT = 0.6  # of the prior's standard deviation
# Below these standard deviations a trade-off does not matter. That of k is a share of its prior's.
_MATTERS = {"velocity": 0.005, "depth": 0.005, "k": 0.1, "epsilon": 0.01, "delta": 0.01}
_CHECKER_CONTRAST = 0.03
_NODES_IN_CHECKER = 6


@dataclass(frozen=True)
class Uncertainty:
    """Build one with `appraise`."""

    result: LayerResult
    matrix: TomographyMatrix
    solution: Solution

    def posterior_with(self, wells: list[Equations]) -> Posterior:
        damping = replace(self.solution.damping, sigma=_DAMPING_KEPT * self.solution.damping.sigma)
        return self.solution.data.solve(damping, *self.solution.priors, *wells)

    @cached_property
    def posterior(self) -> Posterior:
        return self.posterior_with(self.solution.wells)

    @cached_property
    def field_rows(self) -> sparse.csr_array:
        return field_rows(self.matrix.unknowns, self.result.model)

    @cached_property
    def biases(self) -> Doubles:
        """`[unknown, pattern]`: what one standard deviation of each error that outlasts a patch would do.

        Such errors do not average out along the line, and the model absorbs them, so they add to the posterior.
        """
        matrix, covariance, observation = self.matrix, self.solution.covariance, self.result.observation
        residuals, period = observation.lags.seconds - matrix.predict(self.solution.update), self.result.method.period
        reach, sides = guide_reach(observation.correlated, matrix.model), []
        for horizon, time in enumerate(matrix.model.vertical_times().mean(axis=1)):
            weights, pattern = covariance.weights[horizon], np.zeros(residuals.shape)
            timing = _timing_error(observation.crp, horizon, weights)
            for error in lasting_errors(residuals[horizon], weights, time, timing, period, reach):
                pattern[horizon] = error
                sides.append(matrix.project(covariance.weigh(pattern)).ravel())
        return self.posterior.times(np.transpose(sides))

    def variances(self, rows: sparse.csr_array) -> Doubles:
        """Of each of `rows @ unknowns`."""
        return np.asarray(self.posterior.variances(rows) + np.square(rows @ self.biases).sum(axis=1))

    def _along_line(self, rows: sparse.csr_array) -> Doubles:
        """Standard deviations `[slot, x]` on the model's grid, from rows that run over `[node, slot]`."""
        nodes = self.matrix.unknowns.nodes
        at_nodes = np.sqrt(self.variances(rows)).reshape(nodes.count, -1).T
        return np.array([np.interp(self.result.model.x, nodes.x, values) for values in at_nodes])

    @cached_property
    def sigma(self) -> LayeredModel:
        """Standard deviations, shaped like the model; 0 for a field that was not free."""
        unknowns, model = self.matrix.unknowns, self.result.model
        fields = np.zeros_like(model.fields)
        fields[unknowns.slot_fields, unknowns.slot_layers] = self._along_line(self.field_rows)
        return model.with_fields(fields)

    def depth_sigma(self, grid: Grid) -> Doubles:
        """`[x, z]`: the standard deviation, in metres, of the depth of a reflector at each point of `grid`.

        It passes evenly from each horizon's to the next one's. Between them a wrong gradient adds
        δk (z - top) (base - z) / 2v, and below the last, where no ray has been, the velocity has only its prior.
        """
        model, settings = self.result.model, self.result.method.settings
        local, sigma = model.columns(grid.x), interpolate(self.sigma.fields, model.x0, model.dx, grid.x)
        levels, at_levels = np.vstack([local.top[0], local.base]), np.pad(sigma[BASE], ((1, 0), (0, 0)))
        even = np.array([np.interp(grid.z, *column) for column in zip(levels.T, at_levels.T, strict=True)])
        gradients = np.where(sigma[GRADIENT] > 0, sigma[GRADIENT], gradient_reach(model, settings))
        unseen = settings.svel * (grid.z - local.base[-1, :, None]).clip(0)
        for top, base, scale in zip(local.top, local.base, gradients / (2 * local.middle_velocity), strict=True):
            unseen += scale[:, None] * ((grid.z - top[:, None]) * (base[:, None] - grid.z)).clip(0)
        return np.hypot(even, unseen)

    @cached_property
    def middle_velocity_rows(self) -> sparse.csr_array:
        """The change of each layer's velocity at its middle, over `[node, layer]`."""
        unknowns, model = self.matrix.unknowns, self.result.model
        middle = model.columns(unknowns.nodes.x).middle.T[..., None]
        own = unknowns.slot_layers == np.arange(model.layer_count)[:, None]
        blocks = own * ((unknowns.slot_fields == V0) + middle * (unknowns.slot_fields == GRADIENT))
        count = unknowns.nodes.count
        return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr() @ self.field_rows

    @cached_property
    def middle_velocity_sigma(self) -> Doubles:
        return self._along_line(self.middle_velocity_rows)

    @cached_property
    def constrained(self) -> Flags:
        """`[layer, x]`: where enough trusted rays reflect from the layer's base."""
        fold = self.solution.covariance.weights.sum(axis=2)
        typical = np.square(fold).sum(axis=1) / np.maximum(fold.sum(axis=1), 1e-300)
        x, rays = self.result.model.x, self.result.observation.rays
        margin = rays.layout.dx
        on_line = (x > rays.x[0] - margin) & (x < rays.x[-1] + margin)
        return np.array([np.interp(x, rays.x, row) for row in fold]) * on_line > _LEAST_COVERAGE * typical[:, None]

    def draw(self, random: np.random.Generator) -> LayeredModel:
        """Another model that fits the data, the wells and the priors as well as the result does.

        The valley of equally good models is curved, so a long straight step leaves it. Rays traced in
        the drawn model measure by how much, and the same normal equations bring it back.
        """
        matrix, model, covariance = self.matrix, self.result.model, self.solution.covariance
        step = self.posterior.draw(random) + self.biases @ random.standard_normal(self.biases.shape[1])
        update = step.reshape(matrix.unknowns.shape)
        intended, before = matrix.predict(update), self._own_pairs
        for _ in range(_DRAW_CORRECTIONS):
            after = self._pairs(apply_update(model, matrix.unknowns, update))
            slope = (before[..., BY_MIDPOINT] + after[..., BY_MIDPOINT]) / 2
            change = after[..., TIME] - before[..., TIME] - slope * (after[..., MIDPOINT] - before[..., MIDPOINT])
            excess = np.nan_to_num(change - intended)
            if np.average(excess**2, weights=covariance.weights) < (_CLOSE_PERIODS * self.result.method.period) ** 2:
                break
            side = matrix.project(covariance.weigh(excess))
            update = update - self.posterior.times(side.ravel()).reshape(update.shape)
        return apply_update(model, matrix.unknowns, update)

    @cached_property
    def _own_pairs(self) -> Doubles:
        return self._pairs(self.result.model)

    def _pairs(self, model: LayeredModel) -> Doubles:
        rays, medium = self.result.observation.rays, tabulate(model)
        offsets = rays.layout.h0 + rays.layout.dh * np.arange(rays.pairs.shape[2])
        return np.array([specular_pairs(medium, horizon, rays.x, offsets) for horizon in range(model.layer_count)])


def _timing_error(crp: CrpGathers, horizon: int, weights: Doubles) -> float:
    """How far the wavelet's envelope peaks from the lobe that holds the horizon, in seconds: 0 at zero phase."""
    stacks = np.einsum("ph,phl->pl", weights, crp.samples[horizon])
    length = 4 * stacks.shape[1]
    power = np.square(np.abs(np.fft.ifft(np.fft.rfft(stacks, length), length))).sum(axis=0)[: stacks.shape[1]]
    near = power * (np.abs(crp.lags) < 0.75 * crp.layout.period)
    return float(abs(refine_peaks(power, np.asarray(near.argmax())) - crp.middle) * crp.step) if near.any() else 0.0


def appraise(result: LayerResult) -> Uncertainty:
    if not np.array_equal(result.observation.model.fields, result.outcome.model):
        result = replace(result, observation=result.method.observe(result.outcome.model))
    return Uncertainty(result, *result.method.linearise(result.observation))


@dataclass(frozen=True)
class Tie:
    """One marker, in metres, or one well's checkshots as an RMS, in one-way seconds. Misties are well minus model.

    `left_out` is the mistie, to first order, had this well not been used, and `expected` its standard deviation.
    """

    well: str
    x: float
    horizon: int | None
    sigma: float
    before: float
    after: float
    left_out: float
    expected: float

    @property
    def is_doubtful(self) -> bool:
        return abs(self.after) > _SIGMAS_OFF * self.sigma or abs(self.left_out) > _SIGMAS_OFF * self.expected

    def describe(self) -> str:
        what, scale, unit = (
            ("checkshots", 1000, "ms") if self.horizon is None else (f"horizon {self.horizon + 1}", 1, "m")
        )
        return (
            f"well {self.well} contradicts the gathers or another well: {what} off by {scale * self.after:.1f} {unit}, "
            f"and by {scale * self.left_out:.1f} when left out, where {scale * self.expected:.1f} is expected; "
            "check its x and datum, or free delta with invert="
        )


def tie_wells(uncertainty: Uncertainty) -> list[Tie]:
    method, model, unknowns = uncertainty.result.method, uncertainty.result.model, uncertainty.matrix.unknowns
    ties = []
    for name in method.wells.names:
        own, others = method.wells.only(name), method.wells.without(name)
        equations = well_equations(own, unknowns, model)
        without = uncertainty.posterior_with([well_equations(others, unknowns, model)] if others else [])
        left_out = equations.values - equations.rows @ without.mean
        expected = np.sqrt(equations.sigma**2 + without.variances(equations.rows))
        figures = np.array([equations.sigma, well_misties(own, method.start), equations.values, left_out, expected])
        markers = own.markers
        ties += [
            Tie(name, float(markers.x[i]), int(markers.horizon[i]), *figures[:, i].tolist())
            for i in range(len(markers))
        ]
        if own.checkshots:
            rms = np.sqrt(np.mean(figures[:, len(markers) :] ** 2, axis=1)).tolist()
            ties.append(Tie(name, float(own.checkshots.x.mean()), None, *rms))
    return ties


def trade_offs(uncertainty: Uncertainty) -> list[str]:
    """Sentences that name the layer averages which the data cannot separate, or do not determine."""
    unknowns, model = uncertainty.matrix.unknowns, uncertainty.result.model
    (count, slots), settings = unknowns.shape, uncertainty.result.method.settings
    names, rows = [], []
    for slot, (layer, field) in enumerate(unknowns.slots):
        if field == V0:
            name, own = "velocity", uncertainty.middle_velocity_rows[layer :: model.layer_count]
            own = own / model.middle_velocity[layer].mean()
        else:
            name, own = FIELD_NAMES[field], uncertainty.field_rows[slot::slots]
            own = own / max(model.burial[layer].mean(), model.dx) if field == BASE else own
        names.append((name, layer + 1))
        rows.append(own.T @ np.full(count, 1 / count))
    averages = np.array(rows)
    biases = averages @ uncertainty.biases
    covariance = averages @ uncertainty.posterior.times(averages.T) + biases @ biases.T
    sigma = np.sqrt(np.diag(covariance))
    reach = gradient_reach(uncertainty.result.method.start, settings)
    wide = [i for i, (name, _) in enumerate(names) if sigma[i] > _MATTERS[name] * (reach if name == "k" else 1)]

    def described(index: int) -> str:
        name, layer = names[index]
        spread = f"{100 * sigma[index]:.1f} %" if name in ("velocity", "depth") else f"{sigma[index]:.2g}"
        return f"{name} of layer {layer} (±{spread})"

    sentences = []
    for first, second in itertools.combinations(wide, 2):
        correlation = covariance[first, second] / (sigma[first] * sigma[second])
        kinds = {names[first][0], names[second][0]}
        follows = "depth" in kinds and (kinds == {"depth"} or names[first][1] != names[second][1])
        if abs(correlation) > _INSEPARABLE and not follows:
            sentences.append(
                f"The data cannot separate {described(first)} from {described(second)}: correlation {correlation:.2f}."
            )
    for index in wide:
        field = unknowns.slot_fields[index]
        if field > V0 and sigma[index] > _LITTLE_LEARNT * (reach if field == GRADIENT else settings.saniso):
            sentences.append(f"The data say little about {described(index)}; it rests on the start.")
    return sentences


def checkerboard_test(uncertainty: Uncertainty, width: float | None = None) -> Doubles:
    """`[2, layer, x]`, in percent of the velocity: a pattern of cells `width` metres wide, and what is recovered.

    The pattern's times, at fixed vertical time, are added to the lags that remain, so the test has the
    data's own noise, weights and choice of smoothing.
    """
    result, matrix = uncertainty.result, uncertainty.matrix
    unknowns, model, lags = matrix.unknowns, result.model, result.observation.lags
    nodes = unknowns.nodes
    if width is not None and width < 2 * nodes.step:
        raise InputError(f"xcheck= is under two nodes, {2 * nodes.step:g} m, so no model can hold it; raise it")
    wave = np.cos(np.pi * (nodes.x - nodes.origin) / (width or _NODES_IN_CHECKER * nodes.step))
    times = model.columns(nodes.x).interval_times()
    sign = 1 if unknowns.settings.basis == "thickness" else -1
    pattern, cells = np.zeros(unknowns.shape), np.outer(wave, (-1) ** np.arange(len(times)))
    pattern[:, unknowns.slot_fields == V0] = sign * _CHECKER_CONTRAST / 2 * cells * times.T
    disturbed = replace(lags, seconds=lags.seconds + matrix.predict(pattern).astype(np.float32))
    wells = [replace(tie, values=tie.values + tie.rows @ pattern.ravel()) for tie in uncertainty.solution.wells]
    settings = replace(result.method.settings, rhs="lags", passes=6, stime=20 * result.method.period, sslow=1.0)
    solution = solve_equations(result.observation.correlated, matrix, settings, result.method.start, wells, disturbed)
    recovered, rows = solution.update - uncertainty.solution.update, uncertainty.middle_velocity_rows
    changes = np.array([(rows @ update.ravel()).reshape(nodes.count, -1).T for update in (pattern, recovered)])
    return 100 * nodes.interpolate(changes, model.x) / model.middle_velocity
