"""The final image, its error bars, and the measurements on which the verdict rests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Flags, Floats
from rsftomo.choices import Choice
from rsftomo.imaging.kirchhoff import ImageGathers
from rsftomo.imaging.kirchhoff_depth import depth_mute, stack_depth
from rsftomo.imaging.kirchhoff_settings import StackSettings
from rsftomo.inversion.regions.appraisal import Draws, checkerboard, draw_ensemble
from rsftomo.methods.slopes.events import measure
from rsftomo.methods.slopes.picking import clear_picks
from rsftomo.methods.slopes.sighting import migrate_gathers
from rsftomo.methods.slopes.tomography import SlopeResult
from rsftomo.model.bspline import Spline
from rsftomo.model.regions import vertical_times
from rsftomo.model.wells import disagreements
from rsftomo.readable import number
from rsftomo.units import LengthUnit

_DRAWS = 40
_TIMING = 0.04  # periods: a wavelet's phase is seldom known to better than 15 degrees
_UNSEEN = 3.0  # the moveout that hides in the model, over that left in one pair of offsets
_LEAST_UNSEEN = 0.003  # of the velocity: thin beds and a stretched wavelet bias even a perfect fit
_STRETCH_OF_LINE = 8  # wavelengths, over which a check is averaged
_LEAST_FLATNESS = 0.5
_FEW_EVENTS = 0.3  # of the line's usual number
_LEAST_REACH = 0.65  # of the depth that events usually reach
_MOST_MISFIT = 0.025  # periods
_MOST_DEPTH_ERROR = 0.01  # one standard deviation, over the depth
_MOST_SLOW_EVENTS = 0.1
_MOST_WATER_CHANGE = 0.04
_MOST_MISTIE = 3.0  # standard deviations
_USUAL_DELTA = 0.05


@dataclass(frozen=True)
class Appraisal:
    """Each part is worked out when it is first asked for. Lengths in sentences are in `unit`."""

    result: SlopeResult
    unit: LengthUnit

    @cached_property
    def gathers(self) -> ImageGathers:
        return migrate_gathers(self.result.gathers, self.result.velocity)

    @cached_property
    def image(self) -> Floats:
        frequency = self.result.gathers.dominant_frequency
        return stack_depth(self.gathers, self.result.velocity, frequency, StackSettings().stretch)

    @cached_property
    def mute(self) -> Doubles:
        model = self.result.velocity
        return depth_mute(
            model, model.grid, 1 / self.result.scales.period, StackSettings().stretch, self.gathers.ground
        )

    @cached_property
    def ensemble(self) -> Draws:
        fit, period = self.result.fit, self.result.scales.period
        events, delays = fit.method.events, fit.observation.residuals.delays
        picks, near = events.picks, events.pairs
        # Moveout that is left shows how rough the rock is. As much again, of the model's own shape, hides in it.
        depth = picks.z[near] - self.result.velocity.ground_at(picks.x[near])
        moveout = 2 * picks.time[near] * np.minimum(picks.longest_offsets()[near] / (2 * depth), 1) ** 2
        left = self._along(picks.x[near], np.fmin(np.abs(delays), period / 4)) / self._along(picks.x[near], moveout)
        errors = _TIMING * period, np.hypot(_UNSEEN * left, _LEAST_UNSEEN), self.reach
        return draw_ensemble(fit.space, fit.observation.vector, fit.posterior, _DRAWS, *errors)

    @cached_property
    def coverage(self) -> Doubles:
        """`[x, z]`: about how many rays pass within a knot of each point."""
        fit = self.result.fit
        space, method = replace(fit.space, plain=()), fit.method
        rows = measure(method.events, space, fit.medium, method.regions, fit.observation.residuals.guesses).rows
        counts = np.bincount(rows.indices, minlength=space.size)[space.places["smooth"]] / 4
        return Spline(counts, space.across, space.down).on_grid(space.grid.x, space.grid.z)

    @cached_property
    def checkerboard(self) -> Doubles:
        fit = self.result.fit
        clock = vertical_times(fit.sampled, fit.space.ground)
        has_field = ~np.isin((clock[None] > fit.space.times[:, :, None]).sum(axis=0), fit.space.plain)
        return np.where(has_field, checkerboard(fit.space, fit.sampled.velocity, fit.prior, fit.posterior), np.nan)

    @cached_property
    def deepest(self) -> float:
        """The depth above which nearly all the events lie. The verdict says nothing of what is below."""
        picks = self.result.sighting.events.picks
        order = np.argsort(picks.z)
        weights = np.cumsum(np.minimum(picks.strength[order], 1))
        return float(picks.z[order][np.searchsorted(weights, 0.95 * weights[-1])])

    @cached_property
    def reach(self) -> Doubles:
        """At each x: the depth of the last clear event."""
        clear = clear_picks(self.result.sighting.events.picks)
        places, gather = np.unique(clear.x, return_inverse=True)
        deepest = np.full(len(places), -np.inf)
        np.maximum.at(deepest, gather, clear.z)
        return np.interp(self.result.velocity.grid.x, places, ndimage.median_filter(deepest, 9, mode="nearest"))

    @cached_property
    def flatness(self) -> Doubles:
        """At each x: the correlation of the nearer half of the final gathers' offsets with the farther half."""
        image, mute = self.gathers, self.mute
        offsets, sums = image.offsets[:, None], np.zeros((3, image.grid.nx))
        rows = int((self.deepest - image.grid.z0) / image.grid.dz) + 8
        gain = np.sqrt(np.mean(np.square(self.image[:, :rows], dtype=np.float64), axis=0))
        gain = 1 / (ndimage.gaussian_filter1d(gain, rows / 8) + 1e-300)
        for column, gather in enumerate(image.values[..., :rows]):
            longest = np.minimum(mute[column, :rows], offsets[-1])
            is_near = offsets <= (offsets[0] + longest) / 2
            near, far = (
                gain * (gather * half).sum(axis=0) / half.sum(axis=0).clip(1)
                for half in (is_near, ~is_near & (offsets <= longest))
            )
            sums[:, column] = near @ far, near**2 @ (far != 0), far @ far
        cross, near, far = (self._along(image.grid.x, part) for part in sums)
        return np.asarray(cross / np.sqrt(near * far + 1e-300))

    def _along(self, x: Doubles, values: Doubles, mean: bool = True) -> Doubles:
        """The `values` at these `x`, averaged or summed over a stretch about each column of the model."""
        grid = self.result.velocity.grid
        column = np.rint((x - grid.x0) / grid.dx).clip(0, grid.nx - 1).astype(np.int64)
        width = _STRETCH_OF_LINE * self.result.scales.wavelength / grid.dx / 3
        total, count = (
            ndimage.gaussian_filter1d(np.bincount(column, part, grid.nx), width) for part in (values, np.ones(len(x)))
        )
        if not mean:
            return np.asarray(total)
        return np.asarray((total + 1e-3 * total.mean()) / (count + 1e-3 * count.mean()))

    @cached_property
    def findings(self) -> list[Choice]:
        """What was measured. Those that are doubts say where they apply and what to try."""
        checks = self._flatness, self._left_out, self._errors, self._water, self._multiples, self._wells
        return [finding for check in checks for finding in check()]

    def _flatness(self) -> list[Choice]:
        picks, found = self.result.sighting.events.picks, []
        if place := self._where(self.flatness < _LEAST_FLATNESS):
            sentence = (
                f"The gathers are not flat {place}: near and far offsets correlate by less than {_LEAST_FLATNESS}. "
                "Look at them there for noise, multiples or statics, or give a nearer start with velocity=."
            )
            found.append(Choice(sentence, doubt=True))
        else:
            usual = np.median(self.flatness)
            found.append(Choice(f"The gathers are flat: near and far offsets correlate by {usual:.2f}."))
        events = self._along(picks.x, np.ones(len(picks)), mean=False)
        if place := self._where(events < _FEW_EVENTS * np.quantile(events, 0.75)):
            sentence = f"Few events were found {place}, so the velocity there is carried in from the sides."
            found.append(Choice(f"{sentence} Longer offsets (stretch=) or a well would help.", doubt=True))
        return found

    def _left_out(self) -> list[Choice]:
        result, found = self.result, []
        share = result.left_out / result.scales.period
        sentence = f"Gathers left out of the fit miss by {number(1e3 * result.left_out, 2)} ms, {share:.1%} of a period"
        if share > _MOST_MISFIT:
            advice = "The events are noisy, or the rock is rougher than the model; try a smaller xknot=, or statics."
            found.append(Choice(f"{sentence}, which is over {_MOST_MISFIT:.1%}. {advice}", doubt=True))
        else:
            found.append(Choice(f"{sentence}."))
        if not result.outcome.settled:
            found.append(Choice(f"The inversion {result.outcome.reason}. Raise maxiter=.", doubt=True))
        return found

    def _errors(self) -> list[Choice]:
        model = self.result.velocity
        row = min(int((self.deepest - model.grid.z0) / model.grid.dz), model.grid.nz - 1)
        ground = model.ground_at(model.grid.x)
        rows = np.minimum(np.rint((self.reach - model.grid.z0) / model.grid.dz), row).astype(np.int64)
        sigma = self.ensemble.depth_sigma(model.grid)[np.arange(model.grid.nx), rows]
        depth = model.grid.z[rows] - ground
        sentence = (
            f"The events reach a depth of {self._length(self.deepest)}, where depths have a standard deviation of "
            f"{self._length(float(np.median(sigma)), 2)}. Below that the velocity is a guess."
        )
        found = [Choice(sentence)]
        if place := self._where(sigma > _MOST_DEPTH_ERROR * depth):
            sentence = f"The depths' standard deviation is over {_MOST_DEPTH_ERROR:.1%} {place}."
            found.append(Choice(f"{sentence} Use depthsigma= with any depth there, or tie a well.", doubt=True))
        if place := self._where(self.reach - ground < _LEAST_REACH * (self.deepest - ground)):
            sentence = f"The deeper reflections vanish {place}, so the depths there rest on the rock to either side."
            found.append(Choice(sentence, doubt=True))
        return found

    def _water(self) -> list[Choice]:
        """The reflections ask for another water than the one measured if the wavelet's timing is wrong."""
        fit, measured = self.result.fit, self.result.settings.vwater
        fitted = float(np.median(fit.observation.vector[fit.space.places["v0"][:, 0]]))
        if not measured or abs(fitted / measured - 1) <= _MOST_WATER_CHANGE:
            return []
        sentence = (
            f"The reflections need water of {self._length(fitted, 4)}/s, and not {self._length(measured, 4)}/s. "
            "The traces' times may be early or late; check delay= of sfzerophase, and vwater=."
        )
        return [Choice(sentence, doubt=True)]

    def _multiples(self) -> list[Choice]:
        """Multiples are slower than the primaries about them, so they curve down; noise curves either way."""
        fit = self.result.fit
        picks, near = fit.method.events.picks, fit.method.events.pairs
        delay = np.bincount(picks.event[near], np.nan_to_num(fit.observation.residuals.delays))[picks.event[near]]
        slow = self._along(picks.x[near], np.sign(delay) * (np.abs(delay) > self.result.scales.period / 4))
        if place := self._where(slow > _MOST_SLOW_EVENTS):
            sentence = f"Up to {slow.max():.0%} of the events {place} curve down as multiples do."
            advice = "more passes= of sfdemultiple" if fit.space.water else "a higher groundwave=, or a lower stretch="
            return [Choice(f"{sentence} Try {advice}.", doubt=True)]
        return []

    def _wells(self) -> list[Choice]:
        result, found = self.result, []
        for tie in result.ties:
            sentence = (
                f"Well {tie.name} missed by {self._length(tie.before, 2)}, and now by {self._length(tie.after, 2)}"
            )
            if tie.left_out is not None:
                sentence += f"; left out, it would miss by {self._length(tie.left_out, 2)}"
            is_off = tie.sigmas_off > _MOST_MISTIE
            found.append(
                Choice(sentence + (". Check its datum, its place and its errors." if is_off else "."), doubt=is_off)
            )
        if result.wells:
            found += disagreements(result.wells, np.concatenate([tie.seismic_times for tie in result.ties]))
        space = result.fit.space
        if space.finds_anisotropy:
            known = (
                "The wells give delta, which is carried along the structure"
                if result.ties
                else "Delta stays at its prior"
            )
            found.append(
                Choice(f"{known}. Epsilon less delta comes from long offsets, and is 0 where they are too short.")
            )
        if not result.ties:
            floor = np.median(result.fit.model.surfaces[0] if space.water else space.ground)
            shift = (self.deepest - floor) * (1 - (1 + 2 * _USUAL_DELTA) ** -0.5)
            assumed = "delta = 0" if result.start.anisotropy is None else "the start's delta"
            sentence = (
                f"With no well, depths assume {assumed}. A delta {_USUAL_DELTA} higher would lift the deepest events"
            )
            found.append(Choice(f"{sentence} by {self._length(float(shift), 2)}, which the error bars leave out."))
        return found

    def _where(self, failing: Flags) -> str:
        """The stretches that fail, as words; none for the line's ends, where migration lacks aperture."""
        gathers, x = self.result.gathers, self.result.velocity.grid.x
        first, last = max(gathers.x0, x[0]), min(gathers.midpoints[-1], x[-1])
        margin = min(gathers.longest_offset / 2, (last - first) / 6)
        inside = (x >= first + margin) & (x <= last - margin)
        if not (failing & inside).any():
            return ""
        if failing[inside].mean() > 0.9:
            return "along the whole line"
        edges = np.flatnonzero(np.diff(failing & inside, prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{number(x[a] / self.unit.metres)} to {self._length(x[b - 1])}" for a, b in edges]
        more = f", and in {len(spans) - 4} more places" if len(spans) > 4 else ""
        return f"from x = {', '.join(spans[:4])}{more}"

    def _length(self, metres: float, digits: int = 3) -> str:
        return f"{number(metres / self.unit.metres, digits)} {self.unit.name}"
