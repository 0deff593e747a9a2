#!/usr/bin/env python3
"""Try a residual-curvature operator on one flat reflector, with analytic residuals and no regularisation.

The result is the size of the velocity's error in each cell after one linear step, in percent. Its
header has the RMS error above the reflector: error= in all, and middle= in the middle third of the
line. covered= is the percentage of those cells whose error is under half the start's, and misfit=
the percentage of the deviations left unfitted.
"""

from dataclasses import replace

from rsftomo.methods.curvature.settings import ComparisonSettings, DeviationSettings
from rsftomo.program import Job, command


@command(
    "sfrcacompare > error.rsf",
    *(parameter for parameter in DeviationSettings.parameters() if parameter.name != "npairs"),
    *ComparisonSettings.parameters(),
)
def main(run: Job) -> None:
    import numpy as np

    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.models import grid_axes
    from rsftomo.methods.curvature.comparison import compare

    settings = run.settings(ComparisonSettings)
    result = compare(settings, replace(run.settings(DeviationSettings), npairs=settings.nh))
    percent = 100 * np.abs(result.error)
    above = percent[:, : max(1, int(settings.depth / settings.cell))]
    figures = {
        "error": np.sqrt(np.mean(above**2)),
        "middle": np.sqrt(np.mean(np.array_split(above, 3)[1] ** 2)),
        "covered": 100 * np.mean(above < 50 * abs(settings.vmig / settings.vtrue - 1)),
        "misfit": 100 * result.misfit,
    }
    keys = {"label": "Velocity error", "unit": "%", **{key: f"{value:.1f}" for key, value in figures.items()}}
    run.write_stdout(Dataset(percent, grid_axes(result.grid), keys))


if __name__ == "__main__":
    main()
