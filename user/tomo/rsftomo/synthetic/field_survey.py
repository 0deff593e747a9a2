"""What a synthetic needs to pass for field data: offsets that are never quite regular, and a well."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.model.layers import BASE, LayeredModel
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.synthetic.layout import degrade
from rsftomo.synthetic.ray_settings import RayModellingSettings
from rsftomo.synthetic.ray_survey import model_survey

# Each trace comes from one of these spreads, given by how its first and last offsets stray, and so is exact.
_STRAYS = ((0.9, -0.2), (-1.0, 1.0), (0.15, -0.85))


def irregular_survey(model: LayeredModel, settings: RayModellingSettings, jitter: float) -> Gathers:
    """Gathers whose offsets stray from the regular ones by up to `jitter` of their step."""
    step, clean = settings.dh or 2 * (settings.dx or model.dx), replace(settings, noise=0.0, dead=0.0)
    strays = jitter * step * np.array(_STRAYS if jitter else _STRAYS[:1])
    for index, (first, last) in enumerate(strays):
        spread = replace(clean, h0=settings.h0 + first, dh=step + (last - first) / max(settings.nh - 1, 2))
        modelled = model_survey(model, spread)[0]
        if index == 0:
            samples, offsets = scratch.zeros(modelled.samples.shape), np.zeros(modelled.offsets.shape)
            choice = np.random.default_rng([settings.seed, 1]).integers(len(strays), size=offsets.shape)
            clean = replace(clean, nt=samples.shape[2])
        np.copyto(samples, modelled.samples, where=(choice == index)[..., None])
        np.copyto(offsets, modelled.offsets, where=choice == index)
    degrade(samples, settings.dt, settings.freq, settings.noise, settings.dead, settings.seed)
    return make_gathers(samples, modelled.t0, modelled.dt, modelled.x0, modelled.dx, offsets)


def checkshots(model: LayeredModel, x: float, step: float | None, error: float, seed: int) -> tuple[Doubles, Doubles]:
    """Depths in a vertical well at `x`, and their one-way times with a standard deviation of `error` seconds."""
    if not model.x[0] <= x <= model.x[-1]:
        raise InputError(
            f"x= gives {x:g} m, off the model, which spans {model.x[0]:g} to {model.x[-1]:g} m; correct it"
        )
    bottom = float(model.fields_at(np.array([x]))[BASE, -1, 0])
    step = step or bottom / 100
    if not 1 <= bottom / step <= 1e5:
        raise InputError(f"dz= gives {step:g} m in a well {bottom:g} m deep; give a step between its checkshots")
    depths = step * np.arange(1, int(bottom / step + 1e-6) + 1, dtype=float)
    fields = model.fields_at(np.full(len(depths), x))
    fields[BASE] = np.minimum(fields[BASE], depths)
    times = model.with_fields(fields).vertical_times()[-1] / 2
    return depths, times + error * np.random.default_rng(seed).standard_normal(len(depths))
