#!/usr/bin/env python3
"""Check a model by depth-migrating with all its velocities stepped by a percentage.

An event that is clearer at a step than at 0 points to an error in the zones above it. The result has
axes depth, step and x. Every stack is shown at the model's own depths, so events do not move between steps.
"""

from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.imaging.kirchhoff_settings import ImageGridSettings, KirchhoffSettings, StackSettings
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.methods.zones.settings import VELOCITY_PARAMETER, StepSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfvelsteps > stacks.rsf",
    VELOCITY_PARAMETER,
    *StepSettings.parameters(),
    Parameter("best", "output", "The percentage that stacks best at each point; 0 where there is no event."),
    *ImageGridSettings.parameters(),
    *KirchhoffSettings.parameters(),
    *StackSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from dataclasses import replace
    from functools import partial

    from rsftomo.imaging.kirchhoff_depth import depth_mute, image_grid, migrate_depth
    from rsftomo.io.rsf.any_model import model_from_dataset
    from rsftomo.io.rsf.dataset import Axis, Dataset
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.io.rsf.models import grid_axes
    from rsftomo.methods.zones.velocity_steps import best_percent, stepped_stacks
    from rsftomo.survey.moveout_check import check_against_model

    gathers, _ = read_gathers(run)
    model, unit = model_from_dataset(run.read("velocity"))
    check_against_model(gathers, model)
    grid = image_grid(gathers, model, run.settings(ImageGridSettings, unit))
    percents = run.settings(StepSettings).percents
    datum = gathers.datum if model.datum is None else model.datum
    ground = gathers.at_datum(datum).ground(grid.x)
    mute = depth_mute(model, grid, gathers.dominant_frequency, run.settings(StackSettings).stretch, ground)
    migrate = partial(
        migrate_depth, gathers, settings=run.settings(KirchhoffSettings, unit), scheduler=run.par.scheduler
    )
    # Depths are stretched about the mean ground, from which the times count.
    lowered = replace(model, datum=datum).at_datum(None if datum is None else datum - ground.mean())
    stacks = stepped_stacks(migrate, lowered, replace(grid, z0=grid.z0 - ground.mean()), mute, percents)
    depth, distance = grid_axes(grid, unit)
    if "best" in run.given:
        best = best_percent(stacks, grid, percents)
        run.write("best", Dataset(best, (depth, distance), {"label": "Step", "unit": "%"}).with_datum(datum, unit))
    steps = Axis(len(percents), percents[0], run.par.dpercent, "Step", "%")
    run.write_stdout(Dataset(stacks, (depth, steps, distance)).with_datum(datum, unit))


if __name__ == "__main__":
    main()
