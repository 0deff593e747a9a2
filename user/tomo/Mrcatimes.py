#!/usr/bin/env python3
"""Turn picked residual curvature into time deviations from the near offset.

Specular rays model each offset's image point at the event's nearest offset. The result is the picks
with a fifth field, the deviation in seconds; a pick with no rays, or near the line's end, gets weight 0.
"""

from rsftomo.errors import log
from rsftomo.inversion.grids.settings import GROUND_PARAMETER
from rsftomo.methods.curvature.settings import DeviationSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< picks.rsf sfrcatimes > deviations.rsf",
    Parameter("velocity", "input", "The velocity that the gathers were imaged with.", required=True),
    GROUND_PARAMETER,
    *(parameter for parameter in DeviationSettings.parameters() if parameter.name != "npairs"),
)
def main(run: Job) -> None:
    from rsftomo.api.grid_results import stage_model
    from rsftomo.inversion.grids.problem import GridProblem
    from rsftomo.io.rsf.curvature_picks import picks_from_dataset, picks_to_dataset
    from rsftomo.methods.curvature.equations import time_deviations

    picks, _, unit = picks_from_dataset(run.stdin)
    problem = GridProblem(stage_model(run, run.stdin.datum(unit))[0], picks.frequency)
    picks, deviations = time_deviations(picks, problem.tracer(problem.unchanged), run.settings(DeviationSettings))
    log.info("the largest deviation is %.1f ms", 1000 * abs(deviations).max())
    run.write_stdout(picks_to_dataset(picks, unit, deviations))


if __name__ == "__main__":
    main()
