#!/usr/bin/env python3
"""Turn gamma into time errors, and invert them for the next velocity.

Rays are traced from each pick, and the B-spline change in slowness is found by conjugate gradients.
"""

from rsftomo.imaging.plane_wave_settings import TimeErrorSettings
from rsftomo.inversion.grids.settings import GRID_UPDATE_PARAMETERS
from rsftomo.program import Run, program
from rsftomo.rsf.parameters import Parameter


@program(
    "sfpwupdate",
    __doc__,
    reads="gamma.rsf",
    writes="next.rsf",
    parameters=[
        *GRID_UPDATE_PARAMETERS,
        *TimeErrorSettings.parameters(),
        Parameter("errors", "output", "The time errors, (gamma - 1) t, with axes x, reflector."),
    ],
)
def main(run: Run) -> None:
    from rsftomo.files.grid_tomography import write_grid_update
    from rsftomo.files.plane_waves import gamma_from_dataset, time_errors_to_dataset
    from rsftomo.inversion.grids.gamma_equations import gamma_equations, time_errors
    from rsftomo.inversion.grids.problem import GridEquations
    from rsftomo.rays.grid_rays import GridTracer

    picks, unit = gamma_from_dataset(run.read_stdin())

    def equations(tracer: GridTracer) -> GridEquations:
        if run.par.errors:
            run.write("errors", time_errors_to_dataset(time_errors(picks, tracer), picks.reflectors, unit))
        return gamma_equations(picks, tracer, run.settings(TimeErrorSettings))

    write_grid_update(run, picks.frequency, equations, "cg")


if __name__ == "__main__":
    main()
