#!/usr/bin/env python3
"""Invert a land line's first breaks for the near surface, and remove the weathering from the gathers by statics.

The statics go with the velocity smooth=, in which the weathering is replaced by the rock below it; sources
and receivers stay on the ground. The result has the input's axes. Where first breaks are muted or poor, this
is said and the gathers pass unchanged, unless a model is asked for.
"""

from rsftomo.errors import InputError
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import TableSettings
from rsftomo.methods.firstbreaks.settings import NearSurfaceSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfnearsurface > corrected.rsf",
    Parameter("picks", "input", "Table of first breaks: source_x, receiver_x, time, quality. Default: picked."),
    Parameter("model", "output", "The velocity that fits the first breaks."),
    Parameter("smooth", "output", "The velocity that goes with the corrected gathers."),
    Parameter("statics", "output", "Table of the statics that were applied."),
    Parameter("smoothpicks", "output", "Table of the first breaks as they would be in the corrected gathers."),
    *NearSurfaceSettings.parameters(),
    *TableSettings.parameters(),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import read_gathers, write_traces
    from rsftomo.io.rsf.models import grid_to_dataset
    from rsftomo.io.tables.land import breaks_table, read_breaks, statics_table
    from rsftomo.methods.firstbreaks.near_surface import estimate_near_surface
    from rsftomo.signal.station_statics import StationStatics

    gathers, unit = read_gathers(run)
    breaks = read_breaks(run.par.picks, gathers, unit, run.settings(TableSettings)) if run.par.picks else None
    near, choices = estimate_near_surface(gathers, run.settings(NearSurfaceSettings, unit), unit, breaks)
    if near:
        run.write("model", grid_to_dataset(near.model, unit))
        run.write("smooth", grid_to_dataset(near.smooth, unit))
        if run.par.smoothpicks:
            run.write_bytes("smoothpicks", breaks_table(gathers, near.smooth_breaks, unit).encode())
    elif asked := [key for key in ("model", "smooth", "smoothpicks") if key in run.given]:
        raise InputError(f"{asked[0]}= cannot be written. {choices[-1].sentence} Leave it out, or give better picks=")
    statics = near.statics if near else StationStatics.zero(gathers)
    if run.par.statics:
        run.write_bytes("statics", statics_table(statics, unit).encode())
    write_traces(run, statics.applied_to(gathers).samples, choices)


if __name__ == "__main__":
    main()
