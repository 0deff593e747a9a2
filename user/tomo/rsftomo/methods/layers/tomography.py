"""The five stages of the layer tomography, as a method for the loop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import InputError, log
from rsftomo.inversion.banded import Equations, NormalEquations
from rsftomo.inversion.checkpoint import fingerprint
from rsftomo.inversion.history import Assessment, Iteration
from rsftomo.inversion.loop import Outcome, iterate
from rsftomo.methods.layers.correlation import Lags, correlate_gates, measure_lags
from rsftomo.methods.layers.crp import OFFSET, TRUST, CrpGathers, RayTable, TraceCounts
from rsftomo.methods.layers.data_errors import gather_means
from rsftomo.methods.layers.matrix import TomographyMatrix, build_matrix, check_size
from rsftomo.methods.layers.model_based import cut_gates
from rsftomo.methods.layers.settings import TomographySettings
from rsftomo.methods.layers.solver import NEGLIGIBLE_WEIGHT, Solution, guide_reach, solve_equations
from rsftomo.methods.layers.unknowns import Unknowns, changed_model, choose_unknowns, default_node_spacing
from rsftomo.methods.layers.well_ties import usable_wells, well_equations, well_misties, well_sigmas
from rsftomo.model.hermite import interpolation_matrix
from rsftomo.model.layers import BASE, LayeredModel
from rsftomo.model.wells import Wells
from rsftomo.rays.stations import on_common_ground
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.moveout_check import check_against_model
from rsftomo.survey.offset_bins import bin_offsets

# For each early iteration: node spacing over the finest, and the longest offset over the reflector's depth.
_SCHEDULE = ((4.0, 1.0), (2.0, 1.6), (1.0, np.inf))
_FLAT_COHERENCE, _STEP_WHEN_FLAT = 0.85, 3.0  # the second is in units of sslow=
_POINTS_IN_WAVELENGTHS = 0.35
_LEAST_TRUSTED = 0.01
_POOR_COHERENCE = 0.3
_NOISE_COHERENCE = 0.13  # band-limited noise alone reaches about 0.08
_LEAST_OFFSETS = 10
_LOSS_PENALTY = 0.3  # in coherence, for losing every trace: a model cannot gain by dropping the awkward ones
_WELL_PENALTY = 0.1  # in coherence, for each factor of e in the misties
_SETTLED_PERIODS = 0.012


@dataclass(frozen=True)
class Observation:
    """The gathers as one model images them."""

    model: LayeredModel
    crp: CrpGathers
    correlated: CrpGathers
    rays: RayTable
    counts: TraceCounts
    lags: Lags


class LayerTomography:
    """The loop's model is the `fields` array of a layered model on the start's grid."""

    schedule_length = len(_SCHEDULE)
    coherence_tolerance = 0.01

    def __init__(
        self, gathers: Gathers, start: LayeredModel, settings: TomographySettings, wells: Wells | None = None
    ) -> None:
        gathers, start = on_common_ground(gathers, start)
        check_against_model(gathers, start)
        period = 1 / gathers.dominant_frequency
        cmps = settings.jx or max(1, round(_POINTS_IN_WAVELENGTHS * start.wavelength(period) / gathers.dx))
        spacing = settings.dnode or default_node_spacing(start, period, cmps * gathers.dx, gathers.longest_offset)
        if spacing < 2 * start.dx or len(start.x) == 1:
            log.info("the model is too coarse for the nodes; the result is on the gathers' midpoints")
            start = on_common_ground(gathers, start.resampled(gathers.x0, gathers.dx, len(gathers.samples)))[1]
        self.gathers = gathers
        self.period = period
        self.settings = replace(settings, jx=cmps, dnode=spacing, mix=2 if settings.mix is None else settings.mix)
        self.finest = choose_unknowns(start, self.settings, spacing)
        check_size(self.finest, gathers.longest_offset / self.finest.nodes.step)
        self.start = changed_model(start, np.zeros_like(start.with_anisotropy().fields), self.finest)
        self.wells = usable_wells(wells, start) if wells else Wells()
        self._bins = bin_offsets(gathers, settings.dh)

    def fingerprint(self) -> str:
        *shots, top = astuple(self.wells.checkshots)
        wells = (*astuple(self.wells.markers), *shots, top[top > 0])  # as before there were tops, for older checkpoints
        settings = replace(self.settings, niter=None, maxiter=1, checkpoint=None)
        # With the values that stood for these two defaults in the first release, so that its checkpoints still resume.
        settings = replace(settings, stime=settings.stime or 0.03, sgrad=settings.sgrad or 0.4)
        return fingerprint(self.gathers, settings, *wells)

    def observe(self, model: Doubles) -> Observation:
        earth = self.start.with_fields(model)
        crp, rays, counts = cut_gates(self.gathers, earth, self.settings, bins=self._bins)
        correlated = correlate_gates(crp, self.settings)
        trust = np.ascontiguousarray(rays.pairs[..., TRUST])
        lags = measure_lags(correlated, trust, max(1, guide_reach(correlated, earth) // 2))
        return Observation(earth, crp, correlated, rays, counts, lags)

    def assess(self, observation: Observation) -> Assessment:
        lags, trust = observation.lags, observation.rays.pairs[..., TRUST]
        weights = trust * lags.strength.astype(np.float64) ** 2
        moveout = lags.seconds - gather_means(lags.seconds, weights)[..., None]
        residual = np.sqrt(np.sum(weights * moveout**2) / max(weights.sum(), 1e-30))
        coherence = _coherence(lags.seconds, lags.strength, trust, self.period)
        counts = observation.counts
        detail = f"{np.count_nonzero(weights)} traces measured, {counts.failed_rays} rays failed"
        stations = np.linspace(0, trust.shape[1] - 1, 7).round().astype(int)[1::2]
        snapshot = {"gathers": observation.crp.samples[:, stations], "x": observation.rays.x[stations]}
        penalty = _LOSS_PENALTY * (1 - counts.imaged / trust.size)
        if self.wells:
            mistie = np.sqrt(np.mean((well_misties(self.wells, observation.model) / well_sigmas(self.wells)) ** 2))
            penalty += _WELL_PENALTY * np.log1p(mistie)
            detail = f"{detail}, wells off by {mistie:.1f} sigma"
        return Assessment(float(residual), float(coherence), detail, snapshot, float(penalty))

    def linearise(self, observation: Observation, iteration: int = len(_SCHEDULE)) -> tuple[TomographyMatrix, Solution]:
        """The matrix and the solution at this point of the schedule."""
        model = observation.model
        coarsening, widest = _SCHEDULE[min(iteration, len(_SCHEDULE) - 1)]
        unknowns = choose_unknowns(model, self.settings, coarsening * self.finest.nodes.step)
        rays = _muted(observation.rays, model, np.inf if self.settings.offsets else widest)
        matrix = build_matrix(rays, model, unknowns)
        ties = [well_equations(self.wells, unknowns, model)] if self.wells else []
        settings = self.settings
        if coarsening == 1 and settings.rhs == "lags" and self.assess(observation).coherence > _FLAT_COHERENCE:
            # The equations now hold well, and a step that was held back would only need another.
            settings = replace(settings, sslow=_STEP_WHEN_FLAT * settings.sslow)
        return matrix, solve_equations(observation.correlated, matrix, settings, self.start, ties, observation.lags)

    def propose(self, model: Doubles, observation: Observation, iteration: int) -> Doubles:
        earth = observation.model
        matrix, solution = self.linearise(observation, iteration)
        changes = matrix.unknowns.field_changes(earth, solution.update)
        if iteration == 0:
            changes[BASE] -= _unresolved_relief(earth, self.finest)
        return changed_model(earth, changes, matrix.unknowns).fields

    def change(self, before: Doubles, after: Doubles) -> float:
        """The largest RMS move of a horizon, in time, against a small part of a period."""
        earth = self.start.with_fields(after)
        moves = 2 * (after[BASE] - before[BASE]) / earth.velocity_at(earth.base)
        return float(np.sqrt(np.mean(moves**2, axis=1)).max() / (_SETTLED_PERIODS * self.period))


@dataclass(frozen=True)
class LayerResult:
    """A finished inversion; `observation` is of its final model, or from before a last step too small to image."""

    method: LayerTomography
    outcome: Outcome
    observation: Observation

    @property
    def model(self) -> LayeredModel:
        return self.method.start.with_fields(self.outcome.model)

    def coherences(self) -> list[float]:
        """Each horizon's, from 0 to 1; 0 for a horizon with almost no trusted traces."""
        lags, trust = self.observation.lags, self.observation.rays.pairs[..., TRUST]
        return [
            _coherence(seconds, strength, weight, self.method.period) if weight.mean() > _LEAST_TRUSTED else 0.0
            for seconds, strength, weight in zip(lags.seconds, lags.strength, trust, strict=True)
        ]

    def warnings(self) -> list[str]:
        """What a user should look at before believing the model."""
        return [
            f"the gathers of horizon {number} are not flat, or it lies on no clear reflection"
            if coherence
            else f"horizon {number} has almost no usable traces, so its layer is not resolved"
            for number, coherence in enumerate(self.coherences(), 1)
            if coherence < _POOR_COHERENCE
        ]


def invert_layers(
    gathers: Gathers, start: LayeredModel, settings: TomographySettings | None = None, wells: Wells | None = None
) -> LayerResult:
    """Iterate the five stages from `start` until the gathers are flat."""
    method = LayerTomography(gathers, start, settings or TomographySettings(), wells)
    result = LayerResult(method, *iterate(method, method.start.fields, method.settings, check_last=False))
    if method.settings.niter != 0 and max(result.coherences()) < _NOISE_COHERENCE:
        raise InputError(
            f"no horizon lies on a coherent reflection after {len(result.outcome.history) - 1} iterations; "
            "check the model's horizons against the data, and the offsets (half=)"
        )
    for warning in result.warnings():
        log.warning("%s", warning)
    return result


def review_layers(
    gathers: Gathers, models: Sequence[LayeredModel], settings: TomographySettings, wells: Wells | None = None
) -> LayerResult:
    """The result of iterations that were run elsewhere, stage by stage; `models[0]` is their start."""
    method, history = LayerTomography(gathers, models[0], settings, wells), []
    x, fields = method.start.x, len(method.start.fields)
    for model in models:
        if model.layer_count != models[0].layer_count:
            raise InputError("models= have different numbers of layers; give the iterations of one inversion")
        observation = method.observe(
            model.at_datum(method.start.datum).with_anisotropy().fields_at(x)[: max(fields, len(model.fields))]
        )
        history.append(Iteration(observation.model.fields, method.assess(observation), 1.0, 0.0))
    return LayerResult(method, Outcome(history, f"ran {len(models) - 1} iterations, stage by stage", True), observation)


def _coherence(seconds: Floats, strength: Floats, trust: Floats, period: float) -> float:
    """The mean correlation of the trusted traces, each counted less the farther it is from zero lag."""
    closeness = 1 / (1 + (seconds / (0.25 * period)) ** 2)
    return float(np.sum(trust * strength * closeness, dtype=np.float64) / max(float(trust.sum()), 1e-30))


def _muted(rays: RayTable, model: LayeredModel, widest: float) -> RayTable:
    """Without the offsets over `widest` times the reflector's depth, or the pairs that would carry no weight."""
    depths = model.columns(rays.x).burial
    longest = np.maximum(widest * depths, rays.layout.h0 + _LEAST_OFFSETS * rays.layout.dh)
    kept = (rays.pairs[..., OFFSET] <= longest[..., None]) & (rays.pairs[..., TRUST] > NEGLIGIBLE_WEIGHT)
    return replace(rays, pairs=np.multiply(rays.pairs, kept[..., None], out=scratch.zeros(rays.pairs.shape)))


def _unresolved_relief(model: LayeredModel, unknowns: Unknowns) -> Doubles:
    """The part of each horizon that is finer than the nodes, which no update could otherwise remove."""
    if unknowns.nodes.count < 3:
        return np.zeros_like(model.base)
    rows = interpolation_matrix(unknowns.nodes, model.x)
    empty = NormalEquations(np.zeros((unknowns.nodes.count, 4)), np.zeros(unknowns.nodes.count))
    fitted = [rows @ empty.solve(Equations(rows, base, np.ones(1))).mean for base in model.base]
    return unknowns.held_back(model, model.base - fitted)
