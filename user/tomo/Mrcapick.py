#!/usr/bin/env python3
"""Pick locally coherent events, and their residual curvature, on common-offset depth gathers.

The result has axes offset, event, field. The fields are x, depth, dip in degrees and a quality
weight, which is 0 at an offset with no pick.
"""

from rsftomo.errors import InputError, log, naming
from rsftomo.inversion.grids.settings import GROUND_PARAMETER
from rsftomo.methods.curvature.settings import PickSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< gathers.rsf sfrcapick > picks.rsf",
    Parameter("velocity", "input", "The migration's velocity, or one near it; it sets the mute.", required=True),
    Parameter("freq", "float", "The data's dominant frequency, Hz. Default: the header's key.", above=0),
    GROUND_PARAMETER,
    *PickSettings.parameters(),
)
def main(run: Job) -> None:
    from rsftomo.api.grid_results import stage_model
    from rsftomo.io.rsf.curvature_picks import picks_to_dataset
    from rsftomo.io.rsf.offset_images import image_from_dataset
    from rsftomo.methods.curvature.picking import pick_events

    dataset = run.stdin
    image, unit = image_from_dataset(dataset)
    if not (run.par.freq or dataset.text("freq")):
        raise dataset.refuse("its header has no dominant frequency; give freq=")
    velocity, _ = stage_model(run, image.datum)
    with naming(dataset.name):
        frequency = run.par.freq or dataset.number("freq")
        picks, semblance = pick_events(image, velocity, frequency, run.settings(PickSettings, unit))
        if not len(picks.x):
            raise InputError("too few usable events: none is coherent; check the gathers, or lower semblance=")
    log.info("%d events; the gathers' flat semblance is %.3f", len(picks.x), semblance)
    run.write_stdout(picks_to_dataset(picks, unit))


if __name__ == "__main__":
    main()
