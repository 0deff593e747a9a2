#!/usr/bin/env python3
"""Model a line over a layered model as sfraymodel does, and write it as a contractor would: SEG-Y in shot order.

The offsets are irregular. Use it to practise on an earth that you know before you start on one that you don't.
"""

from rsftomo.io.segy.settings import ExportSettings
from rsftomo.program import Job, Parameter, command
from rsftomo.synthetic.ray_settings import RayModellingSettings


@command(
    "< model.rsf sfraysegy",
    Parameter("file", "output", "The SEG-Y file to write.", required=True),
    Parameter("jitter", "float", "How far an offset strays, as a fraction of dh.", 0.3, at_least=0, at_most=0.5),
    *RayModellingSettings.parameters(),
    *(parameter for parameter in ExportSettings.parameters() if parameter.name in ("azimuth", "east", "north")),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.io.segy.exporting import gather_traces
    from rsftomo.io.segy.writing import write_segy
    from rsftomo.synthetic.field_survey import irregular_survey

    model, unit = layers_from_dataset(run.stdin)
    gathers = irregular_survey(model, run.settings(RayModellingSettings, unit), run.par.jitter)
    export = ExportSettings.from_values({**run.given, "order": "shot", "dead": "mark"}, unit.metres)
    write_segy(run.outputs.staged_path(run.par.file), gather_traces(run.stdin, gathers, unit, export), ibm=True)


if __name__ == "__main__":
    main()
