"""Ray-based modelling: a whole survey of primary reflections from a layered model, on every branch."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.model.layers import ABSENT_THICKNESS, LayeredModel
from rsftomo.rays.fans import MIDPOINT, specular_pairs, time_between
from rsftomo.rays.medium import tabulate
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.synthetic.layout import degrade, record_length, survey_layout
from rsftomo.synthetic.ray_settings import RayModellingSettings

_MOST_SAMPLES = 100_000
_POINTS_AT_ONCE = 1024
_WEAKEST_REFLECTION = 0.05
_MOST_FOCUSING = 2.0
_WIDEST_SPREADING = 12.0  # more than this between neighbouring rays is a shadow, not a reflection


def model_survey(
    model: LayeredModel, settings: RayModellingSettings, horizons: Sequence[int] = ()
) -> tuple[Gathers, Doubles]:
    """Gathers, and the earliest reflection times `[cmp, offset, horizon]`, which are 0 where no ray arrives."""
    midpoints, dx, offsets = survey_layout(settings, model.x, model.dx)
    latest = np.hypot(model.vertical_times(), np.abs(offsets).max() / model.rms_velocities().clip(1))[-1].max()
    length = record_length(settings, 1.1 * latest + 3 / settings.freq, _MOST_SAMPLES)
    times = settings.dt * np.arange(length, dtype=np.float64)
    samples, picks = model_reflections(model, midpoints, offsets, times, settings.freq, horizons)
    if not samples.any():
        raise InputError(f"nt={len(times)}: the record ends before any reflection arrives; make it longer")
    degrade(samples, settings.dt, settings.freq, settings.noise, settings.dead, settings.seed)
    return make_gathers(samples, 0.0, settings.dt, midpoints[0], dx, offsets), picks


def zero_offset_times(model: LayeredModel, midpoints: Doubles) -> Doubles:
    """The earliest normal-incidence times `[horizon, midpoint]`, bridged across shadows."""
    times = model_reflections(model, midpoints, np.zeros(1), np.arange(2.0), 1.0)[1][:, 0].T.copy()
    for row in times:
        if (lit := row > 0).any():
            row[:] = np.interp(midpoints, midpoints[lit], row[lit])
    return np.maximum.accumulate(times, axis=0)


def model_reflections(
    model: LayeredModel,
    midpoints: Doubles,
    offsets: Doubles,
    times: Doubles,
    frequency: float,
    horizons: Sequence[int] = (),
) -> tuple[Floats, Doubles]:
    """`samples[midpoint, offset, time]` and the earliest times `picks[midpoint, offset, horizon]`.

    The wavelet is a zero-phase Ricker. Amplitudes follow the normal-incidence reflection coefficient
    and the focusing by curvature, as if spreading had been corrected. A pick is 0 where no ray arrives.
    `horizons` are those that reflect, counted from 0; by default all do.
    """
    medium = tabulate(model)
    samples = scratch.zeros((len(midpoints), len(offsets), len(times)))
    picks = np.zeros((model.layer_count, len(midpoints), len(offsets)))
    spacing = min(model.dx, float(np.diff(midpoints).min(initial=np.inf)))
    for horizon in horizons or range(model.layer_count):
        margin = float(model.base[horizon].max()) + float(np.abs(offsets).max()) / 4
        points = np.arange(midpoints[0] - margin, midpoints[-1] + margin + spacing, spacing)
        for start in range(0, len(points) - 1, _POINTS_AT_ONCE):
            x = points[start : start + _POINTS_AT_ONCE + 1]
            pairs, strength = specular_pairs(medium, horizon, x, offsets), _strength(model, horizon, x)
            _add_arrivals(pairs, strength, spacing, midpoints, times, frequency, samples, picks[horizon])
    return samples, np.moveaxis(picks, 0, -1).copy()


def _strength(model: LayeredModel, horizon: int, x: Doubles) -> Doubles:
    local = model.with_fields(model.fields_at(x))
    velocity = local.velocity_at(local.base[horizon])
    below = velocity[horizon] * 1.2  # nothing is known of the rock under the last horizon
    for layer in range(model.layer_count - 1, horizon, -1):
        below = np.where(local.thickness[layer] > ABSENT_THICKNESS, velocity[layer], below)
    contrast = (below - velocity[horizon]) / (below + velocity[horizon])
    # Density differs too, so a horizon never fades out altogether.
    strength = np.copysign(np.maximum(np.abs(contrast), _WEAKEST_REFLECTION), np.median(contrast))
    # A wedge's base fades in, so that its tip is no brighter than the single interface beyond it.
    return strength * np.clip(local.thickness[horizon] / (0.01 * local.base[horizon] + ABSENT_THICKNESS), 0, 1)


@lean_kernel
def _add_arrivals(
    pairs: Doubles,
    strength: Doubles,
    spacing: float,
    midpoints: Doubles,
    times: Doubles,
    frequency: float,
    samples: Floats,
    picks: Doubles,
) -> None:
    """Give each midpoint that lies between two neighbouring pairs' an arrival."""
    step = midpoints[1] - midpoints[0] if len(midpoints) > 1 else 1.0
    for point in range(len(pairs) - 1):
        for column in range(pairs.shape[1]):
            here, there = pairs[point, column], pairs[point + 1, column]
            width = there[MIDPOINT] - here[MIDPOINT]
            if not 0.0 < abs(width) < _WIDEST_SPREADING * spacing:
                continue
            amplitude = strength[point] * min(math.sqrt(spacing / abs(width)), _MOST_FOCUSING)
            first = math.ceil((min(here[MIDPOINT], there[MIDPOINT]) - midpoints[0]) / step)
            stop = math.ceil((max(here[MIDPOINT], there[MIDPOINT]) - midpoints[0]) / step)
            for cmp in range(max(first, 0), min(stop, len(midpoints))):
                time = time_between(here, there, midpoints[cmp])
                if picks[cmp, column] == 0.0 or time < picks[cmp, column]:
                    picks[cmp, column] = time
                _add_ricker(samples[cmp, column], times, time, frequency, amplitude)


@lean_kernel
def _add_ricker(trace: Floats, times: Doubles, centre: float, frequency: float, amplitude: float) -> None:
    dt = times[1] - times[0]
    middle, reach = int((centre - times[0]) / dt), int(1.3 / frequency / dt) + 2
    for sample in range(max(middle - reach, 0), min(middle + reach, len(trace))):
        phase = (math.pi * frequency * (times[sample] - centre)) ** 2
        trace[sample] += amplitude * (1.0 - 2.0 * phase) * math.exp(-phase)
