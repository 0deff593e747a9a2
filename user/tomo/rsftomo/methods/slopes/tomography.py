"""Slope tomography's rounds: migrate and pick, fit by rays alone, and repeat from long wavelengths to short."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.choices import Choice
from rsftomo.errors import InputError, log
from rsftomo.imaging.kirchhoff import filter_traces
from rsftomo.inversion.checkpoint import fingerprint, load_history, save_history
from rsftomo.inversion.history import Assessment, Iteration
from rsftomo.inversion.loop import Outcome
from rsftomo.inversion.regions.wells import WellMistie, squeeze_to_wells, well_constraint, well_ties, with_model_error
from rsftomo.methods.slopes.fitting import LEAST_ERROR, Constraint, RegionFit
from rsftomo.methods.slopes.picking import clear_picks
from rsftomo.methods.slopes.settings import EventSettings, SlopeSettings
from rsftomo.methods.slopes.sighting import Scales, Sighting, muted_gathers, sight
from rsftomo.methods.slopes.start import SeaFloor, smooth_start
from rsftomo.methods.slopes.structure import Candidates, Fitter, knot_steps
from rsftomo.methods.slopes.surfaces import track_surfaces
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import along_columns, vertical_times
from rsftomo.model.wells import Checkshots
from rsftomo.parameters import format_value
from rsftomo.readable import number
from rsftomo.signal.water import find_water
from rsftomo.survey.gathers import Gathers
from rsftomo.units import LengthUnit

# For each round: how wrong the velocity may be, and how coarse the picks and knots are. The last repeats.
SCHEDULE = ((0.25, 2.0), (0.2, 1.4), (0.12, 1.0))
_PICK_SPACING = 0.6  # wavelengths
_SETTLED = 0.08  # wavelengths: the change of the events' depths in a round
_SHARPER, _NOISE = 0.01, 5  # a round whose picks gain less in focus may change by so many times more: it follows noise
_CLEAN = 0.7  # the events' semblance; in noisier data a bright patch says nothing of the rock
_SHOWN = 30  # gathers kept for the report
_DECISIVE = 0.8  # a ratio of misfits so much in the surfaces' favour that they are not tried again


@dataclass(frozen=True)
class SlopeResult:
    """The final `velocity`, the `fit` that it samples, and the last round's `sighting`.

    `first_gathers` were migrated with `start`, at its `shown_columns`. `left_out` is the misfit, in seconds, of the
    gathers that the fits left out until the final step. `surface_gain` is that misfit with surfaces over that without,
    if both were tried. `settings` are as used, and `wells` those within the model.
    """

    gathers: Gathers
    start: GridModel
    first_gathers: Floats
    velocity: GridModel
    fit: RegionFit
    sighting: Sighting
    scales: Scales
    settings: SlopeSettings
    outcome: Outcome
    left_out: float
    surface_gain: float | None
    wells: Checkshots
    ties: list[WellMistie]

    def choices(self, unit: LengthUnit) -> list[Choice]:
        settings, space, wavelength = self.settings, self.fit.space, self.scales.wavelength / unit.metres
        surfaces = f"The velocity may jump at {_counted(len(space.times), 'surface')}"
        surfaces += ", the sea floor among them." if space.water else "."
        if self.surface_gain is not None:
            surfaces += f" With surfaces, gathers left out of the fit miss by {self.surface_gain:.0%} of that without."
        rounds, (across, down) = len(self.outcome.history) - 1, knot_steps(settings, self.scales)
        chosen = {
            "vwater": (
                "The model has water on top." if space.water else "The model has no water.",
                (settings.vwater or 0.0) / unit.metres,
            ),
            "round": ("", settings.round),
            "stretch": (f"Offsets were picked up to a stretch of {settings.stretch:g}.", settings.stretch),
            "nsurface": (surfaces, settings.nsurface),
            "xknot": (
                f"The wavelength is {number(wavelength)} {unit.name}, which sets the finest knots along the line.",
                across / unit.metres,
            ),
            "zknot": ("It also sets the finest knots in depth.", down / unit.metres),
            "anisotropy": (
                f"Anisotropy was {'' if space.finds_anisotropy else 'not '}estimated.",
                space.finds_anisotropy,
            ),
            "niter": (f"The inversion {self.outcome.reason}.", rounds),
        }
        return [Choice(sentence, name, format_value(value)) for name, (sentence, value) in chosen.items()]

    def after(self, earlier: SlopeResult) -> SlopeResult:
        """As one run with the `earlier` one that gave it its start."""
        outcome = replace(self.outcome, history=[*earlier.outcome.history, *self.outcome.history[1:]])
        return replace(self, start=earlier.start, first_gathers=earlier.first_gathers, outcome=outcome)


def shown_columns(count: int) -> Integers:
    return np.unique(((np.arange(_SHOWN) + 0.5) * count / _SHOWN).astype(np.int64))


def sea_floor(gathers: Gathers, settings: EventSettings, start: GridModel | None = None) -> SeaFloor | None:
    """None is sought under a `start` whose top is not uniform, unless the water's velocity is given."""
    if settings.vwater is None and start and np.ptp(start.velocity[:, :3]) > 1e-3 * start.velocity[0, 0]:
        return None
    water = None if settings.vwater == 0 else find_water(gathers, settings.vwater)
    return SeaFloor(water.velocity, water.depth) if water else None


def on_smooth_ground(model: GridModel, scales: Scales) -> GridModel:
    """Slopes are measured along the ground, so rays use one with no bumps shorter than a wavelength."""
    if model.ground is None:
        return model
    return replace(
        model, ground=ndimage.gaussian_filter1d(model.ground, scales.wavelength / 2 / model.grid.dx, mode="nearest")
    )


def pick_round(
    gathers: Gathers,
    model: GridModel,
    scales: Scales,
    settings: EventSettings,
    sea: SeaFloor | None,
    given: Doubles | None = None,
) -> tuple[Sighting, Candidates]:
    """One round's events, and the surfaces to try. `given` are others' times, at the model's x."""
    doubt, coarseness = SCHEDULE[settings.round - 1]
    spacing = _PICK_SPACING * coarseness * scales.wavelength
    sighting = sight(gathers, model, scales, doubt, spacing, settings.stretch)
    x = sighting.image.grid.x
    known = np.array([np.interp(x, model.grid.x, time) for time in (() if given is None else given)]).reshape(
        -1, len(x)
    )
    floor = None if sea is None else np.interp(x, gathers.midpoints, sea.depth / sea.velocity)
    most = settings.nsurface if settings.round > 1 else 0  # the first image is too far out of focus
    columns = scales.wavelength / sighting.image.grid.dx
    is_clean = bool(np.median(sighting.events.picks.semblance) > _CLEAN)
    times, certain = track_surfaces(sighting.section, scales.period, columns, floor, known, most, is_clean)
    times = np.array([np.interp(model.grid.x, x, time) for time in times]).reshape(-1, model.grid.nx)
    return sighting, Candidates(times, certain, sea is not None)


def coarseness_of(round_number: int) -> float:
    return SCHEDULE[min(max(round_number, 1), len(SCHEDULE)) - 1][1]


def invert_slopes(
    gathers: Gathers,
    start: GridModel | None = None,
    settings: SlopeSettings | None = None,
    surfaces: Doubles | None = None,
    wells: Checkshots | None = None,
    constraints: Sequence[Constraint] = (),
) -> SlopeResult:
    """The velocity that puts every offset of each event on one facet. Without a `start`, one is made.

    `surfaces[surface, x]` are depths in the start, at its x, across which the velocity may jump. `constraints`
    are other data to fit along with the events.
    """
    settings, gathers = settings or SlopeSettings(), gathers.at_datum(start.datum if start else None)
    if gathers.live.any(axis=1).sum() == 1:
        raise InputError("there is only one gather, which cannot be migrated; give the whole line")
    if np.median(gathers.live.sum(axis=1)[gathers.live.any(axis=1)]) < 3:
        raise InputError("most gathers have fewer than 3 offsets, which show no moveout; use wider bins of midpoint")
    sea = sea_floor(gathers, settings, start)
    start = start or smooth_start(gathers, sea)
    scales, settings = Scales.of(gathers, start), replace(settings, vwater=sea.velocity if sea else 0.0)
    model, grid = on_smooth_ground(start, scales), start.grid
    wells = _within(wells or Checkshots(), grid.z[-1])
    given = None if surfaces is None else along_columns(surfaces.T, grid.z, _times(model)).T

    run, history = "", []
    if settings.checkpoint:
        run = fingerprint(gathers, replace(settings, niter=None, maxiter=1, checkpoint=None), given, len(constraints))
        history = load_history(settings.checkpoint, run, start.velocity)
    last = settings.niter or settings.maxiter
    history = history[:last] or [Iteration(start.velocity, Assessment(np.nan, 0.0), 0.0, 0.0)]
    if len(history) > 1:
        log.info("resuming after round %d", len(history) - 1)
    traces = filter_traces(gathers)
    while True:
        done, model = len(history) - 1, replace(model, velocity=history[-1].model)
        now = replace(settings, round=min(settings.round + done, len(SCHEDULE)))
        if history[-1].assessment.snapshot.get("is_smooth"):
            now = replace(now, nsurface=0)
        sighting, candidates = pick_round(traces, model, scales, now, sea, given)
        fitter = Fitter(sighting.events, model, scales, settings, coarseness_of(now.round), constraints)
        gain = float(history[-1].assessment.snapshot.get("gain", np.nan))
        fit, candidates, ratio = fitter.choose(candidates, compare=not gain < _DECISIVE)
        sighting = replace(sighting, events=fit.method.events)
        if not done:
            columns = np.rint(shown_columns(grid.nx) * grid.dx / sighting.image.grid.dx).astype(np.int64)
            shown = muted_gathers(sighting.image, sighting.mute, columns.clip(0, sighting.image.grid.nx - 1))
            history[0] = replace(history[0], assessment=replace(fit.first, snapshot={"gathers": shown}))
        gain, moved = ratio or gain, _depth_change(sighting, model, fit.sampled)
        focus = float(np.sum(sighting.events.picks.semblance**2)) if now.round == len(SCHEDULE) else np.nan
        is_sharper = not focus < (1 + _SHARPER) * float(history[-1].assessment.snapshot.get("focus", np.nan))
        detail = f"{sighting.events.count} events, {_counted(len(candidates.times), 'surface')}"
        # Where no reflection had a jump, and the fit is as good as rays allow, no later round need seek one.
        has_no_jump = now.round > 1 and ratio is None and len(candidates.times) == candidates.water
        notes = {"gain": gain, "focus": focus, "is_smooth": has_no_jump and fit.left_out < LEAST_ERROR * scales.period}
        assessment = Assessment(fit.left_out, fit.coherence, detail, {key: np.array(notes[key]) for key in notes})
        history.append(Iteration(fit.sampled.velocity, assessment, 1.0, moved / (_SETTLED * scales.wavelength)))
        log.info(
            "round %d: %s, misfit %.2f ms; depths moved by %s m",
            settings.round + done,
            detail,
            1e3 * fit.left_out,
            number(moved, 2),
        )
        settled = now.round == len(SCHEDULE) and history[-1].change <= (1 if is_sharper else _NOISE)
        if done + 1 >= last or (settled and not settings.niter):
            break
        if settings.checkpoint:
            save_history(settings.checkpoint, run, history)

    reason = f"converged after {_counted(done + 1, 'round')}: the depths have stopped changing"
    if not settled:
        reason = (
            f"stopped after {_counted(done + 1, 'round')}, the last of which moved the depths by {number(moved, 2)} m"
        )
    outcome = Outcome(history, reason, settled or now.round < len(SCHEDULE))
    final, ties = finish(fitter, fit, candidates, wells)
    velocity = final.sampled if start.ground is None else final.sampled.under(start.ground)
    first_gathers, gained = history[0].assessment.snapshot["gathers"], None if np.isnan(gain) else gain
    return SlopeResult(
        traces,
        start,
        first_gathers,
        velocity,
        final,
        sighting,
        scales,
        settings,
        outcome,
        fit.left_out,
        gained,
        wells,
        ties,
    )


def finish(
    fitter: Fitter, fit: RegionFit, surfaces: Candidates, wells: Checkshots
) -> tuple[RegionFit, list[WellMistie]]:
    """Take in the gathers that were left out, and then the wells and the anisotropy."""
    fitter, anisotropy = replace(fitter, events=fit.method.events, start=fit.sampled), fitter.settings.anisotropy
    if not wells:
        return fitter.fit(surfaces, 4 if anisotropy else 1, True, bool(anisotropy), fit), []
    wells = with_model_error(_within(wells, fit.space.grid.z[-1]), fitter.scales.period)
    with_wells = replace(fitter, constraints=[*fitter.constraints, well_constraint(wells)])
    if anisotropy is False:
        tied = with_wells.fit(surfaces, 4, whole=True, after=fit)
    else:
        # An isotropic fit takes epsilon less delta for more moveout velocity, which the wells would take for delta.
        untied = fitter.fit(surfaces, 3, whole=True, anisotropy=True)
        squeezed = squeeze_to_wells(untied.space, untied.sampled, wells, fitter.dips, fitter.tilt)
        tied = replace(with_wells, start=squeezed).fit(surfaces, 3, whole=True, anisotropy=True)
    return tied, well_ties(wells, (fit.space, fit.medium), (tied.space, tied.medium), tied.posterior)


def _within(wells: Checkshots, deepest: float) -> Checkshots:
    inside = wells.depth <= deepest
    if missed := set(wells.well.tolist()) - set(wells.well[inside].tolist()):
        raise InputError(f"well {min(missed)} is all below the model's {deepest:g} m; check its unit and its datum")
    return wells.select(inside)


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'s' * (count != 1)}"


def _times(model: GridModel) -> Doubles:
    return vertical_times(model, model.ground_at(model.grid.x))


def _depth_change(sighting: Sighting, before: GridModel, after: GridModel) -> float:
    """How far, in metres, the clear events move if they keep their vertical times. The few worst do not count."""
    picks, grid = clear_picks(sighting.events.picks), before.grid
    moved = along_columns(_times(before), _times(after), grid.z) - grid.z
    places = (picks.x - grid.x0) / grid.dx, (picks.z - grid.z0) / grid.dz
    return float(np.quantile(np.abs(ndimage.map_coordinates(moved, places, order=1, mode="nearest")), 0.95))
