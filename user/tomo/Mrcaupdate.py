#!/usr/bin/env python3
"""Invert the time deviations of residual curvature for the next velocity.

Rays from each pick make the operator A = B + C D, and LSQR finds the B-spline change in slowness.
Picks straight from sfrcapick serve too: their deviations are then found here.
"""

from rsftomo.inversion.grids.settings import GRID_UPDATE_PARAMETERS
from rsftomo.program import Run, program
from rsftomo.residuals.curvature_settings import DeviationSettings


@program(
    "sfrcaupdate",
    __doc__,
    reads="deviations.rsf",
    writes="next.rsf",
    parameters=[*GRID_UPDATE_PARAMETERS, *DeviationSettings.parameters()],
)
def main(run: Run) -> None:
    from rsftomo.files.curvature_picks import picks_from_dataset
    from rsftomo.files.grid_tomography import write_grid_update
    from rsftomo.inversion.grids.curvature_equations import curvature_equations

    picks, deviations, _ = picks_from_dataset(run.read_stdin())
    settings = run.settings(DeviationSettings)
    write_grid_update(run, picks.frequency, lambda tracer: curvature_equations(picks, tracer, settings, deviations))


if __name__ == "__main__":
    main()
