"""Slope tomography, its two stages, and the whole route from a recorded line, as functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.automatic.settings import STAGE_PARAMETERS
from rsftomo.cluster import SCHEDULER_PARAMETER, working_on
from rsftomo.errors import InputError
from rsftomo.inversion.loop_settings import REPORT_PARAMETER
from rsftomo.io.job import Job
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.segy.settings import IMPORT_PARAMETERS
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS
from rsftomo.methods.slopes.settings import EventSettings, RegionSettings, SlopeSettings
from rsftomo.parameters import Parameter

if TYPE_CHECKING:
    from rsftomo.api.results import ResultArray
    from rsftomo.api.slope_results import SlopeInversion
    from rsftomo.io.rsf.dataset import Dataset

_START = [
    Parameter("velocity", "input", "A gridded or layered start, whose grid the result takes. Default: from the data."),
    Parameter("surfaces", "input", "Depths in velocity=, by x and surface, at which the velocity may jump."),
]
_RESULTS = [
    Parameter("image", "output", "The depth-migrated stack."),
    Parameter("gathers", "output", "The image gathers, with axes depth, offset, x."),
    Parameter("firstmodel", "output", "The velocity that the inversion started from."),
    Parameter("sigma", "output", "The velocity's standard deviation, shaped like it."),
    Parameter("depthsigma", "output", "The standard deviation of a reflector's depth at each point."),
    Parameter("track", "input", "Horizons in the final image, as depths by x and horizon, for percentiles=."),
    Parameter("percentiles", "output", "P10, P50 and P90 of the depths in track=, or else of the model's surfaces."),
    REPORT_PARAMETER,
]


def _once(*parameters: Parameter) -> list[Parameter]:
    """Stages share some parameters; the first description stands."""
    first = {parameter.name: parameter for parameter in reversed(parameters)}
    return [first[name] for name in dict.fromkeys(parameter.name for parameter in parameters)]


@public(
    "sflinetomo",
    *_once(
        *IMPORT_PARAMETERS[:1],
        *_RESULTS,
        Parameter("flow", "output", "An SConstruct of the separate stages, with every chosen value spelled out."),
        *_START,
        *STAGE_PARAMETERS,
        *GRID_WELL_PARAMETERS,
        SCHEDULER_PARAMETER,
        *GATHER_PARAMETERS,
        *IMPORT_PARAMETERS,
    ),
)
def line_tomography(run: Job, cmps: Dataset | None = None) -> SlopeInversion:
    """The velocity `[x, z]`, the depth image and a verdict, from a line as it was recorded.

    Give the line as `file=`, or as gathers. It is prepared as a marine or a land line, whichever it proves to be,
    and then inverted by `slope_tomography`. A parameter of any stage overrides what that stage would choose.

    >>> true = rsftomo.layered_model([[450.0] * 81, [750.0] * 81], v0=[2000, 2300], dx=25)
    >>> line = rsftomo.line_tomography(rsftomo.model_gathers(true, nh=20, dh=50, nt=250))
    >>> line.verdict, bool(abs(line.values[40, 10:30].mean() - 2000) < 20)
    ('good', True)
    """
    from rsftomo.api.line import run_line

    with working_on(run.par.scheduler):
        return run_line(run, cmps)


@public(
    "sfslopetomo",
    *_once(
        *_START,
        *_RESULTS,
        Parameter("picks", "input", "First breaks to fit along with the reflections: smoothpicks= of sfnearsurface."),
        Parameter("near", "input", "The velocity in which the paths of picks= are found: smooth= of sfnearsurface."),
        *SlopeSettings.parameters(),
        *GRID_WELL_PARAMETERS,
        SCHEDULER_PARAMETER,
        *GATHER_PARAMETERS,
    ),
)
def slope_tomography(run: Job, cmps: Dataset, velocity: Dataset | None = None) -> SlopeInversion:
    """The velocity `[x, z]` that puts every offset of each locally coherent event on one facet.

    Events are picked in image gathers and demigrated to times and slopes at the ground. Rays migrate them again in
    each trial model, and the delay δt = p · (x_far − x_near) between neighbouring offsets' facets is made small,
    where p is the two rays' summed slowness (Guillaume and others, 2001). Lengths are in the gathers' unit.

    >>> true = rsftomo.layered_model([[450.0] * 81, [750.0] * 81], v0=[2000, 2050], dx=25)
    >>> start = rsftomo.velocity_grid(np.full((81, 60), 1900.0), dz=15, dx=25)
    >>> final = rsftomo.slope_tomography(rsftomo.model_gathers(true, nh=20, dh=50, nt=250), start, niter=2)
    >>> bool(abs(final.values[40, :30].mean() - 2000) < 20)
    True
    """
    from rsftomo.api.slope_results import SlopeInversion, read_start, read_wells
    from rsftomo.automatic.route import Step
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.methods.slopes.tomography import invert_slopes

    gathers, unit = given_gathers(run, cmps)
    start, surfaces = read_start(run, velocity, gathers)
    wells = read_wells(run, gathers, start, unit)
    if bool(run.par.picks) != bool(run.par.near):
        raise InputError("picks= and near= go together; give both, as sfnearsurface writes them")
    constraints = []
    if run.par.picks:
        from rsftomo.automatic.joint import break_constraint
        from rsftomo.io.rsf.models import grid_from_dataset
        from rsftomo.io.tables.land import read_breaks

        near = grid_from_dataset(run.read("near"))[0].at_datum(start.datum if start else gathers.datum)
        constraints = [break_constraint(gathers, read_breaks(run.par.picks, gathers, unit), near)]
    settings = run.settings(SlopeSettings, unit)
    with working_on(run.par.scheduler):
        result = invert_slopes(gathers, start, settings, surfaces, wells, constraints)
        return SlopeInversion.finish(run, result, unit, [Step(run.name, "velocity", result.choices(unit))])


@public(
    "sfslopepick",
    Parameter("velocity", "input", "The gridded or layered model to migrate with.", required=True),
    Parameter("tracks", "output", "The vertical times of the strong reflections, for sfslopefit."),
    *EventSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def pick_slopes(run: Job, cmps: Dataset, velocity: Dataset) -> ResultArray:
    """Events `[pick, field]`: where each was picked, and its time and slopes at the ground, in metres and seconds.

    The second and third fields are a pick's x and depth. `fit_slopes` takes the result.

    >>> cmps = rsftomo.model_gathers(rsftomo.layered_model([[450.0] * 81], v0=2000, dx=25), nh=20, dh=50, nt=250)
    >>> events = rsftomo.pick_slopes(cmps, rsftomo.velocity_grid(np.full((81, 60), 2000.0), dz=15, dx=25))
    >>> round(np.median(events.values[:, 2]) / 10)
    45
    """
    from rsftomo.api.grid_results import gridded_model
    from rsftomo.api.results import ResultArray
    from rsftomo.io.rsf.events import candidates_to_dataset, events_to_dataset
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.methods.slopes.sighting import Scales
    from rsftomo.methods.slopes.tomography import on_smooth_ground, pick_round, sea_floor

    gathers, unit = given_gathers(run, cmps)
    model, settings = gridded_model(velocity, gathers)[0], run.settings(EventSettings, unit)
    gathers, scales = gathers.at_datum(model.datum), Scales.of(gathers, model)
    model, sea = on_smooth_ground(model, scales), sea_floor(gathers, settings, model)
    with working_on(run.par.scheduler):
        sighting, surfaces = pick_round(gathers, model, scales, settings, sea)
    if run.par.tracks:
        run.write("tracks", candidates_to_dataset(surfaces, model.grid, unit))
    return ResultArray.of(events_to_dataset(sighting.events, scales, settings.round, model.datum))


@public(
    "sfslopefit",
    Parameter("velocity", "input", "The model that the events were picked with.", required=True),
    Parameter("tracks", "input", "Surfaces to try, from sfslopepick. Default: a smooth model."),
    *(parameter for parameter in GATHER_PARAMETERS if parameter.name == "elevation"),
    *RegionSettings.parameters(),
    *GRID_WELL_PARAMETERS,
)
def fit_slopes(run: Job, events: Dataset) -> ResultArray:
    """The velocity `[x, z]` that fits these events, by rays alone. It has the unit and the grid of `velocity`.

    >>> cmps = rsftomo.model_gathers(rsftomo.layered_model([[450.0] * 81], v0=2000, dx=25), nh=20, dh=50, nt=250)
    >>> start = rsftomo.velocity_grid(np.full((81, 60), 1900.0), dz=15, dx=25)
    >>> fitted = rsftomo.fit_slopes(rsftomo.pick_slopes(cmps, start), velocity=start)
    >>> bool(abs(fitted.values[40, :30].mean() - 2000) < 20)
    True
    """
    from rsftomo.api.grid_results import stage_model
    from rsftomo.api.results import ResultArray
    from rsftomo.io.rsf.events import candidates_from_dataset, events_from_dataset
    from rsftomo.io.rsf.models import grid_to_dataset
    from rsftomo.io.tables.wells import read_well_times
    from rsftomo.methods.slopes.structure import Fitter
    from rsftomo.methods.slopes.tomography import coarseness_of, finish, on_smooth_ground

    picked, scales, round_number, datum = events_from_dataset(events)
    model, unit = stage_model(run, datum)
    if picked.picks.x.min() > model.grid.x[-1] or picked.picks.x.max() < model.grid.x0:
        raise InputError(
            f"velocity={run.par.velocity}: lies beside the events; give the model that they were picked with"
        )
    settings = run.settings(RegionSettings, unit)
    fitter = Fitter(picked, on_smooth_ground(model, scales), scales, settings, coarseness_of(round_number))
    fit, surfaces, _ = fitter.choose(candidates_from_dataset(run.read_if_given("tracks"), model.grid), compare=True)
    fit, _ = finish(fitter, fit, surfaces, read_well_times(run, unit, datum))
    return ResultArray.of(grid_to_dataset(fit.sampled, unit))
