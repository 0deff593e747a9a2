#!/usr/bin/env python3
"""Invert the time deviations of residual curvature for the next velocity.

Rays from each pick make the operator A = B + C D, and LSQR finds the B-spline change in slowness.
Picks straight from sfrcapick serve too: their deviations are then found here.
"""

from rsftomo.inversion.grids.settings import GRID_UPDATE_PARAMETERS, GridSolverSettings
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS
from rsftomo.methods.curvature.settings import DeviationSettings
from rsftomo.program import Job, command


@command(
    "< deviations.rsf sfrcaupdate > next.rsf",
    *GRID_UPDATE_PARAMETERS,
    *GRID_WELL_PARAMETERS,
    *DeviationSettings.parameters(),
)
def main(run: Job) -> None:
    from functools import partial

    from rsftomo.api.grid_results import write_grid_update
    from rsftomo.io.rsf.curvature_picks import picks_from_dataset
    from rsftomo.methods.curvature.equations import curvature_equations

    picks, deviations, unit = picks_from_dataset(run.stdin)
    coarsening = run.settings(GridSolverSettings).coarsening(run.par.iteration and run.par.iteration - 1)
    settings = run.settings(DeviationSettings).for_knots(coarsening)
    equations = partial(curvature_equations, picks, settings=settings, deviations=deviations)
    write_grid_update(run, picks.frequency, equations, datum=run.stdin.datum(unit))


if __name__ == "__main__":
    main()
