"""How the data compare with their predicted multiples: whether there are any, and by what wavelet they differ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.signal.multiple_prediction import MultiplePredictor
from rsftomo.signal.sea_floor import Water
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import thread_map

_LEAST, _OVER_CHANCE = 0.08, 2.5  # multiples correlate by the first, plus the second times what chance gives


@dataclass(frozen=True)
class Comparison:
    """The `cross` spectrum of the data with their predicted multiples, and those multiples' `power` spectrum.

    `likeness` is the highest correlation, 0 to 1, that a phase rotation and a delay of `lag` samples give them.
    The data have multiples if it stands clear of the correlation at lags that mean nothing.
    """

    cross: NDArray[np.complex128]
    power: Doubles
    likeness: float
    lag: int
    has_multiples: bool


def padded_length(gathers: Gathers) -> int:
    """Of the transforms whose spectra are compared."""
    return 2 * int(fft.next_fast_len(gathers.samples.shape[2], real=True))


def evened(traces: Floats, period: float) -> Floats:
    """Traces over their smooth RMS amplitude, and faded out at the end. `period` is in samples."""
    level = np.sqrt(smooth_power(traces**2, 10 * period))
    ending = np.minimum(np.arange(traces.shape[-1])[::-1] / (3 * period), 1).astype(np.float32)
    return np.asarray(traces * ending / (level + 0.01 * level.max(axis=-1, keepdims=True) + 1e-30))


def smooth_power(power: Floats, samples: float) -> Floats:
    width = 2 * round(samples / 2) + 1
    return np.asarray(uniform_filter1d(uniform_filter1d(power, width), width)).clip(0)


@dataclass(frozen=True)
class NearMultiples:
    """The near traces' multiples on a few `stretches` of the line, each to `reach` gathers either way.

    They are predicted when they are first needed, and once for all the stages that ask.
    """

    gathers: Gathers
    water: Water
    stretches: int = 4
    reach: int = 42

    @cached_property
    def _predicted(self) -> tuple[Integers, Floats]:
        gathers, water = self.gathers, self.water
        cmps = np.array(gathers.sample_cmps(self.stretches))[:, None] + np.arange(-self.reach, self.reach + 1, 7)
        cmps = np.unique(cmps.clip(0, len(gathers.samples) - 1))
        return cmps, MultiplePredictor(gathers, water, cmps, _near_limit(gathers, water)).predict()

    def compare(self, is_corrected: bool = False) -> Comparison:
        return compare(self.gathers, self.water, *self._predicted, is_corrected)


def _near_limit(gathers: Gathers, water: Water) -> float:
    """The offset at which the floor's multiple travels at 45 degrees, unless that leaves too few traces or many."""
    distances = np.abs(gathers.offsets[gathers.live])
    return float(np.clip(2 * water.velocity * np.median(water.time), *np.quantile(distances, [0.4, 0.6])))


def compare(gathers: Gathers, water: Water, cmps: Integers, predicted: Floats, is_corrected: bool) -> Comparison:
    """The near traces of the gathers `cmps` against their `predicted` multiples, both evened out.

    Once the wavelet `is_corrected`, a match at a long lag is between primaries, and is not sought.
    """
    length = padded_length(gathers)
    period, limit = 1 / gathers.dominant_frequency, _near_limit(gathers, water)

    def spectra(row: int) -> NDArray[np.complex64]:
        cmp = cmps[row]
        near = gathers.live[cmp] & (np.abs(gathers.offsets[cmp]) <= limit)
        both = np.array([gathers.samples[cmp, near], predicted[row, near]])
        zone = water.below_floor(cmp, gathers.offsets[cmp, near], gathers.times, period, bounces=2)
        data, model = fft.rfft(evened(both * zone, period / gathers.dt), length)
        return np.array(
            [np.sum(one * other.conj(), axis=0) for one, other in ((data, model), (data, data), (model, model))]
        )

    sums = np.sum(thread_map(spectra, range(len(cmps))), axis=0, dtype=complex)
    cross, powers = sums[0], sums[1:].real
    correlation = np.abs(fft.ifft(cross, length)) * length / np.sqrt(powers.sum(axis=1).prod() + 1e-30)
    cycle = period / gathers.dt
    # A prediction is mostly the data delayed by the floor's reflection, so it matches them at that lag in any case.
    longest = max(np.median(water.time) + water.delay - 1.2 * period, period / 2)
    # Evenly spaced beds can match it too, but seldom at the delay that the direct wave or the floor has shown.
    longest = min(longest, water.delay + period if water.timed or is_corrected else 3 * period) / gathers.dt
    lags = np.arange(-round(longest), round(cycle))
    lag = int(lags[np.argmax(correlation[lags])])
    chance = np.sqrt(np.mean(correlation[(lag + np.arange(round(1.5 * cycle), round(10 * cycle))) % length] ** 2))
    likeness = float(correlation[lag])
    is_peak = lags[0] < lag < lags[-1]
    return Comparison(cross, powers[1], likeness, lag, bool(is_peak and likeness > _LEAST + _OVER_CHANCE * chance))
