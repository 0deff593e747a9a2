#!/usr/bin/env python3
"""Find and apply surface-consistent residual statics, from the reflections after moveout in a velocity model.

Run sflandnoise first. A rough velocity is enough to begin with; run it again as the velocity improves. Unless
the shifts improve traces that were left out of their fit, the gathers pass unchanged. The result has the
input's axes.
"""

from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, Parameter, command
from rsftomo.signal.land_settings import ResidualStaticsSettings


@command(
    "< cmps.rsf sfresstatics > corrected.rsf",
    Parameter("velocity", "input", "Gridded velocity, with axes depth, x.", required=True),
    Parameter("statics", "output", "Table of the statics that were applied."),
    *ResidualStaticsSettings.parameters(),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import read_gathers, write_traces
    from rsftomo.io.rsf.models import grid_from_dataset
    from rsftomo.io.tables.land import statics_table
    from rsftomo.signal.residual_statics import correct_residual_statics

    gathers, unit = read_gathers(run)
    model, _ = grid_from_dataset(run.read("velocity"))
    corrected, statics, choices = correct_residual_statics(gathers, model, run.settings(ResidualStaticsSettings))
    if run.par.statics:
        run.write_bytes("statics", statics_table(statics, unit).encode())
    write_traces(run, corrected.samples, choices)


if __name__ == "__main__":
    main()
