"""The papers' four methods as functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.errors import InputError, log, naming
from rsftomo.imaging.kirchhoff_settings import KirchhoffSettings
from rsftomo.inversion.grids.settings import GRID_TOMOGRAPHY_PARAMETERS
from rsftomo.inversion.loop_settings import REPORT_PARAMETER, LoopSettings
from rsftomo.io.job import Job
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS, WELL_PARAMETERS, TableSettings
from rsftomo.methods.curvature.settings import DeviationSettings, PickSettings
from rsftomo.methods.layers.settings import APPRAISAL_PARAMETERS, TomographySettings
from rsftomo.methods.planewaves.settings import GammaSettings, PlaneWaveSettings, ReflectorSettings, TimeErrorSettings
from rsftomo.methods.zones.settings import MODEL_PARAMETER, ZONING_PARAMETERS, ScanSettings, SegmentSettings
from rsftomo.parameters import Parameter

if TYPE_CHECKING:
    from rsftomo.api.data import FilePath
    from rsftomo.api.grid_results import GridInversion
    from rsftomo.api.layer_results import LayerInversion
    from rsftomo.io.rsf.dataset import Dataset


@public(
    "sfcrptomo",
    Parameter("model", "input", "The starting layered model.", required=True),
    REPORT_PARAMETER,
    *APPRAISAL_PARAMETERS,
    *TomographySettings.parameters(),
    *WELL_PARAMETERS,
    *GATHER_PARAMETERS,
)
def layer_tomography(run: Job, cmps: Dataset, model: Dataset) -> LayerInversion:
    """The layered model that flattens the gathers, starting from `model`.

    Each iteration solves, by damped least squares, δt = ∫ δs dl + Σ Δp δz: the change of a ray's time with the
    slowness s along it, and with the depth z of each interface, across which its vertical slowness changes by Δp
    (Kosloff, Sherwood, Koren, Machet and Falkovitz, 1996). δt is the recorded time less the model's.

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=16, dh=50, nt=200)
    >>> start = rsftomo.layered_model([[475.0] * 61], v0=1900, dx=25)
    >>> final = rsftomo.layer_tomography(cmps, start)
    >>> final.verdict, rsftomo.score(final, true)["velocity"] < 0.5
    ('good', True)
    """
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.tables.wells import read_wells

    gathers, _ = given_gathers(run, cmps)
    start, unit = layers_from_dataset(model)
    wells = read_wells(run, unit, start.datum)

    from rsftomo.api.layer_results import LayerInversion
    from rsftomo.methods.layers.tomography import invert_layers

    result = invert_layers(gathers, start, run.settings(TomographySettings, unit), wells)
    return LayerInversion.finish(run, result, unit)


@public(
    "sfrcatomo",
    *GRID_TOMOGRAPHY_PARAMETERS,
    *GRID_WELL_PARAMETERS,
    *KirchhoffSettings.parameters(),
    *PickSettings.parameters(),
    *DeviationSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def curvature_tomography(run: Job, cmps: Dataset, velocity: Dataset) -> GridInversion:
    """The gridded velocity `[x, z]` that flattens Kirchhoff image gathers, starting from `velocity`.

    An event lies at x(h) in the image of offset h. Its deviation Δt = t(x(h0)) - t(x(h)), with both times traced at
    the near offset h0, is fitted with a B-spline slowness (residual-curvature analysis, after van Trier, 1990).

    >>> true = rsftomo.layered_model([[450.0] * 81, [750.0] * 81], v0=[2000, 2050], dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=20, dh=50, nt=250)
    >>> start = rsftomo.velocity_grid(np.full((81, 60), 1920.0), dz=15, dx=25)
    >>> final = rsftomo.curvature_tomography(cmps, start, niter=2)
    >>> bool(abs(final.values[40, 5:30].mean() - 2000) < 30)
    True
    """
    from rsftomo.api.grid_results import GridInversion, read_grid_problem
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.methods.curvature.tomography import CurvatureSettings, CurvatureTomography

    gathers, line_unit = given_gathers(run, cmps)
    problem, unit = read_grid_problem(run, gathers, line_unit, velocity)
    settings = CurvatureSettings(
        run.settings(KirchhoffSettings, line_unit),
        run.settings(PickSettings, line_unit),
        run.settings(DeviationSettings),
    )
    result = CurvatureTomography(gathers, problem, settings, run.par.scheduler).run(run.settings(LoopSettings))
    return GridInversion.finish(run, result, unit, line_unit, "offset")


_PLANE_WAVE_STEPS = (PlaneWaveSettings, ReflectorSettings, GammaSettings, TimeErrorSettings)


@public(
    "sfpwtomo",
    *GRID_TOMOGRAPHY_PARAMETERS,
    *GRID_WELL_PARAMETERS,
    Parameter(
        "reflectors",
        "input",
        "Reflectors as the start images them: depths by x and reflector, 0 where absent, or a layered model. "
        "Default: picked at each iteration.",
    ),
    *(parameter for step in _PLANE_WAVE_STEPS for parameter in step.parameters()),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def plane_wave_tomography(run: Job, cmps: Dataset, velocity: Dataset) -> GridInversion:
    """The gridded velocity `[x, z]` that flattens plane-wave image gathers, starting from `velocity`.

    Each gather's curvature gives γ, the true average slowness over the model's, and so each ray's error of time,
    Δt = (γ - 1) t, which is fitted with a B-spline slowness (Ji, Stanford Exploration Project).

    >>> true = rsftomo.layered_model([[450.0] * 81, [750.0] * 81], v0=[2000, 2050], dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=20, dh=50, nt=250)
    >>> start = rsftomo.velocity_grid(np.full((81, 60), 1920.0), dz=15, dx=25)
    >>> final = rsftomo.plane_wave_tomography(cmps, start, niter=2)
    >>> bool(abs(final.values[40, 5:30].mean() - 2000) < 30)
    True
    """
    from rsftomo.api.grid_results import GridInversion, read_grid_problem
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.plane_waves import read_reflectors
    from rsftomo.methods.planewaves.tomography import PlaneWaveTomography, PlaneWaveTomographySettings

    gathers, line_unit = given_gathers(run, cmps)
    problem, unit = read_grid_problem(run, gathers, line_unit, velocity)
    settings = PlaneWaveTomographySettings(
        run.settings(PlaneWaveSettings, line_unit),
        run.settings(ReflectorSettings),
        run.settings(GammaSettings),
        run.settings(TimeErrorSettings),
    )
    reflectors = read_reflectors(run, gathers.midpoints, problem.start.grid, problem.start.datum)
    method = PlaneWaveTomography(gathers, problem, settings, reflectors, run.par.scheduler)
    return GridInversion.finish(run, method.run(run.settings(LoopSettings)), unit, line_unit, "angle")


@public(
    "sfzonescan",
    MODEL_PARAMETER,
    Parameter(
        "segments",
        "input",
        "Table of segments, placed in model=: horizon, x1, x2; or x1, x2, z1, z2 for one off the horizons.",
        required=True,
    ),
    *ScanSettings.parameters(),
    Parameter("panel", "output", "The coherence, with an axis for each scanned parameter but a re-picked v."),
    Parameter("repicked", "output", "The velocity that was picked at each point of the panel."),
    Parameter("gathers", "output", "The segments' gathers in the best model."),
    Parameter("before", "output", "The segments' gathers before the scan."),
    *SegmentSettings.parameters(),
    *ZONING_PARAMETERS,
    *TableSettings.parameters(),
    *GATHER_PARAMETERS,
)
def zone_scan(run: Job, cmps: Dataset, model: Dataset, segments: FilePath) -> Dataset:
    """The layered model whose zone gives the flattest gathers on the table of reflector `segments`.

    The segments stay fixed in time. The result's `keys` hold each scanned value and the range that fits about as
    well, as in epsilon, epsilonmin and epsilonmax.

    >>> true, start = (rsftomo.layered_model([[500.0] * 81], v0=2000, epsilon=e, dx=25) for e in (0.1, 0.0))
    >>> with open("segments.txt", "w") as table:
    ...     print("horizon x1 x2", "1 800 1200", sep="\\n", file=table)
    >>> cmps = rsftomo.model_gathers(true, nh=24, dh=50, nt=250)
    >>> round(float(rsftomo.zone_scan(cmps, start, "segments.txt", zone=1, scan="epsilon").keys["epsilon"]), 2)
    0.1
    """
    if "repicked" in run.given and not {"v"} < set(run.par.scan):
        raise InputError("repicked=: the velocity is picked again only if scan= has v and more; leave it out")

    from rsftomo.io.rsf import zone_results, zones
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.methods.zones.anchors import TimeAnchors
    from rsftomo.methods.zones.gathering import gatherer_for
    from rsftomo.methods.zones.scanning import Trials, scan_zone

    gathers, _ = given_gathers(run, cmps)
    start, unit = zones.zoned_from_dataset(model)
    gatherer, start = gatherer_for(gathers, start, run.settings(SegmentSettings, unit))
    pieces = zones.read_segments(str(segments), run.settings(TableSettings), unit)
    zoned, settings = zones.read_zoning(run, start, unit, run.par.zones), run.settings(ScanSettings, unit)
    anchors = TimeAnchors(start)
    with naming(f"segments={segments}"):
        targets = gatherer.lit_targets(pieces, anchors.remigrate(start))
    first = anchors.remigrate(zoned)
    result = scan_zone(Trials(anchors, first.model, gatherer, targets, settings), settings)
    for line in zone_results.describe(result, unit):
        log.info("zone %d: %s", settings.zone, line)

    run.write("panel", zone_results.coherence_to_dataset(result, unit))
    if run.par.repicked:
        run.write("repicked", zone_results.repicked_to_dataset(result, unit))
    for key, migrated in (("before", first), ("gathers", result.best)):
        if key in run.given:
            shown = gatherer.gather(migrated, targets, shown=True)
            run.write(key, zone_results.segment_gathers_to_dataset(shown, gatherer, unit))
    return zone_results.best_to_dataset(result, settings.zone, unit)
