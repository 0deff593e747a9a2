#!/usr/bin/env python3
"""P10, P50 and P90 depths from an ensemble of layer tomographies.

It inverts from a range of starts, leaves out those that end in a local minimum, and draws equally
good models from the posterior of each. The result has axes x, horizon and percentile; P10 is the
shallowest. The other parameters are those of sfcrptomo.
"""

from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.errors import InputError, log
from rsftomo.inversion.loop_settings import REPORT_PARAMETER
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import WELL_PARAMETERS
from rsftomo.methods.layers.settings import EnsembleSettings, TomographySettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sftomoensemble > depths.rsf",
    Parameter("model", "input", "The starting layered model.", required=True),
    *EnsembleSettings.parameters(),
    Parameter("x", "floats", "Places at which to list the depths. Default: the middle of the line.", length=True),
    Parameter("table", "output", "That list as text. Default: it goes to stderr."),
    Parameter("models", "output", "Every model drawn, along a fourth axis."),
    REPORT_PARAMETER,
    SCHEDULER_PARAMETER,
    *(parameter for parameter in TomographySettings.parameters() if parameter.name != "checkpoint"),
    *WELL_PARAMETERS,
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    import numpy as np

    from rsftomo.io.rsf.dataset import Axis, Dataset
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
    from rsftomo.io.rsf.percentiles import percentile_table, percentiles_to_dataset
    from rsftomo.io.tables.wells import read_wells
    from rsftomo.methods.layers.ensemble import run_ensemble

    gathers, _ = read_gathers(run)
    start, unit = layers_from_dataset(run.read("model"))
    ends = [min(start.x0, gathers.x0) / unit.metres, max(start.x[-1], gathers.midpoints[-1]) / unit.metres]
    places = run.par.x or (sum(ends) / 2,)
    if min(places) < ends[0] or max(places) > ends[1]:
        raise InputError(f"x= is off the line, which spans {ends[0]:g} to {ends[1]:g} {unit.name}; correct it")
    settings = run.settings(TomographySettings, unit), run.settings(EnsembleSettings)
    ensemble = run_ensemble(gathers, start, *settings, read_wells(run, unit, start.datum), run.par.scheduler)
    first = ensemble.models[0]
    depths = percentiles_to_dataset(ensemble.depth_percentiles(), first.x0, first.dx, unit, first.datum)
    table = percentile_table(depths, places)
    lines = ["".join(f"{cell:>10}" for cell in row) for row in table]
    if run.par.table:
        run.write_bytes("table", "".join(f"{line}\n" for line in lines).encode())
    else:
        log.info("depths in %s:\n%s", unit.name, "\n".join(lines))
    if run.par.models:
        drawn = [layers_to_dataset(model, unit) for model in ensemble.models]
        axes = (*drawn[0].axes, Axis(len(drawn), 1, 1, "Model"))
        run.write("models", Dataset(np.array([model.values for model in drawn]), axes, drawn[0].keys))
    if run.par.report:
        from rsftomo.report.ensemble_report import ensemble_report

        run.write_bytes("report", ensemble_report(ensemble, unit, table, vars(run.par)))
    run.write_stdout(depths)


if __name__ == "__main__":
    main()
