"""Common-offset Kirchhoff migration of a whole line, in depth or in time: its plan, its blocks and its stack."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.cluster import run_tasks
from rsftomo.errors import InputError
from rsftomo.imaging.kirchhoff_block import CMPS_AT_ONCE, Block, Operator, Traveltimes, migrate_block
from rsftomo.imaging.kirchhoff_kernels import FILTERS
from rsftomo.imaging.kirchhoff_settings import KirchhoffSettings
from rsftomo.lanes import LANES
from rsftomo.model.grid import Grid
from rsftomo.model.smoothing import window_sum
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.offset_bins import bin_offsets
from rsftomo.threads import map_blocks

TimesOfColumns = Callable[[slice], Sequence[Traveltimes]]
"""Is asked for each block's columns, from left to right, and answers for each surface."""

MOST_ROWS = 20_000
MOST_TRACE_SAMPLES = 100_000
MOST_TERMS = 1e14

_SAMPLES_PER_PERIOD = 16
_END_TAPER = 8  # samples
_SAMPLES_AT_ONCE = 1 << 17
_SHEETS_PER_WAVELENGTH = 3.5
_COLUMNS_IN_BLOCK = 112
_BLOCK_BYTES = 96 << 20
_TAPERED_SHARE = 0.25  # of the aperture
_WIDEST_GAP = 2.0  # that a trace stands in for, in usual trace spacings
_FARTHEST_FROM_SURFACE = 0.2  # wavelengths; sources farther from the receivers' surface get their own
_MUTE_TAPER = 0.2  # of the longest offset


@dataclass(frozen=True)
class ImageGathers:
    """`values[x, offset, row]` on `grid`, whose z is depth or two-way time, at full offsets `h0` + i `dh`.

    On land, `datum` is the elevation of depth zero, and `ground[x]` the ground's depth below it.
    """

    values: Floats
    grid: Grid
    h0: float
    dh: float
    datum: float | None = None
    ground: Doubles | None = None

    @property
    def offsets(self) -> Doubles:
        return self.h0 + self.dh * np.arange(self.values.shape[1], dtype=np.float64)


@dataclass(frozen=True)
class FilteredGathers(Gathers):
    """Gathers as `filter_traces` leaves them, with the dominant `frequency` that they had before."""

    frequency: float = 0.0

    @property
    def dominant_frequency(self) -> float:
        return self.frequency


def filter_traces(gathers: Gathers) -> FilteredGathers:
    """The part of a migration that needs no model, to be done once for many.

    It is the half-derivative √(−iω), which undoes the sum's 45 degrees of phase, so that a zero-phase reflection
    stays so. Traces that are sampled far more finely than their wavelet needs are thinned.
    """
    if isinstance(gathers, FilteredGathers):
        return gathers
    frequency, (cmps, fold, length) = gathers.dominant_frequency, gathers.samples.shape
    thinning = max(1, int(1 / (2 * _SAMPLES_PER_PERIOD * frequency * gathers.dt)))
    kept, dt = math.ceil(length / thinning), gathers.dt * thinning
    size = min(odd << math.ceil(math.log2((1.05 * kept + 16) / odd)) for odd in (1, 3, 5))  # quick to transform
    frequencies = np.fft.rfftfreq(size, dt)
    roll_off = np.clip(10 * (1 - frequencies / frequencies[-1]), 0, 1)
    response = (np.sqrt(-2j * np.pi * frequencies) * roll_off / thinning).astype(np.complex64)
    taper = np.minimum(np.arange(length, 0, -1) / (_END_TAPER * thinning), 1).astype(np.float32)
    filtered = scratch.zeros((cmps, fold, kept))

    def filter_some(start: int, stop: int) -> None:
        padded = np.zeros((stop - start, fold, size * thinning), np.float32)
        np.multiply(gathers.samples[start:stop], taper, padded[..., :length], where=gathers.live[start:stop, :, None])
        # Of the conventions, "forward" is the one under which numpy stays in single precision.
        spectra = np.fft.rfft(padded, norm="forward")[..., : len(response)] * (response * (size * thinning))
        filtered[start:stop] = np.fft.irfft(spectra)[..., :kept]

    map_blocks(filter_some, cmps, max(1, _SAMPLES_AT_ONCE // (fold * length)))
    parts = {field.name: getattr(gathers, field.name) for field in fields(gathers)}
    return replace(FilteredGathers(**parts), samples=filtered, dt=dt, frequency=frequency)


@dataclass(frozen=True)
class Profile:
    """The earth in outline, for weights and apertures: each row's two-way vertical time and RMS velocity."""

    times: Doubles
    rms: Doubles
    slowest: float

    @property
    def depths(self) -> Doubles:
        return self.times * self.rms / 2


@dataclass(frozen=True)
class Surface:
    """The line that the sources or the receivers follow: their mean `depth` at each `x`."""

    x: Doubles
    depth: Doubles

    @classmethod
    def through(cls, points: Doubles, step: float) -> Surface:
        _, place, count = np.unique(np.rint(points[:, 0] / step), return_inverse=True, return_counts=True)
        return cls(*(np.bincount(place, coordinate) / count for coordinate in points.T))

    def at(self, x: Doubles | float) -> Doubles:
        return np.asarray(np.interp(x, self.x, self.depth))


def rows_below(gathers: Gathers, grid: Grid, per_metre: float = 1.0) -> tuple[Doubles, Integers]:
    """An axis like the grid's z, but counted from the traces, and each trace's lift on it.

    For a trace, the image's row r is at r + lift on this axis. `per_metre` turns a depth into the unit of z.
    """
    levels = per_metre * (gathers.sources[..., 1] + gathers.receivers[..., 1]) / 2
    lowest = levels[gathers.live].max()
    lifts = np.where(gathers.live, np.rint((lowest - levels) / grid.dz), 0).astype(np.int64)
    if lifts.max() > MOST_ROWS:
        raise InputError(f"the stations' heights span {lifts.max()} of the image's steps; check their unit, and dz=")
    return grid.z0 - lowest + grid.dz * np.arange(grid.nz + lifts.max()), lifts


class Migration:
    """The plan for imaging `gathers` on `grid`. `depths`, true or estimated, and `profile` are on `rows_below`.

    `deepest` is the depth below the traces that their last sample reaches, or the image's base.
    """

    def __init__(
        self,
        gathers: Gathers,
        grid: Grid,
        depths: Doubles,
        profile: Profile,
        settings: KirchhoffSettings,
        lifts: Integers | None = None,
    ) -> None:
        if grid.nz > MOST_ROWS or gathers.samples.shape[2] > MOST_TRACE_SAMPLES:
            raise InputError(
                f"the image has {grid.nz} samples down and the traces {gathers.samples.shape[2]}, and the limits are "
                f"{MOST_ROWS} and {MOST_TRACE_SAMPLES}; use a coarser step"
            )
        gathers = filter_traces(gathers)
        self.gathers, self.grid = gathers, grid
        self._lifts = np.zeros(gathers.live.shape, np.int64) if lifts is None else lifts
        heard = (profile.times <= gathers.times[-1]) & (depths > 0)
        if not heard.any() or profile.times[-1] < gathers.t0:
            raise InputError(
                f"the image spans {profile.times[0]:g} to {profile.times[-1]:g} s of vertical time and the traces "
                f"{gathers.t0:g} to {gathers.times[-1]:g} s; check the image's axis and its unit"
            )
        self.wavelength = float(np.median(profile.rms[heard])) / gathers.dominant_frequency
        self.shortest_wavelength = profile.slowest / gathers.dominant_frequency
        self.deepest, slope = float(depths[heard].max()), math.tan(math.radians(settings.angmax))
        whole = max(grid.x[-1], gathers.midpoints[-1]) - min(grid.x0, gathers.x0) + gathers.dx
        widest = min(settings.aperx or self.deepest, depths.max() * slope, self.deepest * 10)
        self.aperture = max(min(widest, 2 * whole), gathers.dx)
        terms = float(gathers.live.sum()) * min(2 * self.aperture / grid.dx + 1, grid.nx) * grid.nz
        if terms > MOST_TERMS:
            raise InputError(f"the sum has {terms:.1e} terms, over {MOST_TERMS:.0e}; coarsen the image or cut aperx=")
        self._ends = np.stack([gathers.sources, gathers.receivers])
        sources, receivers = self._ends[:, gathers.live]
        self.surfaces = [Surface.through(receivers, gathers.dx / 2)]
        apart = np.abs(sources[:, 1] - self.surfaces[0].at(sources[:, 0]))
        if np.quantile(apart, 0.9) > _FARTHEST_FROM_SURFACE * self.shortest_wavelength:
            self.surfaces.insert(0, Surface.through(sources, gathers.dx / 2))
        self._spread = 2 * float(np.abs(self._ends[..., 0] - gathers.midpoints[:, None])[:, gathers.live].max())
        self._bins, self.h0, self.dh = _offset_bins(gathers, settings.dh)
        self._widths, self._shares = _trace_widths(self._bins, gathers.dx)
        step = min(gathers.dx, grid.dx, self.wavelength / 4)
        distances = step * np.arange(int(self.aperture / step) + 1, dtype=np.float64)
        reach = np.minimum(depths * slope + gathers.dx, self.aperture)
        weights = _weights(distances, depths, reach, profile, self.wavelength)
        self.operator = self._operator(weights, step, profile.slowest, settings.antialias)

    def _operator(self, weights: Floats, distance_step: float, slowest: float, antialias: float) -> Operator:
        gathers = self.gathers
        ratio = self.wavelength / _SHEETS_PER_WAVELENGTH / gathers.dx
        step = gathers.dx * math.floor(ratio) if ratio >= 1 else gathers.dx / math.ceil(1 / ratio)
        oversampling = math.ceil(_SAMPLES_PER_PERIOD * gathers.dominant_frequency * gathers.dt)
        longest_delay = antialias * float(np.median(self._widths[gathers.live])) * 1.7 / slowest
        return Operator(
            weights,
            distance_step,
            gathers.x0,
            step,
            int((self._spread + CMPS_AT_ONCE * gathers.dx) / step) + 3,
            (3 if np.ptp(self._ends[:, gathers.live, 1]) else 2, self.padded_rows),
            gathers.t0,
            gathers.dt,
            oversampling,
            max(1, math.ceil(longest_delay * oversampling / gathers.dt / FILTERS)),
            antialias,
            int(self._bins.max()) + 1,
        )

    @property
    def padded_rows(self) -> int:
        return self.grid.nz + -self.grid.nz % LANES

    @property
    def leg_reach(self) -> float:
        """The farthest that a sheet's place can be from a column that it lights."""
        return self.aperture + self._spread / 2 + self.operator.sheet_step + self.gathers.dx

    def column_blocks(self) -> list[slice]:
        """Even in number and in size, so that two threads finish together."""
        sheets = len(self.surfaces) * self.operator.sheet_count * self.operator.sheet_shape[0]
        column_bytes = 4 * self.padded_rows * (sheets + self.operator.offset_count)
        most = max(4, min(_COLUMNS_IN_BLOCK, _BLOCK_BYTES // column_bytes))
        edges = np.unique(np.linspace(0, self.grid.nx, 2 * math.ceil(self.grid.nx / most / 2) + 1).astype(int))
        return [slice(int(edges[k]), int(edges[k + 1])) for k in range(len(edges) - 1)]

    def blocks(self, traveltimes: TimesOfColumns) -> Iterator[Block]:
        gathers, x, midpoints = self.gathers, self.grid.x, self.gathers.midpoints
        for columns in self.column_blocks():
            near = slice(*np.searchsorted(midpoints, x[columns][[0, -1]] + [-self.aperture, self.aperture]))
            traces = (gathers.samples[near], self._ends[:, near], self._lifts[near])
            binning = (self._bins[near], self._widths[near], self._shares[near])
            yield Block(self.operator, traveltimes(columns), x[columns], *traces, *binning)

    def run(self, traveltimes: TimesOfColumns, scheduler: str | None = None, per_metre: float = 1.0) -> ImageGathers:
        """`per_metre` turns the ground's depth into the unit of the grid's z. Nothing is imaged above the ground."""
        ground = self.gathers.ground(self.grid.x)
        image = scratch.zeros((self.grid.nx, self.operator.offset_count, self.grid.nz))
        results = run_tasks(migrate_block, self.blocks(traveltimes), scheduler)
        for columns, (values, _) in zip(self.column_blocks(), results, strict=True):
            below = self.grid.z >= per_metre * ground[columns, None, None]
            np.multiply(values[..., : self.grid.nz].transpose(1, 0, 2), below, out=image[columns])
        datum = self.gathers.datum
        return ImageGathers(image, self.grid, self.h0, self.dh, datum, None if datum is None else ground)


def _offset_bins(gathers: Gathers, step: float | None) -> tuple[Integers, float, float]:
    """Each trace's bin, or -1, and the axis that best fits the offsets in the bins."""
    binned = bin_offsets(gathers, step)
    bins = np.full(gathers.live.shape, -1)
    for cmp, (traces, first) in enumerate(zip(binned.traces, binned.first, strict=True)):
        bins[cmp, traces[: first[-1]]] = np.repeat(np.arange(binned.size), np.diff(first))
    origin = float(np.mean((np.abs(gathers.offsets) - binned.step * bins)[gathers.live]))
    return bins, round(origin, 6), binned.step


def _trace_widths(bins: Integers, dx: float) -> tuple[Floats, Floats]:
    """The length of line that each trace's gather stands for in its offset bin, and the trace's share of it."""
    cmps, count = len(bins), int(bins.max()) + 2
    cells = (np.arange(cmps)[:, None], bins + 1)
    fold = np.bincount((cells[0] * count + cells[1]).ravel(), minlength=cmps * count).reshape(cmps, count)
    widths = np.full((cmps, count), dx, np.float32)
    for column in range(1, count):
        if len(present := np.flatnonzero(fold[:, column])) > 1:
            gaps = np.gradient(present)
            widths[present, column] = dx * np.minimum(gaps, _WIDEST_GAP * np.median(gaps))
    return widths[cells], (1 / fold[cells]).astype(np.float32)


def _weights(distances: Doubles, depths: Doubles, reach: Doubles, profile: Profile, wavelength: float) -> Floats:
    """Stationary-phase weights, under which a reflection keeps its amplitude at short offset."""
    below = depths > 0
    depths, reach = np.where(below, depths, 1.0), np.where(below, reach, 1.0)
    obliquity = (depths / np.hypot(depths, distances[:, None])) ** 1.5
    taper = np.sin(np.pi / 2 * np.clip((1 - distances[:, None] / reach) / _TAPERED_SHARE, 0, 1)) ** 2
    spreading = below / np.sqrt(np.pi * profile.rms * np.maximum(profile.depths, wavelength / 10))
    return np.pad(obliquity * taper * spreading, ((0, 0), (0, LANES + -len(depths) % LANES))).astype(np.float32)


def stretch_limit(times: Doubles, rms: Doubles, interval: Doubles, stretch: float) -> Doubles:
    """The offset at which a flat reflection's wavelet is stretched by `stretch`, from its two-way vertical time."""
    sine = np.minimum(math.sqrt(1 - stretch**-2) * rms / interval, 0.999)
    return np.asarray(rms * times * sine / np.sqrt(1 - sine**2))


def stack_gathers(image: ImageGathers, longest: Doubles, period: float | None = None) -> Floats:
    """`[x, row]`: the mean over offsets up to `longest[x, row]`, and always of the nearest.

    Given the wavelet's `period` in rows, the mean is weighted for the sharpest image. Weights fall evenly from zero
    offset to the mute, as the wavelet stretches. Where an offset is louder than the average, as ground roll and head
    waves are, its weight also falls with its power (a diversity stack).
    """
    offsets, stack = image.offsets.astype(np.float32), scratch.zeros(longest.shape)

    def fill(start: int, stop: int) -> None:
        gathers = image.values[start:stop]
        limit = np.maximum(longest[start:stop, None], offsets[0] + image.dh).astype(np.float32)
        weights = np.clip((1 - offsets[:, None] / limit) / np.float32(1 if period else _MUTE_TAPER), 0, 1)
        if period:
            loudness = window_sum(np.abs(gathers), math.ceil(period))
            average = (weights * loudness).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
            weights /= np.divide(loudness, average, np.ones_like(loudness), where=average > 0).clip(1) ** 2
        stack[start:stop] = (weights * gathers).sum(axis=1) / weights.sum(axis=1)

    map_blocks(fill, len(stack), 8)
    return stack
