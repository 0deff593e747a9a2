"""Plane-wave synthesis imaging, with waves that are plane at the surface or along a reflector (Jun Ji, SEP).

An angle is positive where the incident wave travels towards larger x. A `wavelength` is the median velocity
over the frequency.
"""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, special

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.cluster import run_tasks
from rsftomo.methods.planewaves.line_spectra import OFFSET_TAPER, LineSpectra, surface_mute
from rsftomo.methods.planewaves.one_way import SPONGE_COLUMNS, Bundle, BundleJob, image_bundles
from rsftomo.methods.planewaves.one_way_kernels import LANES, Complexes
from rsftomo.methods.planewaves.settings import PlaneWaveSettings
from rsftomo.model.bspline import resample_level
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.reflectors import Reflectors
from rsftomo.rays.grid_rays import GridTracer, Paths, RayPairs
from rsftomo.threads import slices

DIP_LENGTH = 0.7  # wavelengths over which a reflector's dip is measured

_RUN_OUT = 3.0  # wavelengths over which a wave fades beyond its reflector's end
_CUTS_IN_JOB = 7  # each is a copy of the data, so this bounds the memory
_BRIEF = 0.5  # of the record: the longest span of arrivals that is worth cutting out
_FREQUENCY_BLOCKS = 8
_TILE_IN_HALOS = 10
_NO_PATHS = Paths(np.zeros((0, 3), np.float32), np.zeros(1, np.int64))  # those of a whole line would fill the memory
_USABLE_SPREAD = 0.85
_TAPER_EDGES = np.interp([0.3, 0.7], [0, 1], OFFSET_TAPER)  # hard ends whose mean acts as the taper does
_FARTHEST_EDGE = 3.5  # in Fresnel's variable: farther ends make events of their own, outside the gate
_LEAST_GAIN = 0.5


@dataclass(frozen=True)
class SurfaceGathers:
    """`values[x, angle, z]` on `grid`; `angles` are at the surface, in degrees."""

    values: Floats
    grid: Grid
    angles: Doubles
    wavelength: float


@dataclass(frozen=True)
class ReflectorGathers:
    """`values[reflector, x, angle, z]`, at the `reflectors`' x and at depths `dz` apart that are centred on them.

    `angles` are from the reflector's normal, in degrees. A trace is zero if its offset was not recorded.
    `surface` is the depth of the highest ground.
    """

    values: Floats
    reflectors: Reflectors
    dz: float
    angles: Doubles
    frequency: float
    wavelength: float
    surface: float = 0.0


class PlaneWaveImager:
    """Images one line, given as `spectra`, in any model: on threads, or on the cluster of a Dask `scheduler`."""

    def __init__(
        self, spectra: LineSpectra, settings: PlaneWaveSettings | None = None, scheduler: str | None = None
    ) -> None:
        self.spectra, self.settings, self.scheduler = spectra, settings or PlaneWaveSettings(), scheduler
        self.angles = np.linspace(-self.settings.amax, self.settings.amax, self.settings.na, dtype=np.float64)
        padded = np.pad(np.radians(self.angles), (0, -len(self.angles) % LANES), "edge")
        self._lanes = padded.reshape(-1, LANES)

    def surface_oriented(self, model: GridModel) -> SurfaceGathers:
        """With waves that are plane at the level of the lowest ground."""
        spectra, grid = self.spectra, self.spectra.grid
        x, base = grid.x[spectra.imaged], np.full(grid.nx, spectra.ground.max())

        def bundles(row: int, window: slice, bins: Integers) -> list[Bundle]:
            slownesses, ones = np.sin(self._lanes) / spectra.surface_velocity, np.ones(len(bins), np.float32)
            return [
                Bundle(base[window], ones, np.outer(grid.x[window], p), 0 * bins, grid.nz, bins) for p in slownesses
            ]

        values = self._image(model, bundles, (1, len(x), grid.nz), 1)[0]
        slownesses = np.sin(np.radians(self.angles)) / spectra.surface_velocity
        velocities = resample_level(model.velocity, model.grid, x, grid.z)
        for gather, velocity, level in zip(values, velocities, spectra.ground[spectra.imaged], strict=True):
            gather[:, :level] = 0
            gather[:, level:] *= surface_mute(velocity[level:], grid.dz, slownesses, spectra.offsets[1])
        return SurfaceGathers(values, replace(grid, x0=float(x[0]), nx=len(x)), self.angles, spectra.wavelength)

    def reflector_oriented(self, model: GridModel, tracer: GridTracer, reflectors: Reflectors) -> ReflectorGathers:
        """Gathers about half a wavelength apart, each the sum of the columns nearest to it."""
        spectra, grid = self.spectra, self.spectra.grid
        stride = 2 * int(spectra.wavelength / 4 / grid.dx) + 1
        centres = grid.x[spectra.imaged.start + stride // 2 : spectra.imaged.stop - stride // 2 : stride]
        gate = self.settings.gate or 0.8 * spectra.wavelength + 0.025 * (grid.z[-1] - grid.z0)
        reach = min(math.ceil(gate / grid.dz), grid.nz)
        depths = reflectors.at(grid.x)
        depths[~((depths > grid.z[spectra.ground] + grid.dz) & (depths < grid.z[-1]))] = np.nan
        on_grid = Reflectors(depths, grid.x0, grid.dx)
        slopes = on_grid.slopes(DIP_LENGTH * spectra.wavelength)

        def bundles(row: int, window: slice, bins: Integers) -> list[Bundle]:
            bins = np.where(np.isfinite(depths[row, window]), bins, -1)
            if bins.max() < 0:
                return []
            return self._along(tracer, grid.x[window], depths[row, window], slopes[row, window], reach, bins)

        at_centres = Reflectors(on_grid.at(centres), float(centres[0]), stride * grid.dx)
        sizes, size = np.unique(np.radians(np.abs(self.angles)).round(9), return_inverse=True)
        fans, arrivals = [], []
        for row, dip in enumerate(np.arctan(at_centres.slopes(DIP_LENGTH * spectra.wavelength))):
            pairs = tracer.pairs_at_angles(centres[:, None], at_centres.depths[row, :, None], dip[:, None], sizes)
            time = np.where(pairs.offset <= spectra.offsets[1], pairs.time, np.nan)
            margin = reach * grid.dz * pairs.time_per_depth
            arrivals.append(np.c_[time - margin, time + margin].reshape(len(centres), -1))
            fans.append(replace(pairs, paths=_NO_PATHS))
        values = self._image(model, bundles, (len(depths), len(centres), 2 * reach + 1), stride, np.array(arrivals))
        for gathers, pairs in zip(values, fans, strict=True):
            correct_spread(gathers, pairs, size, spectra)
        return ReflectorGathers(
            values, at_centres, grid.dz, self.angles, spectra.frequency, spectra.wavelength, grid.z0
        )

    def _along(
        self, tracer: GridTracer, x: Doubles, depth: Doubles, slope: Doubles, reach: int, bins: Integers
    ) -> list[Bundle]:
        """Waves with one angle of incidence all along a reflector, which runs on by its tangents and fades."""
        grid, known = self.spectra.grid, np.flatnonzero(np.isfinite(depth))
        nearest = known[np.rint(np.interp(np.arange(len(x)), known, np.arange(len(known)))).astype(int)]
        beyond, dip = x - x[nearest], np.arctan(slope[nearest])
        depth = np.clip(depth[nearest] + slope[nearest] * beyond, grid.z0, grid.z[-1])
        amplitude = np.cos(np.pi / 2 * beyond / (_RUN_OUT * self.spectra.wavelength)) ** 2
        amplitude[np.abs(beyond) >= _RUN_OUT * self.spectra.wavelength] = 0
        level, slowness = np.rint((depth - grid.z0) / grid.dz).astype(np.int64), tracer.slowness.at(x, depth)
        lengths = slowness * grid.dx / np.cos(dip)
        bundles = []
        for angles in self._lanes:
            delays = np.outer(np.cumsum(lengths) - lengths / 2, np.sin(angles))
            delays += (slowness * (grid.z[level] - depth))[:, None] * np.cos(angles - dip[:, None])
            bundles.append(Bundle(level, amplitude.astype(np.float32), delays, level - reach, 2 * reach + 1, bins))
        return bundles

    def _image(
        self,
        model: GridModel,
        bundles: Callable[[int, slice, Integers], list[Bundle]],
        shape: tuple[int, int, int],
        stride: int,
        arrivals: Doubles | None = None,
    ) -> Floats:
        """`[row, gather, angle, z]` for `shape` = (rows, gathers, depths), from each row's `bundles` in each tile.

        `arrivals[row, gather]` are times that span those which the image comes from, or NaN.
        """
        spectra, grid = self.spectra, self.spectra.grid
        gathers = scratch.zeros((*shape[:2], len(self.angles), shape[2]))
        places: deque[list[tuple[int, int, int]]] = deque()

        def jobs() -> Iterator[BundleJob]:
            for first, window, bins in self._tiles(shape[1], stride):
                rows = {row: some for row in range(shape[0]) if (some := bundles(row, window, bins))}
                slowness = resample_level(1 / model.velocity, model.grid, grid.x[window], grid.z[:-1] + grid.dz / 2).T
                times = None if arrivals is None or not rows else arrivals[:, first : first + bins.max() + 1]
                for frequencies, data in self._blocks(list(rows), window, times):
                    places.append([(row, first, LANES * i) for row in data for i in range(len(rows[row]))])
                    every = [bundle for row in data for bundle in rows[row]]
                    values = [data[row] for row in data for _ in rows[row]]
                    yield BundleJob(values, frequencies, slowness, spectra.ground[window], grid.dx, grid.dz, every)

        for images in run_tasks(image_bundles, jobs(), self.scheduler):
            for (row, first, lane), image in zip(places.popleft(), images, strict=True):
                target = gathers[row, first : first + len(image), lane : lane + LANES]
                target += image.transpose(0, 2, 1)[:, : target.shape[1]]
        return gathers

    def _blocks(
        self, rows: list[int], window: slice, arrivals: Doubles | None
    ) -> Iterator[tuple[Doubles, dict[int, Complexes]]]:
        """A few frequencies at a time, with each row's data. Rows whose arrivals are brief take fewer frequencies."""
        spectra, values, brief = self.spectra, self.spectra.values[:, window], []
        if arrivals is not None:
            earliest, latest = np.fmin.reduce(arrivals, (1, 2)), np.fmax.reduce(arrivals, (1, 2))
            brief = [row for row in rows if latest[row] - earliest[row] < _BRIEF * spectra.duration]
        if brief:
            frequencies, cuts = spectra.cut_to(earliest[brief], latest[brief])
            for part, some in product(_interleaved(len(frequencies)), slices(len(brief), _CUTS_IN_JOB)):
                yield frequencies[part], dict(zip(brief[some], np.tensordot(cuts[some, part], values, 1), strict=True))
        if whole := [row for row in rows if row not in brief]:
            for part in _interleaved(len(values)):
                yield spectra.frequencies[part], dict.fromkeys(whole, values[part])

    def _tiles(self, gathers: int, stride: int) -> Iterator[tuple[int, slice, Integers]]:
        """Stretches of the line: the first gather, the columns that its waves cross, and each one's gather."""
        grid, start = self.spectra.grid, self.spectra.imaged.start
        halo = int((self.spectra.offsets[1] / 2 + 0.4 * (grid.z[-1] - grid.z0)) / grid.dx) + SPONGE_COLUMNS
        count = max(1, round(gathers * stride / (_TILE_IN_HALOS * halo)))
        for tile in range(count):
            first, stop = gathers * tile // count, gathers * (tile + 1) // count
            window = slice(max(start + first * stride - halo, 0), min(start + stop * stride + halo, grid.nx))
            bins = (np.arange(window.start, window.stop) - start) // stride - first
            yield first, window, np.where((bins >= 0) & (bins < stop - first), bins, -1)


def _interleaved(count: int) -> list[slice]:
    return [slice(block, None, _FREQUENCY_BLOCKS) for block in range(min(_FREQUENCY_BLOCKS, count))]


def correct_spread(gathers: Floats, pairs: RayPairs, size: np.ndarray, spectra: LineSpectra) -> None:
    """Correct `gathers[x, angle, z]` in place, and zero the traces whose ray pair was not recorded.

    A plane wave's image at one angle comes from a Fresnel zone of offsets about that angle's ray pair.
    Where the zone runs past the longest offset, or into the gap before the shortest, the event is shifted
    by enough to pass for half a percent of velocity. Stationary phase gives the shift as a Fresnel integral.

    `pairs` are for each x and each size of angle, in increasing order; `size[angle]` indexes those.
    """
    shape, (shortest, longest), grid = (len(gathers), -1), spectra.offsets, spectra.grid
    offset, middle = pairs.offset.reshape(shape), pairs.surface_x.mean(axis=1).reshape(shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        curvature = np.gradient(np.diff(pairs.surface_p).reshape(shape), axis=1) / (2 * np.gradient(offset, axis=1))
    first, last = grid.x[spectra.imaged][[0, -1]]
    usable = (middle >= first + spectra.wavelength) & (middle <= last - spectra.wavelength) & (curvature > 0)
    usable &= (offset >= shortest - grid.dx) & (offset <= _USABLE_SPREAD * longest) & np.isfinite(curvature)
    length = fft.next_fast_len(gathers.shape[2] + 16, real=True)
    frequencies = fft.rfftfreq(length, grid.dz) / pairs.time_per_depth.reshape(shape)[usable, None]
    scale, offsets = np.sqrt(2 * frequencies * curvature[usable, None]), offset[usable, None]
    response = sum(_edge(scale * (share * longest - offsets)) for share in _TAPER_EDGES) / len(_TAPER_EDGES)
    if shortest > 0:
        response = response - _edge(scale * (shortest - offsets)) + _edge(scale * (-shortest - offsets))
    inverse = np.zeros((*usable.shape, length // 2 + 1), np.complex64)
    inverse[usable] = np.conj(response) / np.maximum(np.abs(response) ** 2, _LEAST_GAIN**2)
    gathers[:] = fft.irfft(fft.rfft(gathers, length) * inverse[:, size], length)[..., : gathers.shape[2]]


def _edge(position: Doubles) -> np.ndarray:
    """The share of the Fresnel integral that lies below `position`."""
    return np.interp(position, *_edge_table())


@functools.cache
def _edge_table() -> tuple[Doubles, np.ndarray]:
    position = np.linspace(-_FARTHEST_EDGE, _FARTHEST_EDGE, 701, dtype=np.float64)
    sine, cosine = special.fresnel(position)
    sharp = (position > 0).astype(float)
    fade = np.clip(_FARTHEST_EDGE - np.abs(position), 0, 1)
    return position, sharp + fade * (0.5 + (cosine - 1j * sine) / (1 - 1j) - sharp)
