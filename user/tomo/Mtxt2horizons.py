#!/usr/bin/env python3
"""Read horizons from tables, OpendTect exports or IESX cards onto a line's axis.

Picks are placed by distance, CDP number or map coordinates. Horizons are ordered from the top, and
their gaps are filled. The result has axes x and horizon, in two-way seconds, for sfraymig.
With v0=, the picks are depths, and the result is a layered model whose bases they are.
"""

import os
from dataclasses import replace

from rsftomo.errors import InputError
from rsftomo.io.tables.settings import HorizonTableSettings
from rsftomo.model.settings import RockSettings
from rsftomo.program import Job, Parameter, command
from rsftomo.units import length_unit


@command(
    "sftxt2horizons > times.rsf",
    Parameter("file", "string", "The table, or several with commas between them.", required=True),
    Parameter("line", "input", "Gathers or a section that give the axis, CDP numbers and map position."),
    Parameter("unit", "string", "With no line=, the unit of length.", "m", choices=("m", "km", "ft")),
    *HorizonTableSettings.parameters(),
    *(replace(rock, required=False) for rock in RockSettings.parameters()),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.line_map import line_map_keys
    from rsftomo.io.rsf.models import horizons_to_dataset, layers_to_dataset
    from rsftomo.io.tables.horizon_import import TargetLine, import_horizons, line_of
    from rsftomo.model.rocks import layers_on

    paths = [run.par.file] if os.path.exists(run.par.file) else run.par.file.split(",")
    run.outputs.protected += paths
    line = line_of(run.read("line")) if "line" in run.given else TargetLine(length_unit(run.par.unit))
    rocks = run.settings(RockSettings, line.unit)
    if rocks.v0 is None and rocks != RockSettings():
        raise InputError("v0= is missing (the other rock parameters are for horizons in depth, which need it); give it")
    found, names, place = import_horizons(paths, line, run.settings(HorizonTableSettings, line.unit), bool(rocks.v0))
    if rocks.v0:
        model = replace(layers_on(found.times, found.x0, found.dx, rocks), datum=line.datum)
        dataset = layers_to_dataset(model, line.unit)
    else:
        dataset = horizons_to_dataset(found, line.unit)
    run.write_stdout(dataset.with_keys({**line_map_keys(place), "horizons": ",".join(names)}))


if __name__ == "__main__":
    main()
