"""Remove surface multiples: predict them, match the prediction to the data, and subtract it.

One filter for the line takes the extra wavelet off the prediction. Its amplitude, phase and timing are then fitted
by weighted least squares, first over long stretches of the line and then locally. The local fit is held to the
broad one wherever primaries are the stronger, so that it cannot eat them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import gaussian_filter, median_filter

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.choices import Choice
from rsftomo.cluster import run_calls, working_on
from rsftomo.signal.marine_settings import MultipleSettings
from rsftomo.signal.multiple_comparison import NearMultiples, compare, smooth_power
from rsftomo.signal.multiple_prediction import GATHERS_IN_TASK, MultiplePredictor, Spectra
from rsftomo.signal.sea_floor import Water, multiple_semblance
from rsftomo.signal.water import choose_water
from rsftomo.survey.gathers import Gathers
from rsftomo.units import METRE, LengthUnit

_RINGING = 0.7  # a correlation at which multiples of high orders matter
_CELL_PERIODS, _CELL_WAVELENGTHS = 2, 3
_BROAD, _LOCAL = (12.0, 1.0, 2.0), (1.2, 0.7, 1.0)  # Gaussian widths in cells: along the line, offset, time
_NOISE_PERIODS = 4  # over which the primaries' power, the fit's noise, is averaged
_MISFIT = 0.03  # the share of the data's power that no prediction explains
_CHANCE = 0.01  # the share of the primaries' energy that the broad fit can explain by chance
_HOLD = 1.0  # the ratio of multiples to primaries, in power, at which the local fit counts as much as the broad
_TOO_MUCH = 0.4  # of the energy along the floor's multiple


def remove_multiples(
    gathers: Gathers,
    settings: MultipleSettings | None = None,
    unit: LengthUnit = METRE,
    scheduler: str | None = None,
    *,
    near: NearMultiples | None = None,
) -> tuple[Gathers, list[Choice]]:
    """The gathers without their surface multiples, and what was chosen. The last choice says what remains.

    Gathers with no water or no multiples are returned as they are. Correct the wavelet first. `near` spares
    finding the water and its multiples again.
    """
    settings = settings or MultipleSettings()
    water, found = choose_water(gathers, settings.vwater, unit, near.water if near else None)
    if water is None:
        return gathers, [found]
    passes, sentence = settings.passes, f"Surface multiples are predicted and subtracted {settings.passes} times."
    if passes is None:
        comparison = (near or NearMultiples(gathers, water)).compare(is_corrected=True)
        passes = (3 if comparison.likeness > _RINGING else 2) if comparison.has_multiples else 0
        outcome = "which are subtracted" if passes else "no more than by chance, so none are removed"
        sentence = f"The data correlate by {comparison.likeness:.2f} with their predicted multiples, {outcome}."
    cleaned = gathers
    if passes:
        with working_on(scheduler):
            predictor = MultiplePredictor(gathers, water)
            for done in range(passes):
                predicted = predictor.predict(cleaned.samples if done else None)
                cleaned = replace(gathers, samples=_subtract(gathers, water, predicted, cleaned.samples))
    return cleaned, [found, Choice(sentence, "passes", str(passes)), _what_remains(cleaned, water, unit)]


def _subtract(gathers: Gathers, water: Water, predicted: Floats, primaries: Floats) -> Floats:
    """The data less the matched multiples. `primaries`, the best estimate so far, weight the fit."""
    period, count = 1 / gathers.dominant_frequency, len(gathers.times)
    cmps = np.array(gathers.sample_cmps(64))
    comparison = compare(gathers, water, cmps, predicted[cmps], is_corrected=True)
    reach = round(period / gathers.dt)  # a longer filter would start to predict primaries
    lags = comparison.lag + np.arange(-reach, reach + 1)
    autocorrelation = fft.irfft(comparison.power)[: len(lags)]
    autocorrelation[0] = 1.001 * autocorrelation[0] + 1e-30
    taps = solve_toeplitz(autocorrelation, fft.irfft(comparison.cross)[lags])
    padded = fft.next_fast_len(count + 5 * reach, real=True)
    frequency = fft.rfftfreq(padded, gathers.dt)
    matching = np.exp(-2j * np.pi * np.outer(frequency, lags * gathers.dt)) @ taps
    matching *= np.exp(-((frequency * period / 3) ** 8))  # above the band, the taps are unconstrained
    tilt = 3 * (frequency * period - 1)
    filters = (matching * np.array([1 + 0 * tilt, 1j + 0 * tilt, tilt, 1j * tilt])).astype(np.complex64)

    width, duration = _CELL_WAVELENGTHS * water.velocity * period, max(round(_CELL_PERIODS * period / gathers.dt), 1)
    along = (gathers.midpoints - gathers.x0) / width
    shape = (int(along[-1]) + 1, int(gathers.longest_offset / width) + 1, -(-count // duration))
    scale = np.abs(predicted[cmps]).max() / np.abs(gathers.samples[cmps][gathers.live[cmps]]).max() + 1e-30
    match = _Match(water, gathers.times, period, filters, padded, scale, width, duration, shape[1:])
    filled = np.flatnonzero(gathers.live.any(axis=1)).tolist()

    def traces_of(cmp: int) -> tuple[Doubles, Floats, Floats]:
        live = gathers.live[cmp]
        return gathers.offsets[cmp, live], gathers.samples[cmp, live], predicted[cmp, live]

    products, samples = np.zeros((*shape, 5, 5)), scratch.zeros(gathers.samples.shape)
    fits = (partial(match.products, cmp, *traces_of(cmp), primaries[cmp, gathers.live[cmp]]) for cmp in filled)
    for cmp, sums in zip(filled, run_calls(fits, GATHERS_IN_TASK), strict=True):
        products[int(along[cmp])] += sums
    weights = _fit(products)
    calls = (partial(match.subtract, cmp, *traces_of(cmp), _between(weights, along[[cmp]] - 0.5)[0]) for cmp in filled)
    for cmp, traces in zip(filled, run_calls(calls, GATHERS_IN_TASK), strict=True):
        samples[cmp, gathers.live[cmp]] = traces
    samples.flags.writeable = False
    return samples


@dataclass(frozen=True)
class _Match:
    """Fits the live traces of a gather in `cells`, each `width` metres of offset by `duration` samples."""

    water: Water
    times: Doubles
    period: float
    filters: Spectra
    padded: int
    scale: float
    width: float
    duration: int
    cells: tuple[int, int]

    def versions(self, predicted: Floats, zone: Floats) -> Floats:
        """`[trace, version, time]`: the prediction, and its changes with phase, frequency and delay."""
        spectra = fft.rfft(predicted / self.scale, self.padded)[:, None] * self.filters
        return np.asarray(fft.irfft(spectra, self.padded)[..., : len(self.times)] * zone[:, None])

    def products(self, cmp: int, offsets: Doubles, data: Floats, predicted: Floats, primaries: Floats) -> Doubles:
        """In each cell, the products of the versions and the data with one another."""
        count, dt, sums = len(self.times), self.times[1] - self.times[0], np.zeros((*self.cells, 5, 5))
        noise = smooth_power(primaries**2 + _MISFIT * data**2, _NOISE_PERIODS * self.period / dt)
        zone = self.water.below_floor(cmp, offsets, self.times, self.period, bounces=2)
        weighted = np.zeros((len(data), 5, self.cells[1] * self.duration), np.float32)
        weighted[:, :4, :count], weighted[:, 4, :count] = self.versions(predicted, zone), data * zone
        weighted[..., :count] /= np.sqrt(noise + 1e-3 * np.median(noise) + 1e-6 * noise.max())[:, None]
        cells = weighted.reshape(len(data), 5, -1, self.duration).transpose(0, 2, 1, 3)
        np.add.at(sums, (np.abs(offsets) / self.width).astype(int), cells @ cells.transpose(0, 1, 3, 2))
        return sums

    def subtract(self, cmp: int, offsets: Doubles, data: Floats, predicted: Floats, weights: Floats) -> Floats:
        zone = self.water.below_floor(cmp, offsets, self.times, self.period, bounces=2)
        weights = _between(weights, np.abs(offsets) / self.width - 0.5).transpose(1, 0, 2)
        weights = _between(weights, (np.arange(len(self.times)) + 0.5) / self.duration - 0.5)
        return np.asarray(data - np.einsum("tnv,nvt->nt", weights, self.versions(predicted, zone)))


def _between(values: Floats, places: Doubles) -> Floats:
    """Linear interpolation along the first axis, level beyond its ends."""
    places = places.clip(0, len(values) - 1)
    below = places.astype(int)
    share = (places - below).astype(np.float32)[(..., *[None] * (values.ndim - 1))]
    return np.asarray(values[below] * (1 - share) + values[np.minimum(below + 1, len(values) - 1)] * share)


def _fit(products: Doubles) -> Floats:
    """Each cell's weights for the four versions, from the products `[..., 5, 5]` of these and of the data."""
    weights, hold = np.zeros((*products.shape[:3], 4, 1)), np.full((*products.shape[:3], 1, 1), 0.01)
    for widths in (_BROAD, _LOCAL):
        smooth = gaussian_filter(products, (*widths, 0, 0), mode="constant")
        normal, right, data = smooth[..., :4, :4], smooth[..., :4, 4:], smooth[..., 4:, 4:]
        damping = (hold * normal[..., :1, :1] + 1e-9 * normal.max() + 1e-30) * np.diag([1, 1, 2, 2])
        weights += np.linalg.solve(normal + damping, right - normal @ weights)
        explained = np.sum(weights * right, axis=-2, keepdims=True).clip(0) / (data + 1e-30)
        if widths == _BROAD:
            weights *= explained**2 / (explained**2 + _CHANCE**2)
            hold = _HOLD * (1 - explained).clip(0.02) / (explained + 1e-6)
    return weights[..., 0].astype(np.float32)


def _what_remains(gathers: Gathers, water: Water, unit: LengthUnit) -> Choice:
    """Judge by the floor's first multiple, along its own moveout: a measure that owes nothing to the prediction."""
    cmps = gathers.sample_cmps(60)
    if 2 * np.median(water.time) > gathers.times[-1]:
        return Choice("The record ends before the sea floor's first multiple.")
    share = multiple_semblance(gathers, water, cmps).clip(0)
    share = median_filter(share, 5, mode="nearest")
    sentence = f"The sea floor's first multiple holds {100 * share.mean():.0f} % of the energy along its path"
    bad = gathers.midpoints[cmps][share > _TOO_MUCH] / unit.metres
    if len(bad) <= 0.1 * len(cmps):
        return Choice(f"{sentence}.")
    return Choice(
        f"{sentence}, and over {100 * _TOO_MUCH:.0f} % on {100 * len(bad) / len(cmps):.0f} % of the line, between "
        f"x={bad[0]:.6g} and {bad[-1]:.6g} {unit.name}. Multiples may be taken for reflections there; try more "
        "passes=, or remove them with another tool.",
        doubt=True,
    )
