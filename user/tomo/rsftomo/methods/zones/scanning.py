"""The zone scan: coherence over a zone's parameters, the best model, and the range that fits about as well.

Velocity and anisotropy trade off along narrow, curved ridges. Line searches therefore follow the
principal directions of the Gauss-Newton Hessian, which is measured again as the search moves.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, naming
from rsftomo.methods.zones.anchors import Migrated, TimeAnchors
from rsftomo.methods.zones.gathering import Gatherer, SegmentGathers, Target
from rsftomo.methods.zones.settings import ScanSettings
from rsftomo.methods.zones.zones import ZonedModel
from rsftomo.model.anisotropy import LEAST_THOMSEN, MOST_THOMSEN, check_anisotropy

_PROBE = 2e-3
_MOST_SWEEPS = 8
_MOST_STRIDES = 7
_RANGE_STEPS = 8
_STEPS = {1: 41, 2: 15, 3: 7, 4: 5}
_MOST_NODES = 100_000
_LIT_ENOUGH = 0.7
_ROUGH_DROP = 0.02
_OFFSET_GROUPS = 5
_VARIANCES = 4.0
_CLEAR_OF_NOISE = 3.0


@dataclass(frozen=True)
class Fit:
    """A `point` in the unit box of the parameters, its coherence, and residuals whose squares sum to its loss."""

    point: Doubles
    coherence: float
    residuals: Doubles | None = None


Measure = Callable[[Doubles], Fit]


def better(*fits: Fit) -> Fit:
    return max(fits, key=lambda fit: fit.coherence)


def climb_line(measure: Measure, start: Fit, step: Doubles) -> Fit:
    """The nearest peak along `step`: stride uphill until it is bracketed, then fit a parabola."""

    def at(distance: float) -> Fit:
        return measure(np.clip(start.point + distance * step, 0, 1))

    ahead = at(1)
    places, fits = [0.0, 1.0], [start, ahead]
    if ahead.coherence <= start.coherence:
        places, fits = places[::-1], fits[::-1]
    for stride in range(_MOST_STRIDES):
        places.append(places[-1] + (2 if stride else 1) * (places[-1] - places[-2]))
        fits.append(at(places[-1]))
        if fits[-1].coherence <= fits[-2].coherence:
            curve, slope, _ = np.polyfit(places[-3:], [fit.coherence for fit in fits[-3:]], 2)
            return better(start, *fits, at(-slope / (2 * curve))) if curve < -1e-12 else better(start, *fits)
    return fits[-1]


def curvature(measure: Measure, fit: Fit, drop: float) -> Doubles:
    """The Hessian of the loss in units of `drop`, stiffened so that no direction is longer than the box."""
    size = len(fit.point)
    if fit.residuals is None:
        return np.eye(size) * 100
    slopes = np.zeros((size, fit.residuals.size))
    for axis, probe in enumerate(np.diag(np.where(fit.point > 0.5, -_PROBE, _PROBE))):
        for step in (probe, -probe):
            if (moved := measure(fit.point + step).residuals) is not None:
                slopes[axis] = (moved - fit.residuals) / step[axis]
                break
    return slopes @ slopes.T / drop + 25 * np.eye(size)


def climb(measure: Measure, fit: Fit, free: Sequence[int], drop: float, enough: float = np.inf) -> Fit:
    """The peak over the `free` axes, to a small part of `drop`; or the first fit that is good `enough`."""
    for _ in range(_MOST_SWEEPS if free else 0):
        if fit.coherence >= enough:
            break
        before, hessian = fit, curvature(measure, fit, drop)
        inside = [axis for axis in free if 0 < fit.point[axis] < 1]
        for axes in [list(free), inside] if 0 < len(inside) < len(free) else [list(free)]:
            stiffness, directions = np.linalg.eigh(hessian[np.ix_(axes, axes)])
            for direction in (directions / np.sqrt(stiffness)).T[::-1]:
                step = np.zeros(len(fit.point))
                step[axes] = 0.7 * direction
                fit = climb_line(measure, fit, step)
        if fit.coherence - before.coherence < 0.02 * drop:
            break
    return fit


def farthest(measure: Measure, best: Fit, axis: int, side: int, drop: float) -> float:
    """How far `axis` can go to one `side`, with the others refitted, before the coherence falls by `drop`."""
    others = [other for other in range(len(best.point)) if other != axis]
    spread = np.linalg.inv(curvature(measure, best, drop))[axis]
    ridge, wall = side * spread / spread[axis], abs(max(side, 0) - best.point[axis])
    inner, near, far, distance = best, 0.0, np.inf, float(np.sqrt(spread[axis]))
    for _ in range(_RANGE_STEPS):
        distance = min(distance, wall)
        fit = measure(np.clip(inner.point + (distance - near) * ridge, 0, 1))
        fit = climb(measure, fit, others, 4 * drop, best.coherence - 0.7 * drop)
        loss = max(best.coherence - fit.coherence, 0.0) / drop
        if loss <= 1:
            if distance > near:
                ridge = (fit.point - inner.point) / (distance - near)
            inner, near = fit, distance
        else:
            far = distance
        if near >= wall or near > 0.85 * far:
            break
        # A parabola's crossing, overshot a little so that the next try lands on the other side.
        distance *= np.clip((1.06 if loss <= 1 else 0.94) / np.sqrt(loss + 1e-9), 0.3, 3.0)
        distance = distance if near < distance < far else (near + far) / 2
    return float(best.point[axis] + side * min(far, wall))


@dataclass(frozen=True)
class ScanResult:
    """`panel` has a dimension for each of `axes`, in order, and `repicked` is the velocity chosen at each node.

    `ranges` hold every model whose coherence is within `drop` of the best. v is the velocity at `depth`.
    """

    best: Migrated
    values: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    limits: dict[str, tuple[float, float]]
    depth: float
    coherence: float
    start_coherence: float
    drop: float
    axes: dict[str, Doubles]
    panel: Doubles
    repicked: Doubles | None

    def is_open(self, name: str) -> bool:
        """Whether the range reaches an end of the scan, and so may go on beyond it."""
        return bool(np.isclose(self.ranges[name], self.limits[name]).any())


def default_limits(name: str, value: float) -> tuple[float, float]:
    if name in ("epsilon", "delta"):
        low, high = (-0.1, 0.4) if name == "epsilon" else (-0.15, 0.3)
        return max(min(low, value - 0.1), LEAST_THOMSEN), min(max(high, value + 0.1), MOST_THOMSEN)
    return {"v": (0.65 * value, 1.5 * value), "k": (value - 1, value + 1), "tilt": (value - 60, value + 60)}[name]


def _limits(settings: ScanSettings, name: str, value: float) -> tuple[float, float]:
    given = getattr(settings, f"{name}range")
    if given is None:
        return default_limits(name, value)
    if len(given) != 2 or given[0] >= given[1]:
        raise InputError(f"{name}range= is not a range; give the lowest value and then the highest")
    if name in ("epsilon", "delta"):
        check_anisotropy(given, given, f"an end of {name}range=")
    return given[0], given[1]


class Trials:
    """Trial models of one zone. A point in the unit box stands for the values of the scanned parameters."""

    def __init__(
        self,
        anchors: TimeAnchors,
        model: ZonedModel,
        gatherer: Gatherer,
        targets: Sequence[Target],
        settings: ScanSettings,
    ) -> None:
        self.anchors, self.model, self.zone = anchors, model, settings.zone
        self.gatherer, self.targets = gatherer, targets
        with naming(f"zone={self.zone}"):
            self.depth = model.middle_depth(self.zone)
        start = model.values(self.zone)
        self.limits = {name: _limits(settings, name, start[name]) for name in settings.scan}
        self._low, self._high = np.array(list(self.limits.values())).T
        self.start = np.clip(([start[name] for name in self.limits] - self._low) / (self._high - self._low), 0, 1)
        horizons = [target.held.horizon for target in targets]
        self._deepest = None if None in horizons else max(horizon or 0 for horizon in horizons)
        self.first = gatherer.gather(anchors.remigrate(model, self._deepest), targets)
        self._lit = (self.first.weights > 0).sum(axis=1)

    def values(self, point: Doubles) -> dict[str, float]:
        return dict(zip(self.limits, (self._low + point * (self._high - self._low)).tolist(), strict=True))

    def migrated(self, point: Doubles, whole: bool = False) -> Migrated:
        model = self.model.with_values(self.zone, self.values(point), self.depth)
        return self.anchors.remigrate(model, None if whole else self._deepest)

    def gathers(self, point: Doubles) -> SegmentGathers:
        return self.gatherer.gather(self.migrated(point), self.targets)

    def coherence(self, gathers: SegmentGathers) -> float:
        """The pieces' mean semblance. A few traces are coherent in any model, so losing many of them costs."""
        used = self._lit > 0
        share = np.minimum((gathers.weights[used] > 0).sum(axis=1) / (_LIT_ENOUGH * self._lit[used]), 1)
        return float(np.mean(gathers.semblance[used] * share))

    def measure(self, point: Doubles) -> Fit:
        """A model that is not physical, or cannot be migrated, has no coherence."""
        try:
            gathers = self.gathers(point)
        except InputError:
            return Fit(point, 0.0)
        # Only bins that the start lit too, since one that comes and goes would swamp a derivative.
        scale = np.sqrt(self.first.weights / np.count_nonzero(self._lit)) * (gathers.weights > 0)
        residuals = scale[..., None] * (gathers.balanced - gathers.stacks[:, None])
        return Fit(point, self.coherence(gathers), residuals.ravel())


def scan_panel(trials: Trials, steps: int | None) -> tuple[dict[str, Doubles], dict[tuple[int, ...], Fit]]:
    """The panel's axes, and the fit at each of its nodes, with v picked again there if it is among several."""
    names = list(trials.limits)
    repick = names.index("v") if "v" in names and len(names) > 1 else None
    outer = [axis for axis in range(len(names)) if axis != repick]
    steps = steps or _STEPS[len(outer)]
    if steps ** len(outer) > _MOST_NODES:
        raise InputError(f"steps={steps} makes over {_MOST_NODES} trial models; give fewer")
    centre = trials.start[outer] * (steps - 1)
    nodes = sorted(itertools.product(range(steps), repeat=len(outer)), key=lambda node: np.sum((node - centre) ** 2))
    fits: dict[tuple[int, ...], Fit] = {}
    for node in nodes:
        point = trials.start.copy()
        point[outer] = np.array(node) / (steps - 1)
        fit = trials.measure(point) if repick is None else _repicked(trials, point, repick, fits, node)
        fits[node] = Fit(fit.point, fit.coherence)
    return {names[axis]: np.linspace(*trials.limits[names[axis]], steps) for axis in outer}, fits


def _repicked(
    trials: Trials, point: Doubles, axis: int, fits: dict[tuple[int, ...], Fit], node: tuple[int, ...]
) -> Fit:
    """The best velocity at a node: a climb from its most coherent neighbour's, or failing that a scan of them all."""
    along, around = np.eye(len(point))[axis], itertools.product(*(range(index - 1, index + 2) for index in node))
    done = [fits[other] for other in around if other in fits and fits[other].coherence > 0]
    guesses = [better(*done).point[axis]] if done else np.linspace(0, 1, _STEPS[1])
    fit = better(*(trials.measure(point + (guess - point[axis]) * along) for guess in guesses))
    return climb_line(trials.measure, fit, along / 80) if fit.coherence > 0 else fit


def allowed_drop(gathers: SegmentGathers, period: float, tolerance: float | None) -> float:
    """The loss of coherence that means nothing: that of `tolerance` in moveout, plus what the misfit hides.

    Misfit is counted twice over, between single offsets and between a few groups of them, and the larger
    stands. Noise gives the same either way; moveout that no trial could remove shows between groups.
    """
    lit = gathers.weights.any(axis=1)
    weights, residuals = gathers.weights[lit], (gathers.balanced - gathers.stacks[:, None])[lit]
    single = np.einsum("pb,pbl->", weights, residuals**2) / np.count_nonzero(weights)
    group = np.minimum((np.cumsum(weights, axis=1) - weights / 2) * _OFFSET_GROUPS, _OFFSET_GROUPS - 1).astype(int)
    members = weights[..., None] * (group[..., None] == np.arange(_OFFSET_GROUPS))
    sums = np.einsum("pbg,pbl->pgl", members, residuals)
    grouped = np.sum(sums**2 / np.maximum(members.sum(axis=1), 1e-30)[..., None]) / (_OFFSET_GROUPS * len(weights))
    moveout = gathers.semblance[lit].mean() * (2 * math.pi * (tolerance or period / 100) / period) ** 2
    return float(moveout + _VARIANCES * max(single, grouped) / len(weights))


def scan_zone(trials: Trials, settings: ScanSettings) -> ScanResult:
    """Scan a grid of values, climb from its best nodes to the peak, and follow the ridges down from there."""
    refuse_blind(trials)
    axes, fits = scan_panel(trials, settings.steps)
    free = range(len(trials.limits))
    seeds = [trials.start, *(fit.point for fit in sorted(fits.values(), key=lambda fit: -fit.coherence)[:2])]
    best = better(*(climb(trials.measure, trials.measure(point), free, _ROUGH_DROP) for point in seeds))
    if best.coherence <= 0:
        raise InputError(f"no trial model of zone {trials.zone} is physical and lights the segments; change the ranges")
    gathers = trials.gathers(best.point)
    of_noise = np.square(gathers.weights[gathers.weights.any(axis=1)]).sum(axis=1).mean()
    if best.coherence < min(_CLEAR_OF_NOISE * of_noise, (1 + of_noise) / 2):
        raise InputError(
            f"the best coherence, {best.coherence:.2f}, is about that of noise; put the segments on strong "
            "reflections, lengthen them, or widen the ranges"
        )
    drop = allowed_drop(gathers, trials.gatherer.period, settings.tolerance)
    best = climb(trials.measure, best, free, drop / 30)
    ends = [[farthest(trials.measure, best, axis, side, drop) for axis in free] for side in (-1, 1)]
    # A second peak counts too.
    rivals = np.array([*ends, *(fit.point for fit in fits.values() if fit.coherence >= best.coherence - drop)])
    low, high = trials.values(rivals.min(axis=0)), trials.values(rivals.max(axis=0))
    shape, ordered = [len(values) for values in axes.values()], [fits[node] for node in sorted(fits)]
    repicked = [trials.values(fit.point)["v"] for fit in ordered] if len(axes) < len(free) else None
    return ScanResult(
        best=trials.migrated(best.point, whole=True),
        values=trials.values(best.point),
        ranges={name: (low[name], high[name]) for name in low},
        limits=trials.limits,
        depth=trials.depth,
        coherence=best.coherence,
        start_coherence=trials.coherence(trials.first),
        drop=drop,
        axes=axes,
        panel=np.reshape([fit.coherence for fit in ordered], shape),
        repicked=None if repicked is None else np.reshape(repicked, shape),
    )


def refuse_blind(trials: Trials) -> None:
    """Refuse a parameter that changes no gather."""
    names, rock = set(trials.limits), trials.model.values(trials.zone)
    if "tilt" in names and not (names & {"epsilon", "delta"} or rock["epsilon"] or rock["delta"]):
        raise InputError(f"zone {trials.zone} is isotropic, so its tilt changes nothing; scan epsilon and delta too")
    first, second = (trials.measure(np.clip(trials.start + step, 0, 1)).residuals for step in (-0.03, 0.03))
    if first is not None and second is not None and np.abs(first - second).max() < 1e-7:
        raise InputError(f"no ray from the segments crosses zone {trials.zone}; add segments on its base or below it")
