"""Which model the events call for: its knots, its surfaces, and the regions that need no smooth field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError
from rsftomo.inversion.regions.prior import region_prior
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.methods.slopes.events import OFFSET_SLOPE, SlopeEvents
from rsftomo.methods.slopes.fitting import LEAST_ERROR, Constraint, EventFit, RegionFit
from rsftomo.methods.slopes.picking import PLAINLY_SEEN
from rsftomo.methods.slopes.settings import RegionSettings
from rsftomo.methods.slopes.sighting import Scales
from rsftomo.model.bspline import Knots, fit_spline
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import RegionModel, along_columns
from rsftomo.threads import thread_map

_ACROSS, _DOWN = 1.5, 0.7  # wavelengths between knots
_MOST_BAND = 2.5e8  # numbers in the banded equations
_BIAS_BANDS = 10
_LEFT_OUT = 6  # one gather in so many
_NEAR_CRITICAL = 0.85
_BLANK = 0.3  # events to a gather, under which a region is plain
_LEAST_JUMP, _CLEAR_JUMP, _PLAIN_JUMP = 0.035, 0.09, 0.15
_SLOWEST_BASE = 0.8  # of the average velocity above it
_LOOSER = 1.5  # a model without surfaces must hold all the rock's changes in its smooth field
_WORTHWHILE, _AS_GOOD = 0.8, 1.5  # of the smooth model's misfit on the gathers left out


@dataclass(frozen=True)
class Candidates:
    """Surfaces as one-way vertical `times[surface, x]`, in order. The `certain` ones are kept whatever the fit."""

    times: Doubles
    certain: Flags
    water: bool

    def only(self, keep: Flags) -> Candidates:
        return replace(self, times=self.times[keep], certain=self.certain[keep])


@dataclass(frozen=True)
class Fitter:
    """Fits to `events`, from the model `start` and on its grid, with knots `coarseness` times the finest apart."""

    events: SlopeEvents
    start: GridModel
    scales: Scales
    settings: RegionSettings
    coarseness: float = 1.0
    constraints: Sequence[Constraint] = ()

    def choose(self, surfaces: Candidates, compare: bool) -> tuple[RegionFit, Candidates, float | None]:
        """The better fit, its surfaces, and if they were compared, the ratio of the misfits with and without them.

        Surfaces with no jump in velocity are dropped. The rest are judged on gathers that were left out of the fit.
        """
        fewest = surfaces.only(surfaces.certain)
        if surfaces.certain.all():
            return self.fit(fewest), fewest, None
        kept, layered = surfaces, self.fit(surfaces, steps=2)
        if not _ends_in_multiples(layered, kept):
            keep = surfaces.certain | (np.abs(velocity_jumps(layered.model)) > _LEAST_JUMP)
            # Nothing tells the jump at the last event, but it bounds the region above it.
            keep[-1] |= len(keep) in layered.space.plain and bool((keep & ~surfaces.certain).any())
            kept = surfaces.only(keep)
            layered = replace(self, start=layered.sampled).fit(kept, steps=2, after=layered)
        if _ends_in_multiples(layered, kept):
            return self._above(layered).choose(surfaces, compare)
        jumps = np.abs(velocity_jumps(layered.model)[:-1])
        sharp = jumps.max(initial=0) > _PLAIN_JUMP
        if (sharp and not compare) or kept.certain.all():
            return layered, kept, None
        is_blank_below = layered.space.regions - 1 in layered.space.plain  # then both fits leave out its stray events
        smooth = (self._above(layered) if is_blank_below else self).fit(fewest)
        ratio = layered.left_out / smooth.left_out
        # A smooth field can mimic a jump. Where plain layers, or a fit as good as rays allow, show one, it is believed.
        is_simple = (
            len(layered.space.plain) == layered.space.regions or layered.left_out < LEAST_ERROR * self.scales.period
        )
        is_believed = is_simple and jumps[int(kept.water) :].max(initial=0) > _CLEAR_JUMP
        return (layered, kept, ratio) if ratio < (_AS_GOOD if is_believed else _WORTHWHILE) else (smooth, fewest, ratio)

    def _above(self, fit: RegionFit) -> Fitter:
        """Without the events in the last region of `fit`."""
        return replace(self, events=self.events.select(fit.method.regions < fit.space.regions - 1))

    def fit(
        self,
        surfaces: Candidates,
        steps: int = 3,
        whole: bool = False,
        anisotropy: bool = False,
        after: RegionFit | None = None,
    ) -> RegionFit:
        """Every few gathers are left out, to judge the fit by, unless it is to use the `whole` of the events.

        A fit that comes `after` another with the same surfaces goes on from its unknowns.
        """
        grid, settings = self.start.grid, self.settings
        if settings.xknot and settings.xknot < grid.dx / 2:
            raise InputError(f"xknot= is {settings.xknot:g} m and the grid's step {grid.dx:g} m; check its unit")
        if settings.zknot and settings.zknot > grid.z[-1] - grid.z0:
            raise InputError(f"zknot= is {settings.zknot:g} m, more than the model's whole depth; check its unit")
        along, deep = (self.coarseness * step for step in knot_steps(settings, self.scales))
        across = Knots.spanning(grid.x0, grid.x[-1], along)
        down = Knots.spanning(grid.z0, grid.z[-1], deep)
        reach = min(self.events.picks.offset.max() / across.step + 8, across.count)
        if across.count * (down.count + 30) ** 2 * reach > _MOST_BAND:
            raise InputError(
                f"knots {across.step:.3g} m by {down.step:.3g} m apart make too large a system; raise xknot= or zknot="
            )
        ground, plain = self.start.ground_at(grid.x), self._plain(surfaces)
        space = RegionSpace(grid, across, down, ground, surfaces.times, plain, surfaces.water, self.start.datum)
        space = replace(space, biases=_BIAS_BANDS)
        if (given := self.start.anisotropy) is not None:
            epsilon, delta, tilt = (fit_spline(part, grid, across, down, 1e-3).coefficients for part in given)
            space = replace(space, tilt=np.radians(tilt), held=None if anisotropy else np.array([epsilon, delta]))
        elif anisotropy:
            space = replace(space, tilt=fit_spline(np.radians(self.tilt), grid, across, down, 1e-3).coefficients)
        if space.tilt is not None and settings.tilt is not None:
            space = replace(space, tilt=np.full(space.tilt.shape, np.radians(settings.tilt)))
        if after and after.space.regions != space.regions:
            after = None
        vector = np.zeros(space.size) if after and not space.finds_anisotropy else space.fit(self.start)
        if after:
            for name in ("smooth", "v0", "k", "bias"):
                vector[space.places[name]] = after.observation.vector[after.space.places[name]]
        looseness = max(self.coarseness, 1 if len(surfaces.times) > surfaces.water else _LOOSER) / settings.smooth
        prior = region_prior(space, vector, self.start, self.dips, looseness)
        gathers = np.unique(self.events.picks.x, return_inverse=True)[1][self.events.pairs]
        left_out = (gathers % _LEFT_OUT == _LEFT_OUT // 2) & self._subcritical
        usual, fast = np.quantile(self.start.velocity[self._cells], [0.5, 0.98])
        at_ground = along_columns(ground[:, None], grid.z, self.start.velocity)
        limits = min(0.5 * usual, 0.7 * float(np.median(at_ground))), 1.6 * fast
        fitted = self._subcritical & (whole | ~left_out)
        method = EventFit(self.events, fitted, left_out, space, prior, self.scales.period, limits, self.constraints)
        fit = method.run(vector, steps)
        return fit if whole else fit.without_rows()

    @cached_property
    def _cells(self) -> tuple[Integers, Integers]:
        picks, grid = self.events.picks, self.start.grid
        column, row = np.rint((picks.x - grid.x0) / grid.dx), np.rint((picks.z - grid.z0) / grid.dz)
        return column.clip(0, grid.nx - 1).astype(np.int64), row.clip(0, grid.nz - 1).astype(np.int64)

    @cached_property
    def dips(self) -> Doubles:
        """dz/dx on the grid: that of the nearby events, then of farther ones, and level far from all."""
        picks, grid, sums = self.events.picks, self.start.grid, np.zeros((2, *self.start.velocity.shape))
        weights = np.minimum(picks.strength, 1)
        np.add.at(sums[0], self._cells, weights * picks.dip)
        np.add.at(sums[1], self._cells, weights)
        widths = self.scales.wavelength * np.array([1 / grid.dx, 0.8 / grid.dz])

        def spread(part: Doubles) -> Doubles:
            return ndimage.gaussian_filter(part, 0.8 * widths) + 0.05 * ndimage.gaussian_filter(part, 3 * widths)

        sums = np.array(thread_map(spread, sums))
        return np.asarray(sums[0] / (sums[1] + 1e-3 * sums[1].mean()))

    @cached_property
    def tilt(self) -> Doubles:
        """Of an axis square to the dips, in degrees."""
        grid, width = self.start.grid, self.scales.wavelength
        return -np.degrees(np.arctan(ndimage.gaussian_filter(self.dips, (1.5 * width / grid.dx, width / grid.dz))))

    @cached_property
    def _subcritical(self) -> Flags:
        """The pairs well short of the critical angle, near which a reflection's phase turns."""
        size = 2 * int(0.4 * self.scales.wavelength / self.start.grid.dz) + 1
        fastest = ndimage.maximum_filter1d(self.start.velocity, size, axis=1)[self._cells]
        sine = np.abs(self.events.invariants[:, OFFSET_SLOPE]) / 2 * fastest
        return np.asarray(sine[self.events.pairs + 1] < _NEAR_CRITICAL)

    def _plain(self, surfaces: Candidates) -> tuple[int, ...]:
        """Rock that changes reflects. So a region with no events in it is taken to be v0(x) + k z and no more."""
        if not len(surfaces.times):
            return ()
        picks = self.events.picks.nearest()
        times = np.array([np.interp(picks.x, self.start.grid.x, time) for time in surfaces.times])
        within = np.abs(times - picks.time).min(axis=0) > self.scales.period / 2
        weights = within * np.minimum(picks.strength / PLAINLY_SEEN, 1) ** 2  # faint events may be multiples
        counts = np.bincount((times < picks.time).sum(axis=0), weights, len(times) + 1)
        counts[: int(surfaces.water)] = 0
        return tuple(np.flatnonzero(counts < _BLANK * len(np.unique(picks.x))).tolist())


def knot_steps(settings: RegionSettings, scales: Scales) -> tuple[float, float]:
    """The finest knots' spacing along the line and in depth."""
    return settings.xknot or _ACROSS * scales.wavelength, settings.zknot or _DOWN * scales.wavelength


def _ends_in_multiples(fit: RegionFit, surfaces: Candidates) -> bool:
    """Whether the events below the last surface ask for rock much slower than all that lies above it."""
    model, space = fit.model, fit.space
    if surfaces.certain[-1:].all() or space.regions - 1 in space.plain:
        return False
    depth = model.surfaces[-1]
    below = model.layers.velocity_at(depth)[-1] + model.smooth.at(model.layers.x, depth)
    return bool(np.median(below * space.times[-1] / (depth - space.ground + space.grid.dz)) < _SLOWEST_BASE)


def velocity_jumps(model: RegionModel) -> Doubles:
    """For each surface, the usual relative change of velocity on going down through it."""
    layers, jumps = model.layers, []
    for surface, depth in enumerate(model.surfaces):
        smooth, velocities = model.smooth.at(layers.x, depth), layers.velocity_at(depth)
        above, below = (velocities[side] + smooth * (side not in model.plain) for side in (surface, surface + 1))
        present = layers.thickness[surface : surface + 2].min(axis=0) > model.smooth.down.step / 2
        jumps.append(np.median((below / above - 1)[present]) if present.any() else 0.0)
    return np.array(jumps)
