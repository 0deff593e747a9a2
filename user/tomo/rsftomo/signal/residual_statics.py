"""Residual statics: the shifts of sources and receivers that best align reflections after moveout in a model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import lsqr

from rsftomo import scratch
from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.choices import Choice
from rsftomo.cluster import run_calls
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.interpolation import linear_at
from rsftomo.model.resampling import resample_grid
from rsftomo.picking.peaks import refine_peaks
from rsftomo.rays.wavefronts import WaveMedium, squared_times, wave_medium
from rsftomo.signal.arrivals import groups, offset_classes
from rsftomo.signal.conditioning import Conditioning
from rsftomo.signal.land_settings import ResidualStaticsSettings
from rsftomo.signal.resample import map_gathers
from rsftomo.signal.station_statics import StationStatics
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import slices

_ROUNDS = 4
_LEFT_OUT, _FEWEST_LEFT_OUT = 0.2, 20
_PILOT_TRACES = 40
_OFFSET_WINDOW = 0.4  # of the longest offset
_LAGS_PER_PERIOD = 10
_DAMPING = 0.15
_LEAST_GAIN = 0.005
_ROWS_PER_PERIOD = 5
_STRETCH = 1.6


def correct_residual_statics(
    gathers: Gathers, model: GridModel, settings: ResidualStaticsSettings | None = None
) -> tuple[Gathers, StationStatics, list[Choice]]:
    """The gathers with the statics applied, the statics, and what was found. Call it again as the model improves.

    Each trace is correlated with a pilot: the stack of other traces of about its offset, in its own and the next
    gathers. Its lag is then its two stations' delays less the mean of the pilot's, which is solved by damped least
    squares (Wiggins, Larner and Wisecup, 1976, Geophysics 41, 922). The cycle is chosen from the sum of all of a
    station's correlations (Ronen and Claerbout, 1985, Geophysics 50, 2759). Shifts that vary more slowly than
    about half a spread cannot be told from velocity, and are left to the model.

    A fifth of the traces is left out of the fit. Unless those match their pilots clearly better afterwards, the
    statics are zero and `gathers` itself is returned.
    """
    settings, period = settings or ResidualStaticsSettings(), 1 / gathers.dominant_frequency
    none = StationStatics.zero(gathers)
    if settings.maxshift == 0:
        return gathers, none, [Choice("Residual statics were not looked for.", "maxshift", "0")]
    longest = settings.maxshift or float(f"{0.75 * period:.4g}")
    if settings.maxshift and longest > (gathers.times[-1] - gathers.t0) / 4:
        raise InputError(f"maxshift={longest:g}: is over a quarter of the record; give it in seconds")
    gathers.check_covered(model.grid.x0, model.grid.x[-1])
    left_out = gathers.live & (np.random.default_rng(0).random(gathers.live.shape) < _LEFT_OUT)
    if left_out.sum() < _FEWEST_LEFT_OUT:
        return gathers, none, [Choice("The line has too few traces to test residual statics on.", "maxshift", "0")]
    agc = Conditioning(agc=20 * period)  # so that every reflection has a say
    balanced = map_gathers(
        gathers, lambda traces, which: agc.apply(traces, gathers.offsets[which], gathers.t0, gathers.dt)
    )
    line = _Line(gathers, balanced.reshape(gathers.live.size, -1), moveout_times(gathers, model), period, longest)
    fitted, statics = gathers.live & ~left_out, none
    mixing = _pilot_weights(gathers, fitted)
    first = correlations = line.correlate(statics, mixing)
    for _ in range(_ROUNDS):
        statics = line.improve(statics, correlations, mixing, fitted)
        correlations = line.correlate(statics, mixing)

    before, after = (each[left_out.ravel(), each.shape[1] // 2] for each in (first, correlations))
    gain, chance = np.sum(after - before), 3 * np.linalg.norm(after - before - np.mean(after - before))
    match = f"from {before.mean():.3f} to {after.mean():.3f}"
    if not gain > max(chance, _LEAST_GAIN * abs(before.sum())):
        sentence = f"No residual statics were applied: they move the correlation of left-out traces only {match}."
        return gathers, none, [Choice(sentence, "maxshift", "0")]
    statics = line.improve(statics, correlations, mixing, gathers.live)
    sentence = f"Residual statics of {1000 * statics.rms:.2g} ms RMS raise the correlation of left-out traces {match}."
    return statics.applied_to(gathers), statics, [Choice(sentence, "maxshift", f"{longest:.12g}")]


def _pilot_weights(gathers: Gathers, usable: Flags) -> sparse.csr_array:
    """`[trace, other]`: the share of each other `usable` trace in a trace's pilot. Low fold takes more gathers."""
    cmps, fold = usable.shape
    reach = int(np.clip(round(_PILOT_TRACES / np.mean(usable.sum(axis=1)) / 2), 1, 4))
    distance, width = np.abs(gathers.offsets), _OFFSET_WINDOW * gathers.longest_offset + gathers.dx
    blocks = []
    for cmp in range(cmps):
        near = np.arange(max(cmp - reach, 0), min(cmp + reach + 1, cmps))
        weights = (1 - np.abs(distance[cmp, :, None, None] - distance[near]) / width).clip(0) * usable[near]
        weights *= (1 - np.abs(near - cmp) / (reach + 1))[:, None] * gathers.live[cmp, :, None, None]
        weights[np.arange(fold), cmp - near[0], np.arange(fold)] = 0
        block = sparse.csr_array((weights / (weights.sum(axis=(1, 2), keepdims=True) + 1e-30)).reshape(fold, -1))
        parts = block.data.astype(np.float32), block.indices + near[0] * fold, block.indptr
        blocks.append(sparse.csr_array(parts, shape=(fold, cmps * fold)))
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


@dataclass(frozen=True)
class _Line:
    gathers: Gathers
    traces: Floats
    times: Floats
    period: float
    longest: float

    @property
    def lag_step(self) -> int:
        """In samples."""
        return max(1, int(self.period / self.gathers.dt / _LAGS_PER_PERIOD))

    def correlate(self, statics: StationStatics, mixing: sparse.csr_array) -> Doubles:
        """`[trace, lag]`: each shifted trace's normalised correlation with its pilot. A late trace peaks late."""
        gathers, times = self.gathers, self.times.reshape(len(self.traces), -1)
        origins = gathers.t0 + statics.of_traces.ravel()
        lags = 2 * math.ceil(self.longest / gathers.dt / self.lag_step) + 3

        def task(part: slice) -> partial[Doubles]:
            shares = mixing[part]
            near = slice(shares.indices.min(initial=part.start), shares.indices.max(initial=part.stop - 1) + 1)
            positions = np.asarray((times[near] - origins[near, None]) / gathers.dt, np.float32)
            own = slice(part.start - near.start, part.stop - near.start)
            return partial(_with_pilots, self.traces[near], positions, own, shares[:, near], self.lag_step, lags)

        return np.concatenate(list(run_calls(map(task, slices(len(times), 2048)))))

    def improve(
        self, statics: StationStatics, correlations: Doubles, mixing: sparse.csr_array, fitted: Flags
    ) -> StationStatics:
        """The statics after one least-squares step on the lags of the `fitted` traces."""
        step, centre = self.lag_step * self.gathers.dt, correlations.shape[1] // 2
        rows, lags = np.flatnonzero(fitted), np.arange(-centre, centre + 1)
        everything = statics.incidence(np.arange(len(correlations)))
        own, scores, cycle = everything[rows], correlations[rows], np.zeros(len(rows), np.int64)
        cautious = 1 - 0.3 * (lags / centre) ** 2  # of two equal peaks, the nearer
        for station in statics.stations.reshape(2, -1)[:, rows]:
            sums = own.T @ np.take_along_axis(scores, (centre + cycle[:, None] + lags).clip(0, 2 * centre), 1)
            cycle += np.where(sums.max(axis=1) > 0, lags[np.argmax(sums * cautious, axis=1)], 0)[station]
        within = np.abs(lags - cycle.clip(-centre, centre)[:, None]) <= max(self.period / 3 / step, 1)
        peaks = np.argmax(np.where(within, scores, -np.inf), axis=1)
        late, weights = np.zeros(len(correlations)), scores[np.arange(len(rows)), peaks].clip(0)
        late[rows] = step * (refine_peaks(scores, peaks) - centre)
        # An error in the model's velocity makes the ends of the spread late or early on every gather alike.
        spread = round(self.gathers.longest_offset / self.gathers.dx) + 1
        for members in offset_classes(replace(self.gathers, live=fitted)):
            late[members] -= ndimage.uniform_filter1d(late[members], spread)
        weights /= 1 + (late[rows] / (self.period / 2)) ** 2

        differences = sparse.csr_array(weights[:, None] * (own - mixing[rows] @ everything))
        # The damping acts on the whole static, so that repeated steps do not creep into the long wavelengths.
        damping = _DAMPING * math.sqrt(2 * np.sum(weights**2) / np.count_nonzero(own.sum(axis=0))) + 1e-30
        wanted = differences @ statics.seconds - weights * late[rows]
        return replace(statics, seconds=self.period * lsqr(differences, wanted / self.period, damping, iter_lim=50)[0])


def _with_pilots(
    traces: Floats, positions: Floats, own: slice, shares: sparse.csr_array, step: int, lags: int
) -> Doubles:
    """The correlations of the `own` traces, whose pilots take these `shares` of all, each read at its `positions`."""
    moved, result = np.zeros(positions.shape, np.float32), np.zeros((shares.shape[0], lags))
    _read_at(traces, positions, moved)
    _correlate(traces[own], positions[own], shares @ moved, step, result)
    return result


@lean_kernel
def _read_at(traces: Floats, positions: Floats, out: Floats) -> None:
    for trace in range(len(traces)):
        for row in range(positions.shape[1]):
            out[trace, row] = linear_at(traces[trace], positions[trace, row])


@lean_kernel
def _correlate(traces: Floats, positions: Floats, pilots: Floats, step: int, out: Doubles) -> None:
    """The trace is slid in its recorded time, so that a lag is not stretched by the moveout."""
    reach = step * (out.shape[1] // 2)
    for trace in range(len(traces)):
        own = other = 0.0
        for row in range(positions.shape[1]):
            if reach <= positions[trace, row] < traces.shape[1] - reach - 1:
                below, pilot = int(positions[trace, row]), pilots[trace, row]
                share = positions[trace, row] - below
                for lag in range(out.shape[1]):
                    at = np.uint64(below - reach + lag * step)
                    out[trace, lag] += pilot * (
                        (1 - share) * traces[trace, at] + share * traces[trace, at + np.uint64(1)]
                    )
                own, other = own + traces[trace, below] ** 2, other + pilot * pilot
        for lag in range(out.shape[1]):
            out[trace, lag] /= math.sqrt(own * other) + 1e-30


def moveout_times(gathers: Gathers, model: GridModel) -> Floats:
    """`[cmp, trace, row]`: seconds from each trace's own source and receiver to level reflectors under its midpoint.

    All share the depths, a fifth of a period apart to the record's end; the model continues level beyond its
    grid. A time is NaN on a dead trace, in a shadow, and where moveout would stretch the wavelet by over 60 %.
    """
    gathers, period = gathers.at_datum(model.datum), 1 / gathers.dominant_frequency
    model = model.under(gathers.ground(model.grid.x))
    step, top = period / _ROWS_PER_PERIOD, float(gathers.receivers[gathers.live][:, 1].min())
    profile, depths = np.median(model.velocity, axis=0), [top]
    for _ in range(int(gathers.times[-1] / step) + 2):
        depths.append(depths[-1] + step / 2 * float(np.interp(depths[-1], model.grid.z, profile)))
    wavelength = period * 2 * (depths[-1] - top) / (step * (len(depths) - 1))
    medium, spacing = wave_medium(model, depths[-1], 2 * wavelength, wavelength / 10), wavelength / 2
    rows = int((depths[-1] - top) / spacing) + 2
    times = scratch.zeros((gathers.live.size, len(depths)))
    times[~gathers.live.ravel()] = np.nan
    live, located = np.flatnonzero(gathers.live), gathers.located()
    midpoints = (gathers.sources[..., 0] + gathers.receivers[..., 0]).ravel() / 2

    def leg(ends: Doubles, traces: Integers) -> partial[Doubles]:
        x, depth = ends[traces].mean(axis=0)
        reflecting = midpoints[traces] + x - ends[traces, 0]  # a station's traces may scatter about its place
        left, right = min(x, reflecting.min()), max(x, reflecting.max())
        grid = Grid(left, spacing, int((right - left) / spacing) + 2, top, spacing, rows)
        last_time = 0.75 * gathers.times[-1]
        return partial(
            _leg_times, medium.between(left, grid.x[-1]), grid, last_time, x, depth, reflecting, np.array(depths)
        )

    for ends, numbers in ((gathers.sources, located.source_number), (gathers.receivers, located.receiver_number)):
        stations = groups(live, numbers.ravel()[live])
        calls = map(partial(leg, ends.reshape(-1, 2)), stations)
        for traces, one_way in zip(stations, run_calls(calls, together=8), strict=True):
            times[traces] += one_way
    for gather in times.reshape(*gathers.live.shape, -1):
        gather[~(np.gradient(gather, axis=1) > step / _STRETCH)] = np.nan
    return times.reshape(*gathers.live.shape, -1)


def _leg_times(
    medium: WaveMedium, grid: Grid, last_time: float, x: float, depth: float, places: Doubles, depths: Doubles
) -> Doubles:
    """From a station at (x, depth) to each of `places` at each of `depths`, through a table on `grid`."""
    table = squared_times(medium, x, grid, last_time, depth, fields=1)[0]
    # The distance is taken out before interpolating, since the time has a cusp at the station.
    slowness = np.sqrt(table.clip(0)) / (np.hypot(grid.x[:, None] - x, grid.z - depth) + 1e-9 * grid.dx)
    slowness[:, 0] = slowness[:, 1]
    return np.asarray(np.hypot(places[:, None] - x, depths - depth) * resample_grid(slowness, grid, places, depths))
