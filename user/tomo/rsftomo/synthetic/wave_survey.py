"""A whole synthetic survey by acoustic finite differences, sorted to CMP gathers."""

from __future__ import annotations

import math

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats
from rsftomo.cluster import run_tasks
from rsftomo.errors import InputError, log
from rsftomo.model.bspline import resample_level
from rsftomo.model.grid import Grid, GridModel, sample_layers
from rsftomo.model.layers import LayeredModel
from rsftomo.survey.gathers import Gathers, make_gathers
from rsftomo.synthetic.layout import degrade, record_length, survey_layout
from rsftomo.synthetic.wave_settings import WaveModellingSettings
from rsftomo.synthetic.wave_shots import ShotJob, make_clock, model_shots

MOST_CELLS_IN_SHOT = 50_000_000
MOST_SAMPLES = 8000

_CELLS_IN_WAVELENGTH, _FEWEST_CELLS_IN_WAVELENGTH = 8.5, 5.0
_COURANT, _COURANT_WITH_DENSITY = 0.52, 0.49  # the limit of stability is 0.537, and less at a step in density
_SHARPENING = 1 / 16  # gives back the high frequencies that the mean over a cell takes from a reflection
_DENSITY_POWER = 0.01  # nearly the geometric mean, which favours neither side of a step
_SHOTS_IN_JOB = 8
_SAMPLES_ACROSS, _SAMPLES_DOWN = 3, 24  # in a cell


def model_wave_survey(
    model: LayeredModel | GridModel,
    settings: WaveModellingSettings,
    scheduler: str | None = None,
    density: LayeredModel | GridModel | None = None,
    elevation: tuple[Doubles, Doubles] | None = None,
) -> Gathers:
    """Pressure at the receivers. Beyond its edges the model continues level.

    `density` is a model that holds densities, in any unit, in place of velocities. Sources and receivers are at depth
    zero, at `settings.tow`, or on the ground whose x and `elevation` are given. Depth zero is then the model's datum,
    or else the highest ground, and the rock continues above the ground, which thus reflects nothing.
    """
    if settings.tow and (len(settings.tow) != 2 or elevation):
        raise InputError("tow= takes the depths of the source and the streamer at sea; give two, and no elevation=")
    overall = _overview(model, settings)
    midpoints, dx, offsets = survey_layout(settings, overall.grid.x, overall.grid.dx)
    if len(offsets) > 1 and abs((ratio := (offsets[1] - offsets[0]) / dx) - round(ratio)) > 1e-4 * ratio:
        raise InputError("dh= is not a multiple of dx=, so hardly two traces would share a shot; make it one")
    depth, spread = float(overall.grid.z[-1]), float(np.abs(offsets).max())
    aperture = depth / 2 if settings.aperture is None else settings.aperture
    cell = _cell(overall, settings, spread + 2 * aperture)
    slowness = float((1 / overall.velocity).mean(axis=1).max())
    nt = record_length(settings, slowness * math.hypot(2 * depth, spread) + 2 / settings.freq, MOST_SAMPLES)
    samples = scratch.zeros((len(midpoints), len(offsets), nt))
    sources, receivers = ((midpoints[:, None] + side * offsets / 2).ravel() for side in (-1, 1))
    first, last = min(sources.min(), receivers.min()) - aperture, max(sources.max(), receivers.max()) + aperture
    grid = Grid(first - 8 * cell, cell, int((last - first) / cell) + 18, 0.0, cell, int(depth / cell) + 1)
    velocity, densities = _on_cells(model, grid), _on_cells(density, grid, _DENSITY_POWER) if density else None
    ground, datum = np.zeros(grid.nx), None
    if elevation:
        datum = float(elevation[1].max()) if model.datum is None else model.datum
        ground = datum - np.interp(grid.x, *elevation)
        if ground.min() < -1e-3 * cell:
            raise InputError(f"elevation= rises above the model's datum, {datum:g} m; raise the datum")
        rock = np.maximum(np.arange(grid.nz), np.ceil(ground / cell).astype(int).clip(0, grid.nz - 1)[:, None])
        for values in (velocity,) if densities is None else (velocity, densities):
            values[:] = np.take_along_axis(values, rock, axis=1)
    if ground.max() + max(settings.tow or [0]) > depth / 2:
        raise InputError(f"{'tow' if settings.tow else 'elevation'}= reaches below half the model; check its unit")
    courant = _COURANT if density is None else _COURANT_WITH_DENSITY
    clock = make_clock(settings.freq, courant * cell / float(velocity.max()), nt, settings.dt, settings.bubble)
    number = np.rint((sources - sources.min()) / (dx / 2))
    order = np.argsort(number, kind="stable")
    shots = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    log.info("modelling %d shots, in %d steps on cells of %.3g m", len(shots), len(clock.wavelet), cell)

    def job(some: list[np.ndarray]) -> ShotJob:
        ends = np.concatenate([positions[shot] for shot in some for positions in (sources, receivers)])
        start, stop = (int((x - grid.x0) / cell) for x in (ends.min() - aperture, ends.max() + aperture))
        start = max(start - 6, 0)
        fired, heard = np.array([sources[shot[0]] for shot in some]), [receivers[shot] for shot in some]
        part, x0 = slice(start, stop + 8), grid.x0 + start * cell
        rho = None if densities is None else densities[part]
        return ShotJob(velocity[part], x0, cell, aperture, clock, fired, heard, ground[part], rho, settings.tow)

    groups = [shots[start : start + _SHOTS_IN_JOB] for start in range(0, len(shots), _SHOTS_IN_JOB)]
    for some, records in zip(groups, run_tasks(model_shots, map(job, groups), scheduler), strict=True):
        samples.reshape(-1, nt)[np.concatenate(some)] = np.concatenate(records)
    after_direct_wave = np.abs(offsets) / float(velocity[:, 0].min()) + 2 / settings.freq
    degrade(samples, settings.dt, settings.freq, settings.noise, settings.dead, settings.seed, after_direct_wave)
    gathers = make_gathers(samples, 0.0, settings.dt, float(midpoints[0]), dx, offsets)
    return gathers.on_ground(*elevation).at_datum(datum) if elevation else gathers


def _overview(model: LayeredModel | GridModel, settings: WaveModellingSettings) -> GridModel:
    """The model on a grid of its own. Layers are modelled to a wavelength below the last interface."""
    if isinstance(model, LayeredModel):
        interfaces = model.base[: max(model.layer_count - 1, 1)]
        depth = float(interfaces.max() + model.middle_velocity.max() / settings.freq)
        model = sample_layers(model, Grid(model.x0, model.dx, len(model.x), 0.0, depth / 400, 401))
    if model.anisotropy is not None and model.anisotropy[:2].any():
        raise InputError("the model is anisotropic and these differences are isotropic; use sfraymodel")
    if model.grid.z[-1] <= 0:
        raise InputError(f"the model ends at a depth of {model.grid.z[-1]:g} m, not below the datum; check axis 1")
    return model


def _cell(model: GridModel, settings: WaveModellingSettings, width: float) -> float:
    wavelength = float(model.velocity.min()) / settings.freq
    cell = settings.cell or wavelength / _CELLS_IN_WAVELENGTH
    if cell > wavelength / _FEWEST_CELLS_IN_WAVELENGTH:
        raise InputError(
            f"cell= is {cell:g} m and would smear waves of freq={settings.freq:g}; "
            f"use at most {wavelength / _FEWEST_CELLS_IN_WAVELENGTH:.3g} m, or lower freq"
        )
    sponges = 10 * float(model.velocity.max()) / settings.freq
    if (cells := (width + sponges) * (model.grid.z[-1] + sponges) / cell**2) > MOST_CELLS_IN_SHOT:
        raise InputError(
            f"a shot would need {cells:.2g} cells of {cell:.3g} m, and the limit is {MOST_CELLS_IN_SHOT:.0e}; "
            "lower freq=, or check the unit of cell=, dh= and aperture="
        )
    return cell


def _on_cells(model: LayeredModel | GridModel, grid: Grid, power: float = -2) -> Floats:
    """Each cell's value from the mean of this `power`. Squared slowness puts an interface where it belongs."""
    velocity, dx, dz = scratch.zeros((grid.nx, grid.nz)), grid.dx / _SAMPLES_ACROSS, grid.dz / _SAMPLES_DOWN
    for start in range(0, grid.nx, 64):
        count, x0 = min(64, grid.nx - start), grid.x0 + (start - 0.5) * grid.dx + dx / 2
        fine = Grid(x0, dx, count * _SAMPLES_ACROSS, (dz - grid.dz) / 2, dz, grid.nz * _SAMPLES_DOWN)
        if isinstance(model, LayeredModel):
            squares: Doubles = sample_layers(model, fine).velocity ** power
        else:
            squares = resample_level(model.velocity**power, model.grid, fine.x, fine.z)
        means = squares.reshape(count, _SAMPLES_ACROSS, -1, _SAMPLES_DOWN).mean(axis=(1, 3))
        sharpened = means - _SHARPENING * np.diff(np.pad(means, ((0, 0), (1, 1)), "edge"), 2)
        velocity[start : start + count] = np.maximum(sharpened, 0.9 * means) ** (1 / power)
    return velocity
