#!/usr/bin/env python3
"""The report of sfcrptomo, for iterations that were run stage by stage.

It images the gathers with each model in turn. Give it the parameters that the stages had, so that
its error bars are theirs.
"""

from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import WELL_PARAMETERS
from rsftomo.methods.layers.settings import APPRAISAL_PARAMETERS, StageSettings, TomographySettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfcrpreport > report.html",
    Parameter("models", "strings", "The layered models in order, from the start to the result.", required=True),
    *APPRAISAL_PARAMETERS,
    *StageSettings.parameters(),
    *WELL_PARAMETERS,
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.tables.wells import read_wells

    gathers, _ = read_gathers(run)
    models, units = zip(*map(layers_from_dataset, run.read_each("models")), strict=True)
    wells = read_wells(run, units[0], models[0].datum)

    from rsftomo.api.layer_results import write_appraisal
    from rsftomo.methods.layers.tomography import review_layers

    result = review_layers(gathers, models, run.settings(TomographySettings, units[0]), wells)
    write_appraisal(run, result, units[0], None)


if __name__ == "__main__":
    main()
