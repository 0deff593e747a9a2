"""Find the regular axis that rounded, gappy or scattered positions lie on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles, Integers

_MOST_VALUES = 5000
_CLEAR_COHERENCE = 0.1


@dataclass(frozen=True)
class Lattice:
    origin: float
    step: float

    def index(self, values: Doubles) -> Integers:
        return np.floor((values - self.origin) / self.step + 0.5).astype(np.int64)

    def at(self, index: Integers) -> Doubles:
        return self.origin + self.step * index.astype(np.float64)

    def starting_at(self, values: Doubles) -> Lattice:
        """The same lattice, counted from the point nearest the least of `values`."""
        return Lattice(self.origin + self.step * int(self.index(values).min()), self.step)


def tidy(value: float, tolerance: float, *steps: float) -> float:
    """The multiple of the first of `steps` that is within `tolerance` of `value`, or `value` itself."""
    multiples = (step * round(value / step) for step in steps)
    return next((multiple for multiple in multiples if abs(multiple - value) <= tolerance), value)


def exact_lattice(values: Doubles, tolerance: float, metres: float) -> Lattice | None:
    """The lattice that holds all `values` to within `tolerance`, in round numbers of m or `metres` if they fit."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    steps = gaps[gaps > 2 * tolerance]
    if not len(steps):
        return None
    base = steps[steps < 1.5 * np.quantile(steps, 0.1)].mean()
    index = np.concatenate([[0], np.cumsum(np.rint(gaps / base))])
    if base < 4 * tolerance or not index[-1]:
        return None
    step, origin = np.polyfit(index, distinct, 1)
    step = tidy(float(step), tolerance / index[-1], metres, 1.0, metres / 4, 0.25)
    origin = tidy(float(np.mean(distinct - step * index)), tolerance / 2, step / 2, metres, 1.0)
    fits = np.abs(origin + step * index - distinct).max() <= 1.5 * tolerance + 1e-4 * step
    return Lattice(origin, step) if fits else None


def gaps_within(groups: np.ndarray, values: Doubles, tolerance: float) -> Doubles:
    """The steps between neighbouring distinct values of each group."""
    order = np.lexsort((values, groups))
    gaps = np.diff(values[order])[np.diff(groups[order]) == 0]
    return gaps[gaps > 2 * tolerance]


def typical_gap(gaps: Doubles) -> float:
    """The usual step, unmoved by the longer ones that missing traces leave."""
    median = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[np.abs(gaps - median) < 0.5 * median].mean())


def nearest_lattice(values: Doubles, step: float, *, refine: bool) -> Lattice:
    """The lattice that scattered values cluster on; with `refine`, of any step within a tenth of `step`.

    Where they do not cluster, it is the shortest that covers them.
    """
    span = float(np.ptp(values))
    some = np.random.default_rng(0).choice(values, min(len(values), _MOST_VALUES), replace=False) - values.min()
    steps = np.array([step])
    for width in (0.1, 0.05 * step / max(span, step)) if refine else (0.0,):
        count = int(np.clip(20 * width * span / step, 10, 2000)) if width else 0
        steps = steps[0] * (1 + width * np.arange(-count, count + 1) / max(count, 1))
        phasors = np.array([np.exp(2j * np.pi * some / trial).mean() for trial in steps])
        best = int(np.argmax(np.abs(phasors)))
        steps, phasor = steps[best : best + 1], phasors[best]
    if abs(phasor) < np.clip(2.5 / np.sqrt(len(some)), _CLEAR_COHERENCE, 0.9):
        return Lattice(float(values.min()) + span % step / 2, step)
    origin = values.min() + steps[0] * np.angle(phasor) / (2 * np.pi)
    return Lattice(float(origin), float(steps[0])).starting_at(values)
