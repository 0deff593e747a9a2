"""What the data leave unknown in a model of regions: equally likely models, and a test of resolution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsftomo.arrays import Doubles, Floats
from rsftomo.inversion.banded import Equations, Posterior
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.model.bspline import Spline, resample_level
from rsftomo.model.grid import Grid
from rsftomo.model.regions import along_columns, vertical_times

_LINEAR = 0.25  # a draw is shrunk by this, and its effect grown again, so that it stays an earth
_OTHER_ROCK = 0.15  # the usual contrast of velocity between two formations
_CHECKER_IN_KNOTS = 5


@dataclass(frozen=True)
class Draws:
    """Equally likely departures from a model, on a coarse `grid`.

    `shifts[draw, x, z]` is how much deeper, in metres, a reflector at each point would lie, and
    `changes[draw, field, x, z]` is the change of the velocity and, where they are estimated, of epsilon and delta.
    """

    grid: Grid
    shifts: Floats
    changes: Floats

    def depth_sigma(self, grid: Grid) -> Doubles:
        return resample_level(_rms(self.shifts), self.grid, grid.x, grid.z)

    def sigma(self, grid: Grid) -> Doubles:
        return np.array([resample_level(field, self.grid, grid.x, grid.z) for field in _rms(self.changes)])

    def percentiles(self, x: Doubles, depths: Doubles) -> Doubles:
        """P10, P50 and P90 of the horizons `depths[horizon, x]`. Each draw's opposite is as likely, and counts too."""
        from scipy.ndimage import map_coordinates

        grid = self.grid
        places = np.broadcast_arrays((x - grid.x0) / grid.dx, (depths - grid.z0) / grid.dz)
        shifts = np.array([map_coordinates(shift, places, order=1, mode="nearest") for shift in self.shifts])
        return np.asarray(depths + np.percentile(np.concatenate([shifts, -shifts]), [10, 50, 90], axis=0))


def _rms(draws: Floats) -> Doubles:
    return np.sqrt(np.mean(np.square(draws), axis=0, dtype=np.float64))


def draw_ensemble(
    space: RegionSpace,
    vector: Doubles,
    posterior: Posterior,
    count: int,
    timing: float,
    unseen: Doubles,
    deepest: Doubles,
) -> Draws:
    """`count` draws from the posterior, each with three errors that no ray can see.

    The wavelet's `timing`, in seconds, moves a reflector by v δt / 4 once the velocity has adapted to it. Rock finer
    than the knots makes moveout velocities differ from vertical ones, by the fraction `unseen[x]`. Below the
    depth `deepest[x]` of the last clear event, the rock may be another altogether.
    """
    fine = space.grid
    every, down = max(1, int(space.across.step / 2 / fine.dx)), max(1, int(space.down.step / 3 / fine.dz))
    grid = replace(
        fine, dx=every * fine.dx, nx=(fine.nx - 1) // every + 1, dz=down * fine.dz, nz=(fine.nz - 1) // down + 2
    )
    space = replace(space, grid=grid, ground=space.ground[::every], times=space.times[:, ::every])
    model, random = space.model(vector), np.random.default_rng(0)
    mean = model.on_grid(grid)
    times, fields = vertical_times(mean, space.ground), 1 + 2 * space.finds_anisotropy
    rock = grid.z - (model.surfaces[0] if space.water else space.ground)[:, None]
    average = np.maximum(grid.z - space.ground[:, None], grid.dz) / np.maximum(times, grid.dz / mean.velocity)
    shifts, changes = (
        np.empty((count, grid.nx, grid.nz), np.float32),
        np.empty((count, fields, grid.nx, grid.nz), np.float32),
    )
    for draw, (late, fast, other) in enumerate(random.standard_normal((count, 3))):
        drawn = space.model(vector + _LINEAR * posterior.draw(random)).on_grid(grid)
        clock = np.maximum.accumulate(vertical_times(drawn, space.ground), axis=1)
        bias = fast * unseen[::every, None] * (rock > 0) + other * _OTHER_ROCK * (grid.z > deepest[::every, None])
        shifts[draw] = (
            (along_columns(times, clock, grid.z) - grid.z) / _LINEAR
            + late * timing * average / 4
            + np.cumsum(bias, axis=1) * grid.dz
        )
        changes[draw, 0] = (drawn.velocity - mean.velocity) / _LINEAR + bias * mean.velocity
        if drawn.anisotropy is not None and mean.anisotropy is not None:
            changes[draw, 1:] = (drawn.anisotropy - mean.anisotropy)[: fields - 1] / _LINEAR
    shifts[..., -2:] = shifts[..., -3:-2]  # a draw that is slower runs off the grid's base
    return Draws(grid, shifts, changes)


def checkerboard(space: RegionSpace, velocity: Doubles, prior: Equations, posterior: Posterior) -> Doubles:
    """`[2, x, z]`: a pattern of ±1 % in the `velocity[x, z]`, and what the inversion would recover of it.

    The pattern lies in the smooth field, so it is blank in plain regions. The prior takes what is not recovered.
    """
    grid, across, down, places = space.grid, space.across, space.down, space.places
    signs = np.outer(*(np.sin(np.pi * (np.arange(knots.count) - 1) / _CHECKER_IN_KNOTS) for knots in (across, down)))
    pattern = np.zeros(space.size)
    pattern[places["smooth"]] = signs * resample_level(velocity, grid, across.centres, down.centres)
    resisted = prior.rows.T @ (prior.rows @ pattern / prior.sigma**2)
    both = (pattern, pattern - posterior.times(resisted[:, None])[:, 0])
    return np.array([Spline(part[places["smooth"]], across, down).on_grid(grid.x, grid.z) for part in both]) / velocity
