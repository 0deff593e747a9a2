"""Kirchhoff migration as functions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.errors import InputError, log, naming
from rsftomo.imaging.kirchhoff_settings import (
    ImageGridSettings,
    KirchhoffSettings,
    RmsSettings,
    StackSettings,
    TraveltimeSettings,
)
from rsftomo.io.job import Job
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.parameters import Parameter

if TYPE_CHECKING:
    from rsftomo.arrays import Doubles
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.survey.gathers import Gathers
    from rsftomo.units import LengthUnit


@public(
    "sfkirchdepth",
    Parameter("velocity", "input", "A gridded velocity or a layered model. Give this or model=."),
    Parameter("model", "input", "Another name for velocity=."),
    Parameter("stack", "output", "The muted stack of the gathers, with axes depth, x."),
    *ImageGridSettings.parameters(),
    *KirchhoffSettings.parameters(),
    *TraveltimeSettings.parameters(),
    *StackSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
    also="stack",
)
def kirchhoff_depth(run: Job, cmps: Dataset, velocity: Dataset | None) -> Dataset:
    """Image gathers `[x, offset, z]` and their muted stack `[x, z]`, in a gridded or a layered model.

    Each point sums the filtered traces at the shortest ray's time from the source to it, plus that to the receiver.

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=16, dh=50, nt=200)
    >>> gathers, stack = rsftomo.kirchhoff_depth(cmps, true, dz=10)
    >>> float(stack.axis(1).points[stack.values[30].argmax()])
    500.0
    """
    if (run.par.velocity is None) == (run.par.model is None):
        raise InputError("velocity= is missing, or model= is given as well; give one, a gridded or a layered model")

    from rsftomo.imaging.kirchhoff_depth import image_grid, migrate_depth, stack_depth
    from rsftomo.io.rsf.any_model import model_from_dataset
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.offset_images import image_to_dataset, section_to_dataset
    from rsftomo.survey.moveout_check import check_against_model

    gathers, _ = given_gathers(run, cmps)
    dataset = velocity or run.read("model")
    model, unit = model_from_dataset(dataset)
    with naming(dataset.name):
        check_against_model(gathers, model)
    if gathers.datum is None and model.datum is not None:
        log.warning("%s has a datum and the gathers have no heights, so they lie on it; see elevation=", dataset.name)
    grid, frequency = image_grid(gathers, model, run.settings(ImageGridSettings, unit)), gathers.dominant_frequency
    settings = run.settings(KirchhoffSettings, unit), run.settings(TraveltimeSettings, unit)
    image = migrate_depth(gathers, model, grid, *settings, run.par.scheduler)
    if run.par.stack:
        stack = stack_depth(image, model, frequency, run.settings(StackSettings).stretch)
        run.write("stack", section_to_dataset(stack, grid, unit, datum=image.datum))
    return image_to_dataset(image, unit, frequency)


def _rms_velocities(run: Job, gathers: Gathers, unit: LengthUnit) -> Doubles:
    import numpy as np

    from rsftomo.imaging.kirchhoff_time import check_rms, rms_from_list, rms_from_model, rms_from_section
    from rsftomo.io.rsf.any_model import model_from_dataset
    from rsftomo.io.rsf.images import has_time_axis
    from rsftomo.io.rsf.offset_images import rms_from_dataset
    from rsftomo.survey.moveout_check import check_against_model

    if run.par.vrms:
        velocities = rms_from_list(gathers, run.settings(RmsSettings, unit))
        with naming("vrms="):
            check_rms(gathers, velocities)
        return velocities
    if not (run.par.velocity or run.par.model):
        from rsftomo.methods.starting.stacking import scan_velocities
        from rsftomo.picking.semblance import trial_velocities

        if gathers.live.sum(axis=1).max() < 4 or not gathers.longest_offset:
            raise InputError("the gathers have too few offsets to pick velocities on; give velocity= or vrms=")
        depths = np.array([gathers.sources, gathers.receivers])[:, gathers.live, 1]
        if gathers.datum is not None and np.abs(depths).max() > gathers.dx / 2:
            raise InputError(
                "semblance needs gathers that lie on their datum; give velocity= or vrms=, or apply statics"
            )
        log.info("no velocity is given, so it is picked on semblance; picked= writes it")
        slowest, fastest = trial_velocities(gathers)[[0, -1]]
        scan = scan_velocities(gathers, slowest, fastest, multiples=True)
        return np.array([scan.at(cmp) for cmp in range(len(gathers.samples))])
    dataset = run.read("velocity" if run.par.velocity else "model")
    if has_time_axis(dataset):
        section = rms_from_dataset(dataset, unit)
        datum = dataset.datum(unit)
        if datum is not None and gathers.datum is not None and abs(datum - gathers.datum) > gathers.dx / 100:
            raise dataset.refuse("its times count from another datum than the gathers'; give it in depth")
        with naming(dataset.name):
            velocities = rms_from_section(gathers, *section)
            check_rms(gathers, velocities)
        return velocities
    model, _ = model_from_dataset(dataset)
    with naming(dataset.name):
        check_against_model(gathers, model)
    return rms_from_model(gathers, model)


@public(
    "sfkirchtime",
    Parameter(
        "velocity",
        "input",
        "RMS velocities with axes time, x (or time alone), or an interval velocity in depth, gridded or layered.",
    ),
    Parameter("model", "input", "Another name for velocity=."),
    *RmsSettings.parameters(),
    Parameter("gathers", "output", "The unmuted image gathers, with axes time, full offset, x."),
    Parameter("picked", "output", "The RMS velocities that were used, with axes time, x."),
    *KirchhoffSettings.parameters(),
    *StackSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def kirchhoff_time(run: Job, cmps: Dataset) -> Dataset:
    """A prestack time-migrated stack `[x, time]`.

    The point at time t0 sums the traces at t = √(t0²/4 + a²/v²) + √(t0²/4 + b²/v²), where v is its RMS velocity, and
    a and b are its distances along the line from the source and the receiver.

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=16, dh=50, nt=200)
    >>> stack = rsftomo.kirchhoff_time(cmps, vrms=2000)
    >>> round(float(stack.axis(1).points[stack.values[30].argmax()]), 2)
    0.5
    """
    if len(given := [key for key in ("velocity", "model", "vrms") if key in run.given]) > 1:
        raise InputError(f"{given[0]}= and {given[1]}= both give the velocity; drop one")
    if run.par.tvrms and not run.par.vrms:
        raise InputError("tvrms= is given without vrms=; give a velocity for each time")

    from rsftomo.imaging.kirchhoff_time import migrate_time, stack_time
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.offset_images import image_to_dataset, rms_to_dataset, section_to_dataset

    gathers, unit = given_gathers(run, cmps)
    velocities = _rms_velocities(run, gathers, unit)
    image = migrate_time(gathers, velocities, run.settings(KirchhoffSettings, unit), run.par.scheduler)
    run.write("gathers", image_to_dataset(image, unit, gathers.dominant_frequency, in_time=True))
    if run.par.picked:
        run.write("picked", rms_to_dataset(velocities, image.grid, unit, image.datum))
    stack = stack_time(image, velocities, run.settings(StackSettings).stretch, gathers.dominant_frequency)
    return section_to_dataset(stack, image.grid, unit, in_time=True, datum=image.datum)
