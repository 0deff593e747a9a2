#!/usr/bin/env python3
"""Image CMP gathers by plane-wave synthesis and one-way wave extrapolation.

Without reflectors= the waves are plane at the surface, and the result has axes depth, angle, x.
With it, each wave meets a reflector at one angle all along it, and the result has axes depth below
the reflector, angle, x, reflector; a trace whose offset was not recorded is zero.
"""

from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.errors import InputError
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.methods.planewaves.settings import PlaneWaveSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfpwimage > gathers.rsf",
    Parameter("velocity", "input", "A gridded velocity or a layered model.", required=True),
    Parameter("reflectors", "input", "Depths by x and reflector, 0 where absent, or a layered model."),
    Parameter("stack", "output", "The stacked image, when there is no reflectors=."),
    *PlaneWaveSettings.parameters(),
    SCHEDULER_PARAMETER,
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    if run.par.stack and run.par.reflectors:
        raise InputError("stack= is the image of waves that are plane at the surface; leave out reflectors=")

    from rsftomo.api.grid_results import gridded_model
    from rsftomo.inversion.grids.problem import GridProblem
    from rsftomo.io.rsf import plane_waves as files
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.methods.planewaves.line_spectra import line_spectra
    from rsftomo.methods.planewaves.migration import PlaneWaveImager

    gathers, line_unit = read_gathers(run)
    model, unit = gridded_model(run.read("velocity"), gathers)
    reflectors = files.read_reflectors(run, gathers.midpoints, model.grid, model.datum)
    settings = run.settings(PlaneWaveSettings, line_unit)
    imager = PlaneWaveImager(line_spectra(gathers, model, settings), settings, run.par.scheduler)
    if reflectors is not None:
        problem = GridProblem(model, gathers.dominant_frequency)
        oriented = imager.reflector_oriented(model, problem.tracer(problem.unchanged), reflectors)
        image = files.reflector_gathers_to_dataset(oriented, unit)
    else:
        surface = imager.surface_oriented(model)
        image = files.surface_gathers_to_dataset(surface, unit)
        if run.par.stack:
            stack = files.surface_gathers_to_dataset(surface, unit, stacked=True)
            run.write("stack", stack.with_datum(model.datum, unit))
    run.write_stdout(image.with_datum(model.datum, unit))


if __name__ == "__main__":
    main()
