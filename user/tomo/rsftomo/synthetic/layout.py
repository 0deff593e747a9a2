"""What every synthetic survey shares: where its traces lie, how long they are, and their noise and dead traces."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles, Floats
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


def degrade(
    samples: Floats, dt: float, frequency: float, level: float, dead: float, seed: int, onsets: Doubles | float = 0.0
) -> None:
    """Change `samples[cmp, trace, time]` in place.

    At `level` 1 the noise has the RMS of the nearer half of the offsets, from each trace's time in `onsets` on.
    `dead` is the fraction zeroed.
    """
    random = np.random.default_rng(seed)
    _, traces, length = samples.shape
    ratio = np.fft.rfftfreq(length, dt) / frequency
    spectrum = ratio**2 * np.exp(-(ratio**2))
    counted = dt * np.arange(length) >= np.minimum(np.broadcast_to(onsets, traces), dt * (length // 2))[:, None]
    counted[max(1, traces // 2) :] = False
    signal = np.sqrt(np.mean([np.mean(np.square(gather[counted])) for gather in samples]))
    spectrum *= level * signal / np.linalg.norm(np.fft.irfft(spectrum, length))
    for gather in samples:
        if level > 0:
            gather += np.fft.irfft(np.fft.rfft(random.standard_normal((traces, length))) * spectrum, length)
        gather[random.random(traces) < dead] = 0
