#!/usr/bin/env python3
"""Write CMP gathers, a gridded velocity, an image or image gathers as SEG-Y.

Axis 1 is time or depth. Coordinates and CDP numbers are those of the imported line, where the header
has them, and the datum is stated. Kilometres are written as metres.
"""

from rsftomo.errors import InputError, naming
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.segy.settings import ExportSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< in.rsf sfrsf2segy",
    Parameter("file", "output", "The SEG-Y file to write.", required=True),
    Parameter("statics", "strings", "Tables of statics, whose sum goes into the gathers' trace headers."),
    Parameter("applied", "bool", "y if the gathers have had those statics applied, n if not yet.", True),
    *ExportSettings.parameters(),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.segy.exporting import gather_traces, holds_gathers, line_unit, section_traces, with_statics
    from rsftomo.io.segy.writing import write_segy
    from rsftomo.io.tables.land import read_statics

    dataset = run.stdin
    if holds_gathers(dataset) or run.par.offset or run.par.positions:
        gathers, unit = given_gathers(run, dataset)
        traces = gather_traces(dataset, gathers, unit, run.settings(ExportSettings, unit))
        if run.par.statics:
            run.outputs.protected += run.par.statics
            tables = [read_statics(path, gathers, unit) for path in run.par.statics]
            total = sum(tables[1:], tables[0])
            traces = with_statics(dataset, traces, total.seconds[total.stations], run.par.applied)
    elif run.par.statics:
        raise InputError(f"statics= is for gathers in time, and {dataset.name} holds none; leave it out")
    else:
        unit = line_unit(dataset)
        traces = section_traces(dataset, unit, run.settings(ExportSettings, unit))
    with naming(dataset.name):
        write_segy(run.outputs.staged_path(run.par.file), traces, ibm=run.par.format == "ibm")


if __name__ == "__main__":
    main()
