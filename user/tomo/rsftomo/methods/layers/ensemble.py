"""Many equally good models: inversions from a range of starts, and draws from each one's posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.cluster import run_tasks
from rsftomo.errors import InputError, log
from rsftomo.inversion.loop import iterate
from rsftomo.methods.layers.settings import EnsembleSettings, TomographySettings
from rsftomo.methods.layers.tomography import LayerResult, LayerTomography
from rsftomo.methods.layers.uncertainty import appraise
from rsftomo.model.layers import BASE, GRADIENT, V0, LayeredModel
from rsftomo.model.wells import Wells
from rsftomo.survey.gathers import Gathers

PERCENTILES = (10, 50, 90)
_AS_GOOD = 0.95  # of the best member's coherence


@dataclass(frozen=True)
class Member:
    """An inversion from the start whose layers' velocities were multiplied by `factors`."""

    factors: Doubles
    model: LayeredModel
    residual: float
    merit: float
    draws: list[LayeredModel]


@dataclass(frozen=True)
class Ensemble:
    members: list[Member]

    def is_kept(self, member: Member) -> bool:
        """Whether it flattens the gathers about as well as the best; the rest are caught in a local minimum."""
        best = max(other.merit for other in self.members)
        return member.merit >= best - (1 - _AS_GOOD) * abs(best)

    @property
    def models(self) -> list[LayeredModel]:
        return [model for member in self.members if self.is_kept(member) for model in member.draws]

    def depth_percentiles(self) -> Doubles:
        """`[percentile, horizon, x]`: the depths that 10, 50 and 90 % of the models are shallower than."""
        return np.asarray(np.percentile([model.base for model in self.models], PERCENTILES, axis=0))


def run_ensemble(
    gathers: Gathers,
    start: LayeredModel,
    tomography: TomographySettings,
    settings: EnsembleSettings,
    wells: Wells | None = None,
    scheduler: str | None = None,
) -> Ensemble:
    method = LayerTomography(gathers, start, replace(tomography, checkpoint=None), wells)
    # Each layer meets evenly spaced factors, in an order of its own.
    steps = np.linspace(-1, 1, settings.starts - 1) if settings.starts != 2 else np.ones(1)
    orders = np.random.default_rng(settings.seed).permuted(np.tile(steps, (start.layer_count, 1)), axis=1)
    orders[sorted({*method.finest.fixed_velocities, *method.finest.fixed_thicknesses})] = 0
    factors = np.vstack([np.ones(start.layer_count), 1 + settings.spread * orders.T])
    tasks = ((method, row, settings.draws, (settings.seed, number)) for number, row in enumerate(factors))
    members = []
    for number, member in enumerate(run_tasks(_invert, tasks, scheduler), 1):
        log.info("start %d of %d: residual %.2f ms", number, len(factors), 1000 * member.residual)
        members.append(member)
    ensemble = Ensemble(members)
    for number, member in enumerate(members, 1):
        if not ensemble.is_kept(member):
            log.warning("start %d did not flatten the gathers as well as the best, and is left out", number)
    return ensemble


def _invert(task: tuple[LayerTomography, Doubles, int, tuple[int, int]]) -> Member:
    method, factors, draws, seed = task
    start = rescaled(method.start, factors)
    try:
        outcome, observation = iterate(method, start.fields, method.settings, log.debug)
        uncertainty = appraise(LayerResult(method, outcome, observation))
    except InputError:
        if (factors == 1).all():
            raise
        return Member(factors, start, np.nan, -np.inf, [])  # this start lost the events altogether
    random, last = np.random.default_rng(seed), outcome.history[-1].assessment
    drawn = [uncertainty.draw(random) for _ in range(draws)]
    return Member(factors, observation.model, last.residual, last.merit, drawn)


def rescaled(model: LayeredModel, factors: Doubles) -> LayeredModel:
    """Each layer's velocity and thickness times its factor, which keeps every vertical time and every k."""
    fields = model.fields.copy()
    fields[BASE] = model.top[0] + np.cumsum(model.thickness * factors[:, None], axis=0)
    fields[V0] = model.velocity_at(model.top) * factors[:, None] - fields[GRADIENT] * model.with_fields(fields).top
    return model.with_fields(fields)
