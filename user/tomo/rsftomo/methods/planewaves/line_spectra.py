"""The whole line in the frequency domain, by source and receiver position on the extrapolation grid.

A sum over shots is a slant stack. Loud, steep arrivals such as the direct wave alias in it, and so
do reflections when offsets are far apart. The first are muted, and the second get traces in between.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, sparse

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.inversion.grids.method import on_line
from rsftomo.methods.planewaves.one_way import SPONGE_COLUMNS
from rsftomo.methods.planewaves.one_way_kernels import Complexes
from rsftomo.methods.planewaves.settings import PlaneWaveSettings
from rsftomo.model.bspline import resample_level
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.interpolation import sample_traces
from rsftomo.signal.resample import delay
from rsftomo.survey.gathers import Gathers
from rsftomo.threads import thread_map

MOST_DEPTHS = 4000
MOST_FREQUENCIES = 4000
MOST_OFFSET_COLUMNS = 2000

_COLUMN_STEP, _DEPTH_STEP = 0.6, 0.23  # of the shortest wavelength
_COARSEST_COLUMNS = 0.65  # short of this, losing the steepest high frequencies beats twice the columns
_STEEPEST_SUM = 1.4  # the sines of a plane wave and of a reflection, which together must not alias
_TRACES_AT_ONCE = 2048
_CUT_FADE = 4.0  # periods, which take in the Fresnel zones of the first and the last arrival
OFFSET_TAPER = (0.92, 1.02)  # of the longest offset

_MUTE_MARGINS = (15.0, 32.0)  # degrees beyond the widest angle where the mute starts and ends
_WIDEST_MUTE = 78.0
_QUIET_START = (1.0, 2.5)  # periods
_LOUDEST = 3.0  # times the gather's typical amplitude at that time
_LEVEL_WINDOW = 3.0  # periods


@dataclass(frozen=True)
class LineSpectra:
    """`values[frequency, x, h]` is the conjugate spectrum of the trace between columns x and x + h of `grid`.

    `imaged` are the columns under midpoints. `offsets` are where the spread starts and ends, `frequency` is
    the dominant one and `surface_velocity` sets the delays of the plane waves that start at the surface. The traces
    lie on level `ground[x]` of the grid, whose top is the highest ground.
    """

    values: Complexes
    frequencies: Doubles
    grid: Grid
    imaged: slice
    offsets: tuple[float, float]
    frequency: float
    wavelength: float
    surface_velocity: float
    ground: Integers

    @property
    def duration(self) -> float:
        """The time after which the traces repeat."""
        return 1 / float(self.frequencies[1] - self.frequencies[0])

    def cut_to(self, earliest: Doubles, latest: Doubles) -> tuple[Doubles, Complexes]:
        """Fewer frequencies, and `[cut, new frequency, frequency]`, which takes `values` to those of each cut.

        A cut keeps the times from its `earliest` to its `latest`. What lasts T needs frequencies only 1 / T apart.
        """
        fade = _CUT_FADE / min(self.frequency, self.frequencies.mean())
        length = min(np.max(latest - earliest) + 2 * fade, self.duration)
        frequencies = np.arange(self.frequencies[0], self.frequencies[-1], 1 / length, dtype=np.float64)
        times = np.linspace(0, self.duration, 4 * len(self.frequencies), endpoint=False)
        first, last = earliest[:, None, None], latest[:, None, None]
        kept = ramp(times, first - fade, first) * ramp(times, last + fade, last)
        to_times = np.exp(-2j * np.pi * np.outer(times, self.frequencies)) / len(times)
        from_times = np.exp(2j * np.pi * np.outer(frequencies, times)) * self.duration / length
        return frequencies, ((from_times * kept) @ to_times).astype(np.complex64)


def line_spectra(gathers: Gathers, model: GridModel, settings: PlaneWaveSettings) -> LineSpectra:
    """`model` sets only the sampling and the mute, so one result serves every model near it."""
    model, dominant = on_line(model, gathers), gathers.dominant_frequency
    gathers, wavelength = gathers.at_datum(model.datum), model.wavelength(dominant)
    if model.anisotropy is not None and model.anisotropy[:2].any():
        raise InputError("the velocity is anisotropic and plane waves are imaged in isotropic rock; use sfrcatomo")
    low, high = settings.fmin or 0.2 * dominant, min(settings.fmax or 2.2 * dominant, 0.45 / gathers.dt)
    slowest = float(np.quantile(model.velocity.min(axis=1), 0.1))
    times, rms = vertical_profile(
        _slabs(model, model.grid.x[:: max(1, model.grid.nx // 64)]).mean(axis=0), model.grid.dz
    )
    depths = model.grid.dz * (1 + np.arange(len(times)))
    deepest = float(np.interp(gathers.times[-1], times, depths))
    grid, imaged = _extrapolation_grid(gathers, slowest / high, model.surface, deepest)
    latest = 1.15 * math.hypot(np.interp(grid.z[-1] - grid.z0, depths, times), gathers.longest_offset / rms[-1])
    kept = min(gathers.samples.shape[2], max(8, int((latest - gathers.t0) / gathers.dt)))
    length = fft.next_fast_len(int(max(kept, 1.05 * gathers.times[kept - 1] / gathers.dt)), real=True)
    band = slice(math.ceil(low * length * gathers.dt), int(high * length * gathers.dt) + 1)
    frequencies = fft.rfftfreq(length, gathers.dt)[band]
    _check_sizes(gathers, grid, len(frequencies), (low, high))
    # The half derivative undoes the 45 degrees that a sum over shots adds.
    shaping = np.sqrt(1j * frequencies / high) * np.exp(-2j * np.pi * frequencies * gathers.t0)
    shaping *= ramp(frequencies, high, high - (high - low) / 4) * ramp(frequencies, low, min(2 * low, high))
    shaping /= max(np.abs(gathers.samples[cmp, gathers.live[cmp]]).max() for cmp in gathers.sample_cmps(8))
    values = scratch.zeros((len(frequencies), grid.nx, int(1.1 * gathers.longest_offset / grid.dx) + 3), np.complex64)
    gap, spacing = _offset_sampling(gathers)
    aliased = spacing > 1.4 * grid.dx and _STEEPEST_SUM * spacing * high > slowest
    between = min(spacing, 0.1 * gathers.longest_offset) if aliased else 0.0

    statics = _statics(gathers, model, wavelength)

    def transform(cmps: Integers) -> tuple[Doubles, Doubles, Complexes]:
        traces, middles, offsets = _conditioned(gathers, cmps, kept, model, settings.amax, between, statics)
        return middles, offsets, (fft.rfft(traces, length)[:, band] * shaping.astype(np.complex64)).conj()

    alive = np.flatnonzero(gathers.live.any(axis=1))
    blocks = np.array_split(alive, math.ceil(min(len(alive), gathers.live.size / _TRACES_AT_ONCE)))
    for start in range(0, len(blocks), 8):
        for part in thread_map(transform, blocks[start : start + 8]):
            _deposit(values, grid, *part)
    ground, surface = gathers.ground(grid.x), _slabs(model, grid.x)[:, 0]
    levels = np.clip(np.rint((ground - grid.z0) / grid.dz), 0, grid.nz - 1).astype(np.int64)
    if (rises := (ground - grid.z[levels]) / surface).any():  # the time from the ground up to its nearest level
        for plane, frequency in zip(values, frequencies, strict=True):
            shift = np.pad(np.exp(2j * np.pi * frequency * rises), (0, plane.shape[1] - 1))
            plane *= shift[: grid.nx, None] * np.lib.stride_tricks.sliding_window_view(shift, plane.shape[1])
    offsets, speed = (gap, gathers.longest_offset), float(np.median(surface[imaged]))
    return LineSpectra(values, frequencies, grid, imaged, offsets, dominant, wavelength, speed, levels)


def _statics(gathers: Gathers, model: GridModel, wavelength: float) -> Doubles:
    """`[cmp, trace]`: the vertical time from a buried or towed source and receiver up to the ground."""
    x, depth = np.moveaxis(np.array([gathers.sources, gathers.receivers]), -1, 0)
    burial = (depth - gathers.ground(x)) * gathers.live
    if np.abs(burial).max() > wavelength:
        raise InputError(
            f"a source or receiver lies {np.abs(burial).max():g} m from the surface, over a wavelength, and plane "
            "waves are made along the surface; check the heights, or use sfrcatomo"
        )
    return np.asarray((burial / np.interp(x, model.grid.x, _slabs(model, model.grid.x)[:, 0])).sum(axis=0))


def _offset_sampling(gathers: Gathers) -> tuple[float, float]:
    """A typical gather's gap before its first trace, each standing for the half spacing about it, and that spacing."""
    offsets = [np.unique(np.abs(gathers.offsets[cmp, gathers.live[cmp]])) for cmp in gathers.sample_cmps(24)]
    spacing = float(np.median([np.median(np.diff(some)) if len(some) > 1 else 0.0 for some in offsets]))
    return max(float(np.median([some[0] for some in offsets])) - spacing / 2, 0.0), spacing


def _slabs(model: GridModel, x: Doubles) -> Doubles:
    """`[x, slab]`: the velocity from the ground down, in slabs as thick as the model's depth step."""
    grid = model.grid
    middles = grid.dz * (np.arange(round((grid.z[-1] - model.surface) / grid.dz)) + 0.5)
    columns = zip(model.ground_at(x), resample_level(model.velocity, grid, x, grid.z), strict=True)
    return np.array([np.interp(ground + middles, grid.z, velocity) for ground, velocity in columns])


def _extrapolation_grid(gathers: Gathers, shortest: float, top: float, depth: float) -> tuple[Grid, slice]:
    """Columns on the midpoints, or a whole ratio from them, out to the last receiver."""
    ratio = _COLUMN_STEP * shortest / gathers.dx
    dx = gathers.dx * (int(ratio) if ratio >= 1 else 1 / math.ceil(_COARSEST_COLUMNS / ratio))
    margin = math.ceil(0.53 * gathers.longest_offset / dx) + SPONGE_COLUMNS
    columns = int((gathers.midpoints[-1] - gathers.x0) / dx + 1.001)
    dz = _DEPTH_STEP * shortest
    grid = Grid(gathers.x0 - margin * dx, dx, columns + 2 * margin + 1, top, dz, max(int(depth / dz) + 1, 8))
    return grid, slice(margin, margin + columns)


def _check_sizes(gathers: Gathers, grid: Grid, frequencies: int, band: tuple[float, float]) -> None:
    if frequencies < 4:
        raise InputError(f"fmin= to fmax=, {band[0]:g} to {band[1]:g} Hz, holds under 4 frequencies; widen it")
    spread = int(gathers.longest_offset / grid.dx)
    if grid.nz > MOST_DEPTHS or frequencies > MOST_FREQUENCIES or spread > MOST_OFFSET_COLUMNS:
        raise InputError(
            f"fmax={band[1]:g} needs {grid.nz} depth steps, {frequencies} frequencies and {spread} columns in a "
            f"spread, and the limits are {MOST_DEPTHS}, {MOST_FREQUENCIES} and {MOST_OFFSET_COLUMNS}; lower it"
        )
    if spread < 4 or len(gathers.samples) * gathers.dx < 0.5 * gathers.longest_offset:
        raise InputError(
            f"the line is {len(gathers.samples) * gathers.dx:g} m long with offsets to {gathers.longest_offset:g} m, "
            "too short to make plane waves; give a range of offsets, and a line of at least half the longest"
        )


def _conditioned(
    gathers: Gathers, cmps: Integers, length: int, model: GridModel, widest: float, spacing: float, statics: Doubles
) -> tuple[Floats, Doubles, Doubles]:
    """Traces, with their midpoints and offsets. Unless `spacing` is 0, there are new ones between the recorded."""
    parts, middles, times = [], gathers.midpoints[cmps], gathers.times[:length]
    for cmp, middle, velocity in zip(cmps, middles, _slabs(model, middles), strict=True):
        traces = condition_gather(gathers, cmp, length, velocity, model.grid.dz, widest)
        live = gathers.live[cmp]
        offsets, places = np.abs(gathers.offsets[cmp, live]), np.full(live.sum(), middle)
        if gathers.stations:
            traces, places = delay(traces, statics[cmp, live], gathers.dt), places + gathers.stations.scatter[cmp, live]
        if spacing:
            rms = np.interp(times, *vertical_profile(velocity, model.grid.dz))
            traces, offsets = with_traces_between(traces, offsets, spacing, times, rms)
        parts.append((traces, np.resize(places, len(offsets)), offsets))
    traces, middles, offsets = (np.concatenate(part) for part in zip(*parts, strict=True))
    return traces, middles, offsets


def _deposit(values: Complexes, grid: Grid, middle: Doubles, offsets: Doubles, spectra: Complexes) -> None:
    """Share each trace among the columns on either side of its source and of its receiver."""
    half = offsets / 2
    left, right = (np.round((middle + side * half - grid.x0) / grid.dx, 4) for side in (-1, 1))
    one = np.floor(left) + np.array([[0], [0], [1], [1]])
    other = np.floor(right) + np.array([[0], [1], [0], [1]])
    # Reciprocity uses a trace twice, so one on the diagonal counts double, unless it is its own reciprocal.
    weights = (1 - np.abs(left - one)) * (1 - np.abs(right - other)) * np.where((one == other) & (half > 0), 2, 1)
    first, last, width = int(one.min()), int(other.max()), values.shape[2]
    cells = ((np.minimum(one, other) - first) * width + np.abs(other - one)).astype(np.int64)
    traces = np.tile(np.arange(len(half)), 4)
    sharing = sparse.csr_array(
        (weights.astype(np.float32).ravel(), (cells.ravel(), traces)), ((last + 1 - first) * width, len(half))
    )
    values[:, first : last + 1] += (sharing @ spectra).T.reshape(len(values), -1, width)


def ramp(values: np.ndarray, zero: np.ndarray | float, one: np.ndarray | float) -> Floats:
    """0 up to `zero` and 1 from `one`, whichever is the larger, with a smooth step between."""
    share = np.clip((values - zero) / (one - zero), 0, 1).astype(np.float32)
    return np.asarray(share * share * (3 - 2 * share))


def vertical_profile(velocity: Doubles, dz: float) -> tuple[Doubles, Doubles]:
    """Two-way times and RMS velocities at the bottom of each slab."""
    times = np.cumsum(2 * dz / velocity)
    return times, np.sqrt(np.cumsum(2 * dz * velocity) / times)


def condition_gather(gathers: Gathers, cmp: int, length: int, velocity: Doubles, dz: float, widest: float) -> Floats:
    """The first `length` samples of a gather's live traces. `velocity` is in slabs below it, and `widest` an angle."""
    times, period = gathers.times[:length], 1 / gathers.dominant_frequency
    offsets = np.abs(gathers.offsets[cmp, gathers.live[cmp], None])
    angles = np.minimum(widest + np.array(_MUTE_MARGINS), _WIDEST_MUTE - np.array([8.0, 0.0]))
    inner, outer = (_offset_at_angle(velocity, dz, angle, times) for angle in angles)
    weights = ramp(offsets, outer + 1e-3 * dz, inner) * ramp(times, *(period * edge for edge in _QUIET_START))
    weights *= ramp(offsets / gathers.longest_offset, *OFFSET_TAPER[::-1]) * ramp(times, times[-1], times[-1] - period)
    traces = gathers.samples[cmp, gathers.live[cmp], :length] * weights
    peak = float(np.abs(traces).max())
    if peak == 0:
        return np.asarray(traces)
    level, window = np.square(traces / peak), max(3, round(_LEVEL_WINDOW * period / gathers.dt))
    for _ in range(2):
        level = ndimage.uniform_filter1d(level, window, axis=1)
    level = np.sqrt(np.maximum(level, 0))
    # The median of the traces that the mute leaves whole, and no less than the gather's, which spares lone events.
    whole = np.maximum((offsets <= inner).sum(axis=0), 1)
    typical = np.sort(np.where(offsets <= inner, level, np.inf), axis=0)[whole // 2 % len(level), np.arange(length)]
    limit = _LOUDEST * np.maximum(np.minimum(typical, 1), np.sqrt(np.median(np.mean(level**2, axis=1))))
    return np.asarray(traces * (limit / np.maximum(np.maximum(level, limit), 1e-20)), np.float32)


def _offset_at_angle(velocity: Doubles, dz: float, angle: float, times: Doubles) -> Doubles:
    """For reflections at `times`, the offset at which their rays are nowhere more than `angle` from the vertical."""
    thin = max(1, len(velocity) // 48)
    slabs = velocity[: len(velocity) // thin * thin].reshape(-1, thin).mean(axis=1)
    sines = np.tril(np.sin(np.radians(angle)) * slabs / np.maximum.accumulate(slabs)[:, None])
    lengths = np.tril(2 * thin * dz / np.sqrt(1 - sines**2))
    time, offset = (
        np.maximum.accumulate(np.r_[0, total]) for total in (lengths @ (1 / slabs), (lengths * sines).sum(1))
    )
    return np.interp(times, np.r_[time, 1e3 * time[-1]], np.r_[offset, 1e3 * offset[-1]])


def with_traces_between(
    traces: Floats, offsets: Doubles, spacing: float, times: Doubles, rms: Doubles
) -> tuple[Floats, Doubles]:
    """Each trace at half strength, with a quarter of it half a `spacing` to either side, moved out to there.

    `rms` is the RMS velocity at `times`.
    """
    parts: list[np.ndarray] = [traces / 2]
    places = [offsets]
    for side in (-0.5, 0.5):
        moved = np.abs(offsets + side * spacing)
        squares = times**2 + (offsets**2 - moved**2)[:, None] / rms**2
        index = np.clip((np.sqrt(np.maximum(squares, 0)) - times[0]) / (times[1] - times[0]), 0, len(times) - 1)
        share = np.where(offsets > 0, 0.25, 0.125).astype(np.float32)  # zero offset has no twin
        parts.append(sample_traces(traces, index) * share[:, None])
        places.append(moved)
    return np.concatenate(parts), np.concatenate(places)


def surface_mute(velocity: Doubles, dz: float, slownesses: Doubles, longest: float) -> Floats:
    """`[angle, z]`: 0 where a plane wave from the ground has turned too flat, or needs offsets beyond `longest`."""
    sines = np.minimum(np.abs(slownesses[:, None]) * np.maximum.accumulate(velocity), 0.99)
    offsets = np.cumsum(2 * dz * sines / np.sqrt(1 - sines**2), axis=1)
    widest = np.maximum(sines[:, 0].max(), 0.7)
    return ramp(sines, widest + 0.15, widest) * ramp(offsets, longest, 0.8 * longest)
