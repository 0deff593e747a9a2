"""One look at the data: migrate in a smooth copy of the model, pick, and demigrate in that same copy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.imaging.kirchhoff import ImageGathers
from rsftomo.imaging.kirchhoff_depth import depth_mute, migrate_depth
from rsftomo.imaging.kirchhoff_settings import KirchhoffSettings, TraveltimeSettings
from rsftomo.methods.slopes.events import RECEIVER_X, SOURCE_X, TOTAL_TIME, SlopeEvents, demigrate
from rsftomo.methods.slopes.picking import Section, pick_events, stack_section
from rsftomo.model.bspline import Knots, Spline, fit_spline
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import vertical_times
from rsftomo.rays.medium import smooth_medium
from rsftomo.survey.gathers import Gathers

_SMOOTHING, _PER_JUMP = 0.08, 0.7  # wavelengths down, and twice that along: at least, and for each unit of contrast
_OFFSET_BINS = _FEWEST_GATHERS = 24
_COLUMNS = 0.45  # wavelengths between image columns, at most: dips over 34 degrees then alias
_MIX = 0.45  # wavelengths to either side of a gather that is picked
_END_OF_RECORD = 2  # periods
_FEWEST_EVENTS = 0.2  # to a gather


@dataclass(frozen=True)
class Scales:
    """The data's dominant period in seconds, and its wavelength in metres at the model's usual velocity."""

    period: float
    wavelength: float

    @classmethod
    def of(cls, gathers: Gathers, model: GridModel) -> Scales:
        period, times = 1 / gathers.dominant_frequency, vertical_times(model, model.ground_at(model.grid.x))
        heard = (times >= 0) & (times <= max(gathers.times[-1] / 3, np.abs(times).min(axis=1).max()))
        return cls(period, period * float(np.median(model.velocity[heard])))


@dataclass(frozen=True)
class Sighting:
    """The `events`, the gathers and stack that they were picked in, and the longest offset used at each point."""

    events: SlopeEvents
    image: ImageGathers
    section: Section
    mute: Doubles


def sight(gathers: Gathers, model: GridModel, scales: Scales, doubt: float, spacing: float, stretch: float) -> Sighting:
    """Pick every `spacing` metres, allowing for a velocity that is wrong by the fraction `doubt`.

    Traveltime tables and rays agree only in a smooth earth, so the sharper the model's jumps, the more it is smoothed.
    The events come out the same in any, as long as they stay in focus.
    """
    grid, wavelength = model.grid, scales.wavelength
    across = Knots.spanning(grid.x0, grid.x[-1], max(0.8 * wavelength, grid.dx))
    down = Knots.spanning(grid.z0, grid.z[-1], max(0.5 * wavelength, grid.dz))
    jumps = np.abs(np.log(model.velocity[:, 2:] / model.velocity[:, :-2])).max(axis=1, initial=0)
    widths = (_SMOOTHING + _PER_JUMP * np.quantile(jumps, 0.9)) * wavelength * np.array([2 / grid.dx, 1 / grid.dz])
    fields = [1 / ndimage.gaussian_filter(1 / model.velocity, widths, mode="nearest")]
    if model.anisotropy is not None:
        fields += [ndimage.gaussian_filter(part, widths, mode="nearest") for part in model.anisotropy]
    splines = np.array([fit_spline(part, grid, across, down, 1e-4).coefficients for part in fields])
    every = max(1, math.floor(min(spacing / 2, _COLUMNS * wavelength) / grid.dx + 0.01))
    grid = replace(grid, dx=every * grid.dx, nx=(grid.nx - 1) // every + 1)
    velocity, *anisotropy = (Spline(part, across, down).on_grid(grid.x, grid.z) for part in splines)
    smooth = GridModel(
        velocity, grid, np.array(anisotropy) if anisotropy else None, model.datum, model.ground_at(grid.x)
    )
    splines[3:] = np.radians(splines[3:])

    image = migrate_gathers(gathers, smooth, TraveltimeSettings(vsmooth=0))
    mute = depth_mute(smooth, grid, 1 / scales.period, stretch, smooth.ground)
    section, apart = (
        stack_section(image, smooth, mute, wavelength),
        max(1, min(round(spacing / grid.dx), grid.nx // _FEWEST_GATHERS)),
    )
    columns = np.arange((grid.nx - 1) % apart // 2, grid.nx, apart)
    picks = pick_events(image, section, mute, columns, max(1, round(_MIX * wavelength / grid.dx)), scales.period, doubt)
    ground = None if model.ground is None else (model.grid.x, model.ground)
    medium = smooth_medium(splines, across, down, down.step, ground if model.grid.nx > 1 else None)
    events = demigrate(picks, medium)
    events = events.select(_recorded(events, gathers, scales))
    # Noise makes short events by chance, but few that run through most of their offsets.
    lengths = np.bincount(events.picks.event[events.pairs][events.picks.likeness[events.pairs + 1] > 0.8])
    long = np.sum(lengths >= min(4, len(image.offsets) - 2))
    if long < _FEWEST_EVENTS * len(columns):
        raise InputError(
            f"the gathers hold no reflections: in {len(columns)} migrated gathers only {long} events keep their "
            "waveform from offset to offset; look at the traces and their geometry"
        )
    return Sighting(events, image, section, mute)


def _recorded(events: SlopeEvents, gathers: Gathers, scales: Scales) -> Flags:
    """The picks that come from a trace that exists. Where the traces stop, migration makes events of its own."""
    source, receiver, time = events.invariants[:, [SOURCE_X, RECEIVER_X, TOTAL_TIME]].T
    longest = ndimage.maximum_filter1d(np.abs(gathers.offsets * gathers.live).max(axis=1), 5)
    place, slack = (source + receiver) / 2, scales.wavelength / 2
    has_trace = events.picks.offset <= np.interp(place, gathers.midpoints, longest) + gathers.dx
    on_line = (place > gathers.x0 - slack) & (place < gathers.midpoints[-1] + slack)
    return np.asarray(has_trace & on_line & (time < gathers.times[-1] - _END_OF_RECORD * scales.period))


def muted_gathers(image: ImageGathers, mute: Doubles, columns: Integers) -> Floats:
    return np.asarray(image.values[columns] * (image.offsets[:, None] <= mute[columns, None] + image.dh))


def migrate_gathers(gathers: Gathers, model: GridModel, traveltimes: TraveltimeSettings | None = None) -> ImageGathers:
    """On the model's grid, in about two dozen bins of offset, or in fewer where the fold would leave them empty."""
    distances = np.abs(gathers.offsets)
    usual = np.median(
        np.concatenate([np.diff(np.unique(distances[c][gathers.live[c]])) for c in gathers.sample_cmps(9)])
    )
    step = usual * max(1, round(np.ptp(distances[gathers.live]) / _OFFSET_BINS / usual))
    return migrate_depth(gathers, model, model.grid, KirchhoffSettings(dh=float(step)), traveltimes)
