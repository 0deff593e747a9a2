"""A whole synthetic survey over a layered model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.model.layers import LayeredModel
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.synthetic.layout import record_length, survey_layout
from rsftomo.synthetic.noise import degrade
from rsftomo.synthetic.ray_settings import RayModellingSettings
from rsftomo.synthetic.reflections import model_reflections

_MOST_SAMPLES = 100_000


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
