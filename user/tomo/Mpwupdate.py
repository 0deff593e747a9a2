#!/usr/bin/env python3
"""Turn gamma into time errors, and invert them for the next velocity.

Rays are traced from each pick, and the B-spline change in slowness is found by conjugate gradients.
"""

from rsftomo.inversion.grids.settings import GRID_UPDATE_PARAMETERS
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS
from rsftomo.methods.planewaves.settings import TimeErrorSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< gamma.rsf sfpwupdate > next.rsf",
    *GRID_UPDATE_PARAMETERS,
    *GRID_WELL_PARAMETERS,
    *TimeErrorSettings.parameters(),
    Parameter("errors", "output", "The time errors, (gamma - 1) t, with axes x, reflector."),
)
def main(run: Job) -> None:
    from rsftomo.api.grid_results import write_grid_update
    from rsftomo.inversion.grids.problem import GridEquations
    from rsftomo.io.rsf.plane_waves import gamma_from_dataset, time_errors_to_dataset
    from rsftomo.methods.planewaves.equations import gamma_equations, time_errors
    from rsftomo.rays.grid_rays import GridTracer

    picks, unit = gamma_from_dataset(run.stdin)

    def equations(tracer: GridTracer) -> GridEquations:
        if run.par.errors:
            run.write("errors", time_errors_to_dataset(time_errors(picks, tracer), picks.reflectors, unit))
        return gamma_equations(picks, tracer, run.settings(TimeErrorSettings))

    write_grid_update(run, picks.frequency, equations, "cg", run.stdin.datum(unit))


if __name__ == "__main__":
    main()
