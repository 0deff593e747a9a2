"""The whole line in the frequency domain, by source and receiver position on the extrapolation grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import InputError
from rsftomo.imaging.one_way import SPONGE_COLUMNS
from rsftomo.imaging.one_way_kernels import Complexes
from rsftomo.imaging.plane_wave_settings import PlaneWaveSettings
from rsftomo.model.grid import Grid, GridModel
from rsftomo.survey.gathers import Gathers

MOST_DEPTHS = 4000
MOST_FREQUENCIES = 4000
MOST_OFFSET_COLUMNS = 2000

_COLUMN_STEP, _DEPTH_STEP = 0.6, 0.23  # of the shortest wavelength
_MUTED_SINES = (0.8, 0.95)  # of the angle that an offset and a time imply
_OFFSET_TAPER = 0.1
_LOUDEST_TRACE = 5.0  # times the gather's median
_TRACES_AT_ONCE = 4096


@dataclass(frozen=True)
class LineSpectra:
    """`values[frequency, x, h]` is the conjugate spectrum of the trace between columns x and x + h of `grid`.

    `imaged` are the columns under midpoints. `offsets` are where the spread starts and ends, `frequency` is
    the dominant one and `surface_velocity` sets the delays of the plane waves that start at the datum.
    """

    values: Complexes
    frequencies: Doubles
    grid: Grid
    imaged: slice
    offsets: tuple[float, float]
    frequency: float
    wavelength: float
    surface_velocity: float


def line_spectra(gathers: Gathers, model: GridModel, settings: PlaneWaveSettings) -> LineSpectra:
    """`model` sets only the sampling and the mute, so one result serves every model near it."""
    dominant = gathers.dominant_frequency
    low, high = settings.fmin or 0.2 * dominant, min(settings.fmax or 2.2 * dominant, 0.45 / gathers.dt)
    slowest = float(np.quantile(model.velocity.min(axis=1), 0.1))
    times, rms = _vertical_profile(model)
    grid, imaged = _extrapolation_grid(gathers, model, slowest / high, times)
    latest = 1.15 * math.hypot(np.interp(grid.z[-1], model.grid.z, times), gathers.longest_offset / rms[-1])
    kept = min(gathers.samples.shape[2], max(8, int((latest - gathers.t0) / gathers.dt)))
    length = fft.next_fast_len(int(max(kept, 1.05 * gathers.times[kept - 1] / gathers.dt)), real=True)
    band = slice(math.ceil(low * length * gathers.dt), int(high * length * gathers.dt) + 1)
    frequencies = fft.rfftfreq(length, gathers.dt)[band]
    _check_sizes(gathers, grid, len(frequencies), (low, high))
    # The half derivative undoes the 45 degrees that a sum over shots adds.
    shaping = np.sqrt(1j * frequencies / high) * np.exp(-2j * np.pi * frequencies * gathers.t0)
    shaping *= _ramp((high - frequencies) / (0.25 * (high - low))) * _ramp((frequencies - low) / min(low, high - low))
    reach = np.interp(gathers.times[:kept], times, rms) * np.maximum(gathers.times[:kept] + 1 / dominant, 1e-3)
    values = scratch.zeros((len(frequencies), grid.nx, int(gathers.longest_offset / grid.dx) + 3), np.complex64)
    shaping /= np.abs(gathers.samples[gathers.sample_cmps(8)][gathers.live[gathers.sample_cmps(8)]]).max()
    block = max(1, _TRACES_AT_ONCE // gathers.samples.shape[1])
    for start in range(0, len(gathers.samples), block):
        part = slice(start, start + block)
        traces = _conditioned(gathers, part, reach)
        _deposit(values, grid, gathers, part, (fft.rfft(traces, length)[:, band] * shaping).conj())
    offsets = _near_gap(gathers), gathers.longest_offset
    wavelength, surface = float(np.median(model.velocity)) / dominant, float(np.median(model.velocity[:, 0]))
    return LineSpectra(values, frequencies, grid, imaged, offsets, dominant, wavelength, surface)


def _near_gap(gathers: Gathers) -> float:
    """The offset below which a typical gather has no traces, each standing for the half spacing about it."""
    gaps = []
    for cmp in gathers.sample_cmps(24):
        offsets = np.unique(np.abs(gathers.offsets[cmp, gathers.live[cmp]]))
        gaps.append(offsets[0] - np.ptp(offsets) / max(len(offsets) - 1, 1) / 2)
    return max(float(np.median(gaps)), 0.0)


def _ramp(share: Doubles) -> Doubles:
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def _vertical_profile(model: GridModel) -> tuple[Doubles, Doubles]:
    """Two-way times and RMS velocities at the model's depths, averaged along the line."""
    velocity = model.velocity.mean(axis=0)
    steps = 2 * np.diff(model.grid.z.clip(0), prepend=0.0).clip(1e-6) / velocity
    return np.cumsum(steps), np.sqrt(np.cumsum(steps * velocity**2) / np.cumsum(steps))


def _extrapolation_grid(gathers: Gathers, model: GridModel, shortest: float, times: Doubles) -> tuple[Grid, slice]:
    """Columns on the midpoints, or a whole ratio from them, out to the last receiver and down to the record's end."""
    ratio = _COLUMN_STEP * shortest / gathers.dx
    dx = gathers.dx * (int(ratio) if ratio >= 1 else 1 / math.ceil(0.9 / ratio))
    margin = math.ceil(gathers.longest_offset / 2 / dx) + SPONGE_COLUMNS
    columns = int((gathers.midpoints[-1] - gathers.x0) / dx + 1.001)
    depth = float(np.interp(gathers.times[-1], times, model.grid.z))
    dz = _DEPTH_STEP * shortest
    grid = Grid(gathers.x0 - margin * dx, dx, columns + 2 * margin + 1, 0.0, dz, max(int(depth / dz) + 1, 8))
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


def _conditioned(gathers: Gathers, part: slice, reach: Doubles) -> Floats:
    """The live traces, with direct and wide-angle arrivals muted, the spread's end tapered, and bursts tamed."""
    live, distance = gathers.live[part], np.abs(gathers.offsets[part])
    offsets, index = np.unique(distance[live], return_inverse=True)
    weights = _ramp((_MUTED_SINES[1] - offsets[:, None] / reach) / (_MUTED_SINES[1] - _MUTED_SINES[0]))
    weights *= _ramp((1.02 - offsets[:, None] / gathers.longest_offset) / _OFFSET_TAPER)
    weights *= _ramp(np.arange(len(reach), 0, -1) / (0.03 * len(reach)))
    traces = gathers.samples[part, :, : len(reach)][live] * weights.astype(np.float32)[index]
    sizes = np.linalg.norm(traces.astype(np.float64), axis=1)
    if sizes.any():
        typical = np.median(sizes[sizes > 0])
        traces *= np.minimum(1, _LOUDEST_TRACE * typical / np.maximum(sizes, typical))[:, None]
    return np.asarray(traces)


def _deposit(values: Complexes, grid: Grid, gathers: Gathers, part: slice, spectra: np.ndarray) -> None:
    """Share each trace among the columns on either side of its source and of its receiver."""
    live = gathers.live[part]
    if not live.any():
        return
    middle = np.broadcast_to(gathers.midpoints[part, None], live.shape)[live]
    half = np.abs(gathers.offsets[part][live]) / 2
    left, right = (np.round((middle + side * half - grid.x0) / grid.dx, 4) for side in (-1, 1))
    one = np.floor(left) + np.array([[0], [0], [1], [1]])
    other = np.floor(right) + np.array([[0], [1], [0], [1]])
    # Reciprocity uses a trace twice, so one on the diagonal counts double, unless it is its own reciprocal.
    weights = (1 - np.abs(left - one)) * (1 - np.abs(right - other)) * np.where((one == other) & (half > 0), 2, 1)
    first, last, width = int(one.min()), int(other.max()), values.shape[2]
    cells = ((np.minimum(one, other) - first) * width + np.abs(other - one)).astype(np.int64)
    traces = np.tile(np.arange(len(half)), 4)
    sharing = sparse.csr_array((weights.ravel(), (cells.ravel(), traces)), ((last + 1 - first) * width, len(half)))
    values[:, first : last + 1] += (sharing @ spectra).T.reshape(len(values), -1, width)
