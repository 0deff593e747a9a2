"""Fit a model of regions to events, by Gauss-Newton steps with rays alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError, log
from rsftomo.inversion.banded import Equations, NormalEquations, Posterior
from rsftomo.inversion.history import Assessment
from rsftomo.inversion.loop import iterate
from rsftomo.inversion.loop_settings import LoopSettings
from rsftomo.inversion.priors import robust_weights
from rsftomo.inversion.regions.prior import Prior
from rsftomo.inversion.regions.rows import vertical_rows
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.methods.slopes.events import Residuals, SlopeEvents, measure
from rsftomo.model.bspline import Spline
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import RegionModel
from rsftomo.rays.medium import Medium

Constraint = Callable[[RegionSpace, Medium], Equations]
"""Other data, such as wells or first breaks, as equations for a step from a medium."""

_SAME_REFLECTION = 0.35  # periods, one-way: an event this near below a surface is that surface's own
_TIE = 1e-3  # periods: how closely a surface keeps its time
LEAST_ERROR = 0.012  # periods: rays describe a wavelet no better, however clean the data
_ALIKE, _FAINT = 0.02, 0.005  # variances of phase that even equal waveforms have, at any and at unit strength
_SLOW = 5.0
_SECOND_LOOK = 1.5  # a step that changes a weight of the prior by this factor is solved again
_BIAS = 0.03  # periods
_LONGEST_STEP, _SETTLED = 0.3, 1e-3  # relative changes of the velocity


@dataclass(frozen=True)
class Trial:
    vector: Doubles
    model: RegionModel
    medium: Medium
    residuals: Residuals
    constraints: list[Equations]


@dataclass(frozen=True)
class RegionFit:
    """`left_out` is the misfit of the pairs that judge the model, in seconds, and `first` rates its start."""

    method: EventFit
    observation: Trial
    first: Assessment
    left_out: float
    coherence: float

    @property
    def space(self) -> RegionSpace:
        return self.method.space

    @property
    def model(self) -> RegionModel:
        return self.observation.model

    @property
    def medium(self) -> Medium:
        return self.observation.medium

    def without_rows(self) -> RegionFit:
        """For a fit that is only a step on the way, and needs no posterior. The rows are most of its memory."""
        residuals = replace(self.observation.residuals, rows=sparse.csr_array((0, self.space.size)))
        return replace(self, observation=replace(self.observation, residuals=residuals))

    @cached_property
    def sampled(self) -> GridModel:
        return self.model.on_grid(self.space.grid)

    @property
    def prior(self) -> Equations:
        return self.method.prior.unheld().equations(self.observation.vector)

    @cached_property
    def posterior(self) -> Posterior:
        data = self.method.equations(self.observation)
        return _empty_band(self.space, data).solve(*data, self.prior)


@dataclass
class EventFit:
    """A `Method` for the shared loop. Of the events' pairs, the `fitted` steer the model and the `judges` rate it.

    Velocities are kept within `limits`.
    """

    events: SlopeEvents
    fitted: Flags
    judges: Flags
    space: RegionSpace
    prior: Prior
    period: float
    limits: tuple[float, float]
    constraints: Sequence[Constraint] = ()
    schedule_length: int = 1
    coherence_tolerance: float = 0.1

    def __post_init__(self) -> None:
        picks, far = self.events.picks, self.events.pairs + 1
        surfaces = np.array([np.interp(picks.x, self.space.grid.x, time) for time in self.space.times])
        self.regions = np.sum(surfaces.reshape(-1, len(picks)) < picks.time - _SAME_REFLECTION * self.period, axis=0)
        if self.space.regions - 1 in self.space.plain:  # its few events have no base to hold them, and are stray
            above = self.regions[far] < self.space.regions - 1
            self.fitted, self.judges = self.fitted & above, self.judges & above
        # A correlation c leaves a variance of 1 / c² − 1 in the phase. Faint events suffer more from their neighbours.
        likeness = np.nan_to_num(picks.likeness[far], nan=0.7).clip(0.1, 1)
        self.errors = np.sqrt(1 / likeness**2 - 1 + _ALIKE + _FAINT / picks.strength[far] ** 2)
        self.errors /= picks.semblance[far]
        self.errors /= np.median(self.errors)
        self._bias, self._guesses = _bias_rows(self.events, self.space, self.period), self.events.invariants

    def run(self, vector: Doubles, steps: int) -> RegionFit:
        outcome, observation = iterate(
            self, self.space.bounded(vector, *self.limits), LoopSettings(maxiter=steps), log.debug
        )
        last = outcome.history[-1].assessment
        return RegionFit(
            self, observation, outcome.history[0].assessment, float(last.snapshot["judged"]), last.coherence
        )

    def fingerprint(self) -> str:
        return ""  # the rounds around this loop keep the checkpoint

    def observe(self, model: Doubles) -> Trial:
        earth = self.space.model(model)
        medium = self.space.medium(earth)
        residuals = measure(self.events, self.space, medium, self.regions, self._guesses, self._bias)
        residuals = replace(residuals, delays=residuals.delays + self._bias @ model)
        others = [constraint(self.space, medium) for constraint in self.constraints]
        return Trial(model, earth, medium, residuals, others)

    def misfit(self, observation: Trial, pairs: Flags) -> float:
        """The mean size of these pairs' delays, in seconds. None counts for more than one without rays does."""
        delays = np.fmin(np.abs(observation.residuals.delays), self.period / 12)
        return float(np.average(delays[pairs], weights=self.errors[pairs] ** -2))

    def assess(self, observation: Trial) -> Assessment:
        misfit = self.misfit(observation, self.fitted)
        judged = self.misfit(observation, self.judges) if self.judges.any() else misfit
        coherence = 1 / (1 + misfit / (LEAST_ERROR * self.period))
        misties = sum(np.log1p(np.mean((rows.values / rows.sigma) ** 2)) for rows in observation.constraints)
        return Assessment(misfit, coherence, snapshot={"judged": np.array(judged)}, penalty=0.1 * coherence * misties)

    def propose(self, model: Doubles, observation: Trial, iteration: int) -> Doubles:
        self._guesses = observation.residuals.guesses
        groups = self.equations(observation)
        data = _empty_band(self.space, groups).plus(*groups)
        del groups  # as large as the band
        prior = self.prior.equations(model)
        step = data.solve(prior).mean
        reweighted = self.prior.equations(model, model + step)
        if np.abs(np.log(reweighted.sigma / prior.sigma)).max() > np.log(_SECOND_LOOK):
            step = data.solve(reweighted).mean
        step[self.space.places["shift"]] = 0
        return self.space.bounded(model + step * min(1, _LONGEST_STEP / self._change(model, step, 0.99)), *self.limits)

    def change(self, before: Doubles, after: Doubles) -> float:
        return self._change(before, after - before, 0.75) / _SETTLED

    def _change(self, vector: Doubles, step: Doubles, quantile: float) -> float:
        """Relative, in the velocity at the picks, were the surfaces to stay."""
        picks, places, space = self.events.picks, self.space.places, self.space
        some = slice(None, None, 5)
        x, z, region = picks.x[some], picks.z[some], self.regions[some]
        basis, has_field = space.across.basis(x), ~np.isin(region, space.plain)

        def velocity(values: Doubles) -> Doubles:
            v0, k = ((basis @ values[places[name]])[np.arange(len(x)), region] for name in ("v0", "k"))
            return v0 + k * z + has_field * Spline(values[places["smooth"]], space.across, space.down).at(x, z)

        return float(np.quantile(np.abs(velocity(step) / velocity(vector)), quantile)) + 1e-12

    def equations(self, observation: Trial) -> list[Equations]:
        """Of the events, the surfaces' times and the other constraints, for a step from the observed model."""
        residuals, space = observation.residuals, self.space
        used = np.flatnonzero(np.isfinite(residuals.delays) & self.fitted)
        if not len(used):
            raise InputError("no rays join the events to their sources and receivers; give a smoother start")
        scaled = residuals.delays[used] / self.errors[used]
        scale = np.hypot(1.48 * np.median(np.abs(scaled)), LEAST_ERROR * self.period)
        trust = robust_weights(scaled / scale)
        trust /= 1 + (self._slowness(used, residuals.delays[used])) ** 2
        inflation = self._inflation(used, trust * scaled)
        sigma = scale * self.errors[used] * np.sqrt(inflation / trust)
        groups = [Equations(residuals.rows[used], -residuals.delays[used], sigma), *observation.constraints]
        if space.regions > 1:
            x = np.clip(space.across.centres[1:-1], space.grid.x0, space.grid.x[-1])
            x, surface = np.tile(x, space.regions - 1), np.repeat(np.arange(space.regions - 1), len(x))
            rows = vertical_rows(space, observation.medium, x, 0 * x, surface)[1]
            groups.append(Equations(rows, 0 * x, np.full(len(x), _TIE * self.period)))
        return groups

    def _slowness(self, used: Integers, delays: Doubles) -> Doubles:
        """How much more each pair's event curves down than the flatter of its neighbours, in units of the usual.

        Multiples and surface waves do that. A model that is too fast curves all its events alike.
        """
        event = self.events.picks.event[self.events.pairs[used]]
        curve, block = np.bincount(event, delays)[event], self._blocks(used, 6, 4 * self.period)
        order, counts = np.lexsort((curve, block)), np.bincount(block)
        flatter = curve[order][np.cumsum(counts) - counts + counts // 4][block]
        usual = np.hypot(1.48 * np.median(np.abs(curve - flatter)), _BIAS * self.period)
        noisiness = (1 - self.events.picks.semblance[self.events.pairs[used]]) ** 2  # a clean event is believed
        return np.asarray(_SLOW * noisiness * np.maximum(curve - np.maximum(flatter, 0), 0) / usual)

    def _blocks(self, used: Integers, gathers: int, duration: float, *more: Integers) -> Integers:
        """A number for each pair, which those within so many gathers and so much vertical time share."""
        picks, near = self.events.picks, self.events.pairs[used]
        keys = [
            np.unique(picks.x, return_inverse=True)[1][near] // gathers,
            (picks.time[near] / duration).astype(int),
            *more,
        ]
        return np.unique(np.ravel_multi_index(keys, [key.max() + 1 for key in keys]), return_inverse=True)[1]

    def _inflation(self, used: Integers, residuals: Doubles) -> float:
        """How many pairs are worth one independent pair: the variance of sums over neighbours, against their own."""
        picks, near = self.events.picks, self.events.pairs[used]
        place = near - np.searchsorted(picks.event, picks.event[near])
        sums = np.bincount(self._blocks(used, 10, 2 * self.period, place // 2), residuals)
        return max(float(np.sum(sums**2) / (np.sum(residuals**2) + 1e-300)), 1.0)


def _bias_rows(events: SlopeEvents, space: RegionSpace, period: float) -> sparse.csr_array:
    """A reflector's picks may all stray alike at long offsets, as its waveform changes: by a multiple of offset⁴.

    Averaging along the line does not remove that, and without it the fit would invent fine layering.
    """
    picks, near = events.picks, events.pairs
    shape = _BIAS * period * np.diff((picks.offset / picks.longest_offsets()) ** 4)[near]
    band = (picks.time[near] / picks.time.max() * (space.biases - 0.5)).astype(np.int64)
    basis = space.across.basis(picks.x[near])
    columns = space.places["bias"][basis.indices, np.repeat(band, 4)]
    return sparse.csr_array((basis.data * np.repeat(shape, 4), columns, basis.indptr), (len(near), space.size))


def _empty_band(space: RegionSpace, groups: list[Equations]) -> NormalEquations:
    """Wide enough for these equations and for the prior."""
    width = max(3 * space.stride, *(_widest(group.rows) for group in groups))
    return NormalEquations(np.zeros((space.size, min(width, space.size))), np.zeros(space.size))


def _widest(rows: sparse.csr_array) -> int:
    rows.sort_indices()
    filled = np.flatnonzero(np.diff(rows.indptr))
    return int(np.max(rows.indices[rows.indptr[filled + 1] - 1] - rows.indices[rows.indptr[filled]], initial=0)) + 1
