#!/usr/bin/env python3
"""Fit each layer's v0 and k to a sonic log, to checkshots, or to both.

The layers' bases come from depths=, markers= or times=; with none, the well is one layer. The result
is a parameter file: < times.rsf sfraymig par=velocities.txt > model.rsf.
"""

from rsftomo.io.tables.settings import WELL_FILES, WellFitSettings
from rsftomo.program import Job, Parameter, command


@command(
    "sfwellfit > velocities.txt",
    *WELL_FILES,
    Parameter("times", "input", "Time horizons, whose times at the well are the layers' bases."),
    Parameter("model", "input", "Layers or a grid from the seismic alone, to check the well against."),
    Parameter("unit", "string", "With no times=, the unit of length.", "m", choices=("m", "km", "ft")),
    *WellFitSettings.parameters(),
)
def main(run: Job) -> None:
    from rsftomo.io.tables.well_velocities import fit_well, parameter_text

    run.write_bytes(None, parameter_text(*fit_well(run)).encode())


if __name__ == "__main__":
    main()
