"""The unknowns of a model of regions, ordered along the line so that their equations are banded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Integers
from rsftomo.jit import lean_kernel
from rsftomo.model.bspline import Knots, Spline, fit_spline, resample_level
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.layers import LayeredModel
from rsftomo.model.regions import RegionModel, vertical_times, vertical_velocity
from rsftomo.rays.medium import Medium, tabulate, with_splines

COARSER_ANISOTROPY = 4  # its knots are this many of the velocity's apart in depth
_SLOWEST = 0.3  # of a region's median velocity: keeps a wild step an earth


@dataclass(frozen=True)
class RegionSpace:
    """A vector holds, for each knot along the line in turn: the smooth field's coefficients down; each region's
    v0, k and the shift of its base; a method's own `biases`, which are no part of the earth; and, if `tilt` is
    given, coefficients of epsilon and then of delta.

    Surfaces are no unknowns of their own. They lie at the one-way vertical `times[surface, x]` below the `ground`,
    both given at `grid.x`, and so move with the velocity. Their shifts only carry that motion in the equations.
    `tilt[i, j]` is in radians. `held` is epsilon and delta, `[2, i, j]`, where they are given and not estimated.
    """

    grid: Grid
    across: Knots
    down: Knots
    ground: Doubles
    times: Doubles
    plain: tuple[int, ...] = ()
    water: bool = False
    datum: float | None = None
    tilt: Doubles | None = None
    held: Doubles | None = None
    biases: int = 0

    @property
    def regions(self) -> int:
        return len(self.times) + 1

    @property
    def coarse(self) -> Knots:
        return self.down.coarser(COARSER_ANISOTROPY)

    @property
    def finds_anisotropy(self) -> bool:
        return self.tilt is not None and self.held is None

    @property
    def stride(self) -> int:
        return self.down.count + 3 * self.regions + self.biases + 2 * self.coarse.count * self.finds_anisotropy

    @property
    def size(self) -> int:
        return self.across.count * self.stride

    @cached_property
    def places(self) -> dict[str, Integers]:
        """Where each kind of unknown is in the vector, `[knot along the line, knot down or region]`."""
        index, first = np.arange(self.size).reshape(-1, self.stride), self.down.count
        ends = np.cumsum([first, 3 * self.regions, self.biases, self.coarse.count * self.finds_anisotropy])
        smooth, layers, bias, epsilon, delta = np.split(index, ends, axis=1)
        named = {"v0": layers[:, 0::3], "k": layers[:, 1::3], "shift": layers[:, 2::3]}
        return {"smooth": smooth, **named, "bias": bias, "epsilon": epsilon, "delta": delta}

    def anisotropy(self, vector: Doubles) -> Doubles | None:
        if self.tilt is None:
            return None
        if self.held is not None:
            return np.array([*self.held, self.tilt])
        finer = self.down.refinement(COARSER_ANISOTROPY)
        epsilon, delta = ((finer @ vector[self.places[name]].T).T.clip(-0.2, 0.6) for name in ("epsilon", "delta"))
        return np.array([np.maximum(epsilon, delta - 0.15), delta, self.tilt])

    def model(self, vector: Doubles) -> RegionModel:
        grid, places, basis = self.grid, self.places, self.across.basis(self.grid.x)
        smooth, anisotropy = Spline(vector[places["smooth"]], self.across, self.down), self.anisotropy(vector)
        v0, k = ((basis @ vector[places[name]]).T for name in ("v0", "k"))
        fields = np.array([np.full(v0.shape, 2 * grid.z[-1]), v0, k])
        model = RegionModel(
            LayeredModel(fields, grid.x0, grid.dx, self.datum, self.ground), smooth, self.plain, self.water, anisotropy
        )
        if self.regions == 1:
            return model
        field, top, top_time = smooth.on_grid(grid.x, grid.z), self.ground, np.zeros(grid.nx)
        vertical: Doubles | float = 1.0
        if anisotropy is not None:
            epsilon, delta, tilt = (Spline(part, self.across, self.down).on_grid(grid.x, grid.z) for part in anisotropy)
            vertical = vertical_velocity(
                GridModel((1 + 2 * delta) ** -0.5, grid, np.array([epsilon, delta, np.degrees(tilt)]))
            )
        for region, time in enumerate(self.times):
            is_rock = region > 0 or not self.water
            velocity = v0[region, :, None] + k[region, :, None] * grid.z + (region not in self.plain) * field
            velocity = np.maximum(velocity, _SLOWEST * abs(np.median(velocity[:: grid.nx // 16 + 1])))
            if is_rock:
                velocity *= vertical
            _descend(velocity, float(grid.z0), float(grid.dz), np.array(top), time - top_time, fields[0, region])
            top, top_time = fields[0, region], time
        return model

    def bounded(self, vector: Doubles, slowest: float, fastest: float) -> Doubles:
        """The nearest vector whose velocities lie within these limits, as far as the knots show."""
        vector, places, layers = vector.copy(), self.places, self.model(vector).layers
        tops = np.array([np.interp(self.across.centres, layers.x, top) for top in layers.top]).T
        bases = np.column_stack([tops[:, 1:], np.maximum(tops[:, -1], self.grid.z[-1])])
        k = vector[places["k"]]
        least, most = np.minimum(k * tops, k * bases), np.maximum(k * tops, k * bases)
        # Where there is a smooth field, it is the sum that must be an earth.
        slack = np.where(np.isin(np.arange(self.regions), self.plain), 0, fastest)
        v0 = vector[places["v0"]] = np.maximum(
            np.minimum(vector[places["v0"]], fastest + slack - most), slowest - slack - least
        )
        z, smooth = self.down.centres.clip(0), vector[places["smooth"]]
        for region in set(range(self.regions)) - set(self.plain):
            trend = v0[:, region, None] + k[:, region, None] * z
            near = (z > tops[:, region, None] - 2 * self.down.step) & (z < bases[:, region, None] + 2 * self.down.step)
            smooth = np.where(near, np.clip(smooth, slowest - trend, fastest - trend), smooth)
        vector[places["smooth"]] = smooth
        return vector

    def medium(self, model: RegionModel) -> Medium:
        step = min(self.across.step, self.down.step)
        medium = tabulate(model.layers, step, self.ground)
        return with_splines(medium, model.splines, self.across, self.down, step)._replace(by_moveout=True)

    def fit(self, model: GridModel) -> Doubles:
        """A vector whose earth is near `model`: a line in depth for each region, and the rest in the smooth field."""
        grid, places, vector = self.grid, self.places, np.zeros(self.size)
        velocity = resample_level(model.velocity, model.grid, grid.x, grid.z)
        clock = vertical_times(GridModel(velocity, grid), self.ground)
        if model.anisotropy is not None:
            velocity = velocity * np.sqrt(1 + 2 * resample_level(model.anisotropy[1], model.grid, grid.x, grid.z))
        region = (clock[None] > self.times[:, :, None]).sum(axis=0)
        pure = (clock >= 0) & (ndimage.maximum_filter1d(region, 3) == ndimage.minimum_filter1d(region, 3))
        z, rest = np.broadcast_to(grid.z, velocity.shape), np.zeros(velocity.shape)
        k, v0 = np.polyfit(z[clock >= 0], velocity[clock >= 0], 1)
        k = max(k, 0)
        for index in range(self.regions):
            inside = pure & (region == index)
            own = k
            if index in self.plain and inside.any() and np.ptp(z[inside]) > 0:
                own = float(np.clip(np.polyfit(z[inside], velocity[inside], 1)[0], 0, k))
            v0 = np.mean((velocity - own * z)[inside]) if inside.any() else v0
            rest[inside] = (velocity - v0 - own * z)[inside]
            vector[places["v0"][:, index]], vector[places["k"][:, index]] = v0, own
            if index == 0 and self.water:
                vector[places["v0"][:, 0]], vector[places["k"][:, 0]] = np.median(velocity[region == 0]), 0
            elif index in self.plain:
                lateral = (rest * inside).sum(axis=1) / (inside.sum(axis=1) + 1)
                vector[places["v0"][:, index]] += self.across.fit(grid.x, lateral, 0.1)
        pure &= ~np.isin(region, self.plain)
        if pure.any():
            nearest = tuple(ndimage.distance_transform_edt(~pure, (grid.dx, grid.dz), False, True))
            vector[places["smooth"]] = fit_spline(rest[nearest], grid, self.across, self.down, 1e-3).coefficients
        if self.finds_anisotropy and model.anisotropy is not None:
            for name, values in zip(("epsilon", "delta"), model.anisotropy, strict=False):
                values = resample_level(values, model.grid, grid.x, grid.z)
                vector[places[name]] = fit_spline(values, grid, self.across, self.coarse, 1e-3).coefficients
        return vector


@lean_kernel
def _descend(velocity: Doubles, z0: float, dz: float, top: Doubles, duration: Doubles, base: Doubles) -> None:
    """The depth reached from `top[x]` in each `duration`, with the mean slowness between two rows of `velocity`."""
    last = velocity.shape[1] - 1
    for column in range(len(base)):
        row, left = min(max((top[column] - z0) / dz, 0.0), last), duration[column]
        while left > 0 and row < last:
            above = int(row)
            crossing = dz * (1 / velocity[column, above] + 1 / velocity[column, above + 1]) / 2
            row, left = min(row + left / crossing, above + 1.0), left - (above + 1 - row) * crossing
        base[column] = max(z0 + dz * row, top[column])
