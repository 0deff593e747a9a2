"""Where a synthetic survey's traces lie, and how long they are."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.synthetic.ray_settings import RayModellingSettings

_MOST_TRACES = 50_000_000
_LONGEST_OFFSET = 500e3  # m


def survey_layout(settings: RayModellingSettings, model_x: Doubles, model_dx: float) -> tuple[Doubles, float, Doubles]:
    """The midpoints, their step and the full offsets, with what `settings` leave out taken from the model."""
    dx = settings.dx or model_dx
    x0 = float(model_x[0]) if settings.ox is None else settings.ox
    count = settings.nx or max(1, int((model_x[-1] - x0) / dx + 1.001))
    if count * settings.nh > _MOST_TRACES:
        raise InputError(f"nx={count} by nh={settings.nh} is over {_MOST_TRACES:.0e} traces; check dx and its unit")
    if settings.freq * settings.dt > 0.2:
        raise InputError(f"freq={settings.freq:g} would be aliased; use at most {0.2 / settings.dt:g}, or a finer dt")
    dh = settings.dh or 2 * dx
    if (longest := abs(settings.h0) + dh * (settings.nh - 1)) > _LONGEST_OFFSET:
        raise InputError(f"h0=, dh= and nh= give an offset of {longest / 1000:.3g} km; check them, and their unit")
    steps = np.arange(max(count, settings.nh), dtype=np.float64)
    return x0 + dx * steps[:count], dx, settings.h0 + dh * steps[: settings.nh]


def record_length(settings: RayModellingSettings, duration: float, most: int) -> int:
    """The samples in a trace: as asked, else enough for `duration` seconds."""
    length = settings.nt or int(duration / settings.dt) + 8
    if length > most:
        raise InputError(f"nt={length} is over {most} samples; shorten the record, or raise dt")
    return length
