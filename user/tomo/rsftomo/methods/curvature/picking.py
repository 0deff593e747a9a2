"""Automatic picking of locally coherent events on common-offset depth images.

At places along the line the neighbouring gathers are stacked along the local dip. A scan of parabolas
finds the events, and each is then followed from offset to offset.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.imaging.kirchhoff import ImageGathers
from rsftomo.imaging.kirchhoff_depth import depth_mute, vertical_profiles
from rsftomo.methods.curvature.settings import PickSettings
from rsftomo.model.grid import GridModel
from rsftomo.model.interpolation import sample_traces
from rsftomo.picking.dips import local_dips
from rsftomo.picking.peaks import refine_peaks
from rsftomo.picking.semblance import semblance_of, sums_along
from rsftomo.picking.tracking import best_path
from rsftomo.threads import thread_map

FEWEST_OFFSETS = 5

_FEWEST_SAMPLES = 3.5  # in a cycle
_NEAR_SHARE = 0.35  # of the unmuted offsets, for the section that gives the dips
_STEEPEST_SLOPE = 1.5
_TRIALS_PER_CYCLE = 5
_MOST_TRIALS = 60  # on each side of flat
_CHANCE = 7.0  # over the fold: the semblance that the best of many parabolas finds in noise
_PLAIN_CORRELATION = 0.92  # which noise does not reach: such an event needs only half the semblance
_FAINTEST = 0.15  # of the amplitude of the strongest event nearby
_NEARBY = 5.0  # cycles
_STEPS_PER_CYCLE = 12
_HALF_WINDOW = 10  # steps
_MOST_LAG = 9
_STIFFNESS = 0.004  # correlation lost for each squared step of lag between neighbours, times their number
_LEAST_CORRELATION = 0.6
_BEST_CORRELATION = 0.95  # beyond which a pick's error is no longer the noise's
_DEPTH_SMOOTHING = 0.07  # of the offsets
_SLOPE_SMOOTHING = 0.3
_TAPER = np.hanning(2 * _HALF_WINDOW + 3)[1:-1] ** 0.5


@dataclass(frozen=True)
class EventPicks:
    """Events at `x[event]`, with their `depth`, `dip` (radians) and quality `weight`, each `[event, offset]`.

    A weight of 0 marks an offset with no pick. `span` is the first and last x of the image.
    """

    x: Doubles
    depth: Doubles
    dip: Doubles
    weight: Doubles
    offsets: Doubles
    span: tuple[float, float]
    frequency: float


def pick_events(
    image: ImageGathers, velocity: GridModel, frequency: float, settings: PickSettings | None = None
) -> tuple[EventPicks, float]:
    """The events, and the gathers' semblance along offset, which rises as they flatten.

    `velocity` need only be near the migration's: it sets the ground, the mute and the wavelet's length.
    """
    if len(image.offsets) < FEWEST_OFFSETS:
        raise InputError(
            f"too few usable events: the gathers have {len(image.offsets)} offsets, and moveout takes "
            f"{FEWEST_OFFSETS} to measure; give prestack data, or a smaller dh="
        )
    picker = _Picker(image, velocity, frequency, settings or PickSettings())
    found, sums = zip(*thread_map(picker.pick, picker.columns), strict=True)
    grid, (stacked, total), (rows, slopes, weight) = image.grid, np.sum(sums, axis=0), np.concatenate(found, axis=1)
    x = np.repeat(grid.x[picker.columns], [events.shape[1] for events in found])
    depth, dip, span = grid.z0 + grid.dz * rows, np.arctan(grid.dz * slopes), (float(grid.x0), float(grid.x[-1]))
    return EventPicks(x, depth, dip, weight, image.offsets, span, frequency), float(stacked / (total + 1e-300))


class _Picker:
    def __init__(self, image: ImageGathers, velocity: GridModel, frequency: float, settings: PickSettings) -> None:
        self.image, self.settings, grid = image, settings, image.grid
        ground = velocity.ground_at(grid.x)
        self.burial = grid.z - ground[:, None]
        self.cycles = vertical_profiles(velocity, grid)[2] / (2 * frequency * grid.dz)  # samples in an imaged period
        self.cycle = float(np.median(self.cycles[self.burial >= 0]))
        if self.cycle < _FEWEST_SAMPLES:
            raise InputError(
                f"a depth step of {grid.dz:g} m is too coarse to pick a {frequency:.3g} Hz wavelet on; "
                f"migrate with a step under {grid.dz * self.cycle / _FEWEST_SAMPLES:.3g} m"
            )
        wavelength = 2 * self.cycle * grid.dz
        self.longest = depth_mute(velocity, grid, frequency, settings.stretch, ground).clip(1e-3 * grid.dz)
        self.reach = max(1, round(wavelength / grid.dx))
        stride = max(1, round((settings.dpick or wavelength) / grid.dx))
        self.columns = range((grid.nx - 1) % stride // 2, grid.nx, stride)
        self.slopes = self._near_slopes()

    def _near_slopes(self) -> Doubles:
        """`[picked column, z]`, in samples per metre, from the near offsets' stack."""
        offsets, grid, columns = self.image.offsets, self.image.grid, self.columns
        limits = np.maximum(_NEAR_SHARE * np.minimum(self.longest, offsets[-1]), offsets[2])
        near = [
            ((offsets[:, None] <= limit) * g).sum(axis=0) for g, limit in zip(self.image.values, limits, strict=True)
        ]
        steepest = _STEEPEST_SLOPE * grid.dx / grid.dz
        dips = local_dips(np.array(near), self.cycle, self.reach, steepest, columns.start, columns.step)
        return dips.smooth_slope((self.reach / columns.step / 2, self.cycle)) / grid.dx

    def _supergather(self, column: int, slopes: Doubles) -> Floats:
        """`[2, offset, z]`: the mean along the dip, and the derivative along it."""
        reach, count = min(self.reach, column, self.image.grid.nx - 1 - column), len(self.image.offsets)
        distances = self.image.grid.dx * np.arange(-reach, reach + 1.0)
        bell = np.hanning(2 * reach + 3)[1:-1]
        weights = np.array([bell / bell.sum(), bell * distances / (bell @ distances**2 + 1e-30)], np.float32)
        along_dip = [
            sample_traces(gather, np.tile(np.arange(len(slopes)) + slopes * distance, (count, 1)))
            for gather, distance in zip(self.image.values[column - reach :], distances, strict=False)
        ]
        return np.tensordot(weights, along_dip, 1)

    def pick(self, column: int) -> tuple[Doubles, tuple[float, float]]:
        """One gather's rows, slopes and weights, `[3, event, offset]`, and the two sums of its flat semblance."""
        offsets, longest, rows = self.image.offsets, self.longest[column], np.arange(self.image.grid.nz)
        slopes, burial = self.slopes[self.columns.index(column)], self.burial[column]
        gather, moment = self._supergather(column, slopes)
        folds = np.searchsorted(offsets, longest, side="right")
        curvatures = self._curvatures(folds, burial)
        stack, energy, _ = sums_along(gather, offsets**2, curvatures, np.where(np.isnan(curvatures), -1, longest**2))
        flat = len(curvatures) // 2
        total = folds * energy[flat] * (folds >= FEWEST_OFFSETS)
        level = ndimage.gaussian_filter1d(total, _NEARBY * self.cycle) + 1e-3 * total.mean() + 1e-300
        sums = float(np.sum(stack[flat] ** 2 * (total > 0) / level)), float(np.sum(total / level))

        trials, seeds, parabolic = self._seeds(stack, energy, folds)
        if not len(seeds):
            return np.zeros((3, 0, len(offsets))), sums
        shares, cycles, fold = offsets / longest[seeds, None], self.cycles[column, seeds], folds[seeds]
        live, stretch = shares <= 1, np.sqrt(1 + (self.settings.stretch**2 - 1) * shares**2)
        guess = seeds[:, None] + curvatures[trials, seeds, None] * offsets**2
        depths, tilts, weights, correlation = track_events(gather, moment, guess, stretch, cycles, live, offsets)
        margin = cycles[:, None] * stretch / 2
        weights *= (depths > margin + np.sum(burial < 0)) & (depths < rows[-1] - margin)
        kept = parabolic | ((correlation > _PLAIN_CORRELATION) & (fold >= 2 * FEWEST_OFFSETS))
        kept &= np.count_nonzero(weights, axis=1) >= np.maximum(FEWEST_OFFSETS, fold / 2)
        return np.where(live, [depths, tilts + np.interp(depths, rows, slopes), weights], 0)[:, kept], sums

    def _curvatures(self, folds: Integers, burial: Doubles) -> Doubles:
        """`[trial, z]`, evenly spaced in the shift at the longest offset, and NaN beyond scan=."""
        grid = self.image.grid
        squares = self.image.offsets[np.maximum(folds - 1, 1)] ** 2
        widest = self.settings.scan * squares / (4 * np.maximum(burial, grid.dz) * grid.dz) * (folds >= FEWEST_OFFSETS)
        step = max(self.cycle / _TRIALS_PER_CYCLE, widest.max() / _MOST_TRIALS)
        count = math.ceil(widest.max() / step)
        shifts = step * np.arange(-count, count + 1)[:, None]
        return np.where(np.abs(shifts) <= widest + step, shifts / squares, np.nan)

    def _seeds(self, stack: Doubles, energy: Doubles, folds: Integers) -> tuple[Integers, Integers, Flags]:
        """The trial and the row at which each event's envelope peaks, and whether a parabola fits it well."""
        power, total = (ndimage.gaussian_filter1d(part, self.cycle / 3, axis=1) for part in (stack**2, energy))
        others = np.maximum(folds - 1, 1)
        semblance = semblance_of(power, total, folds)
        strength = power / others**2 * semblance.clip(0) * (folds >= FEWEST_OFFSETS)
        trials, rows = strength.argmax(axis=0), np.arange(len(folds))
        strength, semblance = strength[trials, rows], semblance[trials, rows]
        peak = strength == ndimage.maximum_filter1d(strength, 2 * math.ceil(0.75 * self.cycle) + 1)
        nearby = ndimage.maximum_filter1d(strength, 2 * math.ceil(_NEARBY * self.cycle) + 1)
        # What migration leaves of its own operator lies above the reflections that cause it, as in deep water.
        deeper = np.maximum.accumulate(strength[::-1])[::-1]
        loud = strength > _FAINTEST**2 * np.maximum(np.maximum(nearby, _FAINTEST * deeper), 1e-4 * deeper[0])
        needed = np.maximum(self.settings.semblance, np.minimum(_CHANCE / others, 0.9))
        seeds = np.flatnonzero(peak & loud & (semblance > needed / 2))
        return trials[seeds], seeds, semblance[seeds] > needed[seeds]


def track_events(
    gather: Floats, moment: Floats, guess: Doubles, stretch: Doubles, cycles: Doubles, live: Flags, offsets: Doubles
) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Correlate each `live` offset with the event's stack, with the stretch undone; the path need be no hyperbola.

    `moment` is the gather's derivative along the line, and `cycles[event]` the wavelet's length at zero offset.
    Returns `[event, offset]` depths in samples, tilts in samples per metre, which add to the slope along which the
    gather was stacked, and weights; and each event's median correlation.
    """

    def windows(traces: Floats, half: int) -> Doubles:
        positions = (depths[..., None] + steps[..., None] * np.arange(-half, half + 1)).swapaxes(0, 1)
        values = sample_traces(traces, positions.reshape(len(traces), -1)).reshape(positions.shape)
        return values.swapaxes(0, 1).astype(np.float64) * live[..., None]

    depths, steps, squares = guess, stretch * cycles[:, None] / _STEPS_PER_CYCLE, (offsets / offsets[-1]) ** 2
    along_depths, along_tilts = _bells(live, _DEPTH_SMOOTHING), _bells(live, _SLOPE_SMOOTHING)
    for most_lag in (_MOST_LAG, 2):
        lags, correlation = _align(windows(gather, _HALF_WINDOW + most_lag), live, most_lag)
        capped = np.clip(correlation, 0, _BEST_CORRELATION) ** 2
        weights = np.where(correlation > _LEAST_CORRELATION, capped / (1 - capped), 0) / stretch**2
        depths = _local_fit(depths + lags * steps, (weights + 1e-9) * live, squares, along_depths)
    rise = np.gradient(windows(gather, _HALF_WINDOW), axis=2) * _TAPER
    change = windows(moment, _HALF_WINDOW) * _TAPER
    tilts = -steps * (change * rise).sum(axis=2) / ((rise**2).sum(axis=2) + 1e-300)
    tilts = _local_fit(tilts, (weights + 1e-9) * live, squares, along_tilts)
    medians = np.array([np.median(row[some]) for row, some in zip(correlation, live, strict=True)])
    return depths, tilts, weights, medians


def _align(windows: Doubles, live: Flags, most_lag: int) -> tuple[Doubles, Doubles]:
    """Each trace's lag, in steps, and its correlation there with the stack of the others."""
    shifted = np.lib.stride_tricks.sliding_window_view(windows, len(_TAPER), axis=2)
    norms = np.sqrt(windows**2 @ linalg.convolution_matrix(_TAPER**2, 2 * most_lag + 1)) + 1e-150
    centred = shifted[:, :, most_lag] * _TAPER / norms[:, :, most_lag, None]
    pilots = centred.sum(axis=1, keepdims=True) - centred
    pilots /= np.linalg.norm(pilots, axis=2, keepdims=True) + 1e-300
    correlation = np.einsum("eols,eos->eol", shifted, pilots * _TAPER) / norms
    paths, jumps = np.full(live.shape, most_lag), _STIFFNESS * np.arange(-most_lag, most_lag + 1) ** 2
    for path, scores, fold in zip(paths, correlation.copy(), live.sum(axis=1), strict=True):
        scores[0] -= fold * jumps  # the nearest offset is held to its guess
        path[:fold] = best_path(scores[:fold], fold * jumps)
    peaks, chosen = refine_peaks(correlation, paths, farthest=1.5), (*np.indices(live.shape, sparse=True), paths)
    # Any point of a wavelet but its centre moves with the stretch, which would pass for moveout.
    power = (_TAPER * (shifted[chosen] / norms[chosen][..., None]).sum(axis=1)) ** 2
    centre = power @ np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1) / (power.sum(axis=1) + 1e-300)
    centre += np.mean(paths - peaks, axis=1, where=live)
    return peaks - most_lag + np.clip(centre, -2, 2)[:, None], correlation[chosen]


def _bells(live: Flags, width: float) -> Doubles:
    """`[event, offset, other offset]`: Gaussians whose `width` is a share of the event's fold."""
    index, widths = np.arange(live.shape[1]), np.maximum(width * live.sum(axis=1), 0.7)
    return np.exp(-0.5 * (index / widths[:, None]) ** 2)[:, np.abs(index[:, None] - index)]


def _local_fit(values: Doubles, weights: Doubles, squares: Doubles, bells: Doubles) -> Doubles:
    """Local lines in squared offset, which smooth and leave a parabola as it is."""
    terms = np.stack(np.broadcast_arrays(1.0, squares, squares**2, values, values * squares), axis=2)
    sums = np.moveaxis(bells @ (weights[..., None] * terms), 2, 0)
    centre, spread, mean, product = sums[1:] / (sums[0] + 1e-300)
    return np.asarray(mean + (squares - centre) * (product - centre * mean) / (np.abs(spread - centre**2) + 1e-12))
