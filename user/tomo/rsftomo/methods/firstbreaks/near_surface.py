"""From first breaks to a near-surface model, its statics, and the smooth velocity that goes with them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles
from rsftomo.choices import Choice
from rsftomo.methods.firstbreaks.picking import FirstBreaks, pick_first_breaks
from rsftomo.methods.firstbreaks.rays import first_arrivals
from rsftomo.methods.firstbreaks.settings import NearSurfaceSettings
from rsftomo.methods.firstbreaks.tomography import HungModel, invert_first_breaks
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import along_columns
from rsftomo.signal.arrivals import typical_shot
from rsftomo.signal.station_statics import StationStatics
from rsftomo.survey.gathers import Gathers
from rsftomo.units import METRE, LengthUnit

_LONGEST_OFFSET = 40  # wavelengths
_SMOOTHING = 2.0, 0.5  # wavelengths, along the ground and down
_FEWEST_PICKS = 30


@dataclass(frozen=True)
class NearSurface:
    """What first breaks tell. Start reflection tomography from `smooth`, on gathers with `statics` applied.

    `model` fits the picks, `breaks`. In `smooth` the weathering is replaced by the rock below it, and the whole
    is smoothed along the ground; `statics` make up the difference in vertical time, and remove the stations' own
    delays. Both models are measured down to `reach` metres under the ground, and continue level below that.
    `smooth_breaks` are the picks as they would be after the statics, to invert along with reflections.
    `misfit` is the RMS of the picks' residuals, in seconds.
    """

    model: GridModel
    smooth: GridModel
    statics: StationStatics
    reach: float
    breaks: FirstBreaks
    smooth_breaks: FirstBreaks
    misfit: float


def estimate_near_surface(
    gathers: Gathers,
    settings: NearSurfaceSettings | None = None,
    unit: LengthUnit = METRE,
    breaks: FirstBreaks | None = None,
) -> tuple[NearSurface | None, list[Choice]]:
    """The near surface under unmuted `gathers`, or None if their first breaks are missing or fit no earth.

    Without `breaks`, they are picked. The choices say what was found, with lengths in `unit`.
    """
    settings = settings or NearSurfaceSettings()
    if settings.breakoffset == 0:
        return None, [Choice("First breaks were not used.", "breakoffset", "0")]
    breaks, choices = pick_first_breaks(gathers) if breaks is None else (breaks, [])
    traces, distance = breaks.usable, np.abs(gathers.offsets).ravel()
    traces = traces[(distance[traces] > 0) & (breaks.time.ravel()[traces] > 0)]
    if len(traces) < _FEWEST_PICKS:
        return None, choices or [Choice(f"Only {len(traces)} first breaks are usable, too few to invert.")]
    period = typical_shot(gathers).period
    wavelength = period * float(np.median(distance[traces] / breaks.time.ravel()[traces]))
    longest = settings.breakoffset or _LONGEST_OFFSET * wavelength
    traces = traces[distance[traces] <= longest]
    if len(traces) < _FEWEST_PICKS or len(np.unique(np.rint(distance[traces] / gathers.dx))) < 5:
        sentence = f"Too few first breaks or offsets lie within {longest / unit.metres:.4g} {unit.name} to invert."
        return None, [*choices, Choice(sentence)]

    hung = invert_first_breaks(gathers, breaks, traces, period, wavelength, settings)
    misfit = float(np.sqrt(np.mean(hung.residuals**2)))
    fit = f"to {1000 * misfit:.2g} ms RMS, or {misfit / period:.2f} of a period"
    if np.median(np.abs(hung.residuals)) > period / 4:
        return None, [*choices, Choice(f"The first breaks fit an earth only {fit}, and were not used.")]
    choices.append(Choice(f"The near surface fits {len(traces)} first breaks {fit}."))
    if len(differences := breaks.reciprocal_differences(gathers)) >= _FEWEST_PICKS:
        sentence = f"Reciprocal picks differ by {1000 * np.sqrt(np.mean(differences**2)):.2g} ms RMS."
        if abs(ahead := -float(np.median(differences)) / period * wavelength / 2) > wavelength / 16:
            side = "larger" if ahead > 0 else "smaller"
            sentence += f" The shots seem to lie {abs(ahead) / unit.metres:.2g} {unit.name} off, towards {side} x."
        choices.append(Choice(sentence))

    thickness = settings.weathering
    if thickness is None:
        thickness = float(f"{min(wavelength, hung.reach) / unit.metres:.4g}") * unit.metres
    grid = hung.grid
    reach = max(hung.reach, thickness, 2 * grid.dz)
    detailed = along_columns(np.minimum(grid.z, reach), grid.z, hung.slowness)
    widths = wavelength * np.array(_SMOOTHING) / (grid.dx, grid.dz)
    smooth = ndimage.gaussian_filter(along_columns(np.maximum(grid.z, thickness), grid.z, detailed), widths)
    statics = _statics(hung, detailed - smooth, thickness + wavelength)
    sentence = (
        f"Statics of {1000 * statics.rms:.2g} ms RMS replace the top {thickness / unit.metres:.4g} {unit.name} "
        "of the ground by the rock below it."
    )
    choices.append(Choice(sentence, "weathering", f"{thickness / unit.metres:.12g}"))

    # A head wave crosses the weathering at a slant, so vertical statics alone would not suit it to the smooth model.
    times = np.full(gathers.live.size, np.nan)
    for block in np.array_split(np.arange(len(traces)), 1 + len(traces) // 20_000):
        sources, receivers = (places.reshape(-1, 2)[traces[block]] for places in (gathers.sources, gathers.receivers))
        times[traces[block]] = (
            first_arrivals(smooth, grid, hung.ground, sources, receivers, hung=True)[0] + hung.residuals[block]
        )
    models = (_under_the_datum(slowness, hung, reach, gathers.datum) for slowness in (detailed, smooth))
    smooth_breaks = replace(breaks, time=times.reshape(gathers.live.shape))
    return NearSurface(next(models), next(models), statics, reach, breaks, smooth_breaks, misfit), choices


def _statics(hung: HungModel, excess: Doubles, depth: float) -> StationStatics:
    """Minus each station's own delay and its vertical time through `excess[x, z]` slowness, fading out to `depth`."""
    grid, (x, z) = hung.grid, np.nan_to_num(hung.delays.places).T
    excess = excess * (2 - 2 * grid.z / depth).clip(0, 1)
    below = (np.cumsum(excess[:, ::-1], axis=1)[:, ::-1] - excess / 2) * grid.dz
    places = [(x - grid.x0) / grid.dx, (z - np.interp(x, grid.x, hung.ground)) / grid.dz]
    seconds = -hung.delays.seconds - ndimage.map_coordinates(below, places, order=1, mode="nearest")
    return replace(hung.delays, seconds=np.where(np.isfinite(hung.delays.places[:, 0]), seconds, 0))


def _under_the_datum(slowness: Doubles, hung: HungModel, reach: float, datum: float | None) -> GridModel:
    """On a level grid, in which the air repeats the ground's velocity."""
    top = min(0.0, hung.grid.dz * np.floor(hung.ground.min() / hung.grid.dz))
    grid = replace(hung.grid, z0=top, nz=int((hung.ground.max() + reach - top) / hung.grid.dz) + 2)
    velocity = 1 / along_columns(grid.z - hung.ground[:, None], hung.grid.z, slowness)
    return GridModel(velocity, grid, datum=datum, ground=hung.ground)
