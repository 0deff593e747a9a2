"""What recording adds to synthetic gathers: noise in the signal's band, and dead traces."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles, Floats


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
