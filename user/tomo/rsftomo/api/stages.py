"""The layer tomography's five stages as functions."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.errors import InputError, log
from rsftomo.io.job import Job
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import WELL_PARAMETERS
from rsftomo.methods.layers.settings import CorrelationSettings, ImagingSettings, MatrixSettings, SolverSettings
from rsftomo.parameters import Parameter

if TYPE_CHECKING:
    from rsftomo.io.rsf.dataset import Dataset


@public(
    "sfmbimage",
    Parameter("model", "input", "The layered model.", required=True),
    Parameter("rays", "output", "The ray pair of every trace, for sftomomatrix."),
    Parameter(
        "domain",
        "string",
        "time, for sfcrpcorr; or stretched to vertical time or to depth, for display.",
        "time",
        choices=("time", "vertical", "depth"),
    ),
    *ImagingSettings.parameters(),
    *GATHER_PARAMETERS,
    also="rays",
)
def image_crp(run: Job, cmps: Dataset, model: Dataset) -> Dataset:
    """CRP gathers `[horizon, x, offset, time]`, in gates about the model's times, and their rays.

    One iteration of the layer tomography begins here:

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=16, dh=50, nt=200)
    >>> start = rsftomo.layered_model([[490.0] * 61], v0=1960, dx=25)
    >>> crp, rays = rsftomo.image_crp(cmps, start)
    >>> update = rsftomo.solve_update(rsftomo.correlate_crp(crp), rsftomo.tomography_matrix(rays, start))
    >>> rsftomo.score(rsftomo.update_model(update, start), true, start=start)["removed"] > 50
    True
    """
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.rsf.stages import crp_to_dataset, model_mark, rays_to_dataset
    from rsftomo.rays.stations import on_common_ground
    from rsftomo.survey.moveout_check import check_against_model

    gathers, unit = given_gathers(run, cmps)
    layers, _ = layers_from_dataset(model)
    check_against_model(*on_common_ground(gathers, layers))

    from rsftomo.methods.layers.model_based import cut_gates

    crp, rays, counts = cut_gates(gathers, layers, run.settings(ImagingSettings, unit), run.par.domain)
    log.info("%s", counts.describe())
    if run.par.rays:
        run.write("rays", rays_to_dataset(rays, unit, model_mark(layers)))
    return crp_to_dataset(crp, unit, model_mark(layers), domain=run.par.domain)


@public("sfcrpcorr", *CorrelationSettings.parameters())
def correlate_crp(run: Job, crp: Dataset) -> Dataset:
    """CRP gathers correlated with their pilot traces, normalised and muted.

    Each trace peaks at its lag, in seconds: the recorded time less the model's. So in a model that is too slow,
    the far traces peak early.

    >>> true, start = (rsftomo.layered_model([[v0 / 4] * 61], v0=v0, dx=25) for v0 in (2000, 1960))
    >>> crp, rays = rsftomo.image_crp(rsftomo.model_gathers(true, nh=16, dh=50, nt=200), start)
    >>> near, far = rsftomo.correlate_crp(crp).values.squeeze()[30, [0, 12]].argmax(axis=1)
    >>> bool(far < near)
    True
    """
    from rsftomo.io.rsf.stages import CORRELATED, crp_from_dataset, crp_to_dataset, stage_unit

    gathers = crp_from_dataset(crp)

    from rsftomo.methods.layers.correlation import correlate_gates

    correlated = correlate_gates(gathers, run.settings(CorrelationSettings))
    result = crp_to_dataset(correlated, stage_unit(crp), crp.number("mark"), CORRELATED)
    return replace(result, axes=(result.axes[0], *(crp.axis(number) for number in (2, 3, 4))))


@public(
    "sftomomatrix",
    Parameter("model", "input", "The layered model that the rays were traced in.", required=True),
    *MatrixSettings.parameters(),
)
def tomography_matrix(run: Job, rays: Dataset, model: Dataset) -> Dataset:
    """The derivatives of the rays' times by the model's nodes, as a sparse matrix packed for `solve_update`.

    The unknowns are scaled to seconds, so the derivatives have no unit. `image_crp` has an example.
    """
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.rsf.stages import matrix_to_dataset, model_mark, rays_from_dataset

    layers, unit = layers_from_dataset(model)
    traced, settings = rays_from_dataset(rays, layers), run.settings(MatrixSettings, unit)

    from rsftomo.methods.layers.matrix import build_matrix
    from rsftomo.methods.layers.unknowns import choose_unknowns, default_node_spacing

    layout = traced.layout
    spacing = settings.dnode or default_node_spacing(layers, layout.period, layout.dx, traced.longest_offset)
    matrix = build_matrix(traced, layers, choose_unknowns(layers, settings, spacing))
    return matrix_to_dataset(matrix, model_mark(layers))


@public(
    "sflsqsolve",
    Parameter("matrix", "input", "The matrix from sftomomatrix.", required=True),
    Parameter("start", "input", "The model that the iterations began with. Default: the matrix's own."),
    *SolverSettings.parameters(),
    *WELL_PARAMETERS,
)
def solve_update(run: Job, correlated: Dataset, matrix: Dataset) -> Dataset:
    """The update `[parameter, layer, node]`, in seconds, that fits the lags, and any wells, by weighted least squares.

    Its parameters are vertical time, then slowness or thickness, then any of k, epsilon and delta.
    `image_crp` has an example.
    """
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.rsf.stages import CORRELATED, crp_from_dataset, same_model, stage_unit
    from rsftomo.io.tables.wells import read_wells

    crp, unit = crp_from_dataset(correlated, CORRELATED), stage_unit(correlated)
    start = layers_from_dataset(run.read("start"))[0] if run.par.start else None

    from rsftomo.io.rsf.stages import matrix_from_dataset, update_to_dataset
    from rsftomo.methods.layers.solver import solve_equations
    from rsftomo.methods.layers.well_ties import usable_wells, well_equations

    system, mark = matrix_from_dataset(matrix), matrix.number("mark")
    if crp.samples.shape[:3] != system.trust.shape or not same_model(correlated.number("mark"), mark):
        raise matrix.refuse("is not for these gathers; make both from one run of sfmbimage, unwindowed")
    if start is not None and start.layer_count != system.model.layer_count:
        raise InputError(f"start={run.par.start}: has {start.layer_count} layers; give this inversion's first model")
    wells = read_wells(run, unit, system.model.datum)
    ties = [well_equations(usable_wells(wells, system.model), system.unknowns, system.model)] if wells else []
    solution = solve_equations(crp, system, run.settings(SolverSettings), start, ties)
    return update_to_dataset(solution.update, system.unknowns, unit, mark)


@public(
    "sfupdatemodel",
    Parameter("model", "input", "The layered model that the update was found for.", required=True),
    Parameter("scale", "float", "Fraction of the update to apply.", 1.0),
)
def update_model(run: Job, update: Dataset, model: Dataset) -> Dataset:
    """The layered model with the update applied.

    Horizons never cross, pinchouts stay closed, and velocities and anisotropy stay physical.
    `image_crp` has an example.
    """
    from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
    from rsftomo.io.rsf.stages import model_mark, same_model, update_from_dataset
    from rsftomo.methods.layers.unknowns import apply_update

    layers, unit = layers_from_dataset(model)
    steps, unknowns = update_from_dataset(update, layers)
    if not same_model(update.number("mark"), model_mark(layers)):
        log.info("%s was found for another model than model=%s; check that this is meant", update.name, run.par.model)
    return layers_to_dataset(apply_update(layers, unknowns, run.par.scale * steps), unit)
