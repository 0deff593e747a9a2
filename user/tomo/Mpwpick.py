#!/usr/bin/env python3
"""Pick the dominant reflectors on a depth image, or on the stack of image gathers.

The result holds depths, with axes x and reflector, and is 0 where a reflector is absent.
"""

from rsftomo.methods.planewaves.settings import ReflectorSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< gathers.rsf sfpwpick > reflectors.rsf",
    *ReflectorSettings.parameters(),
    Parameter("reflectors", "input", "Reflectors, or a layered model, to draw onto their events instead."),
    Parameter("wavelength", "float", "Velocity over dominant frequency. Default: the header's key.", above=0),
)
def main(run: Job) -> None:
    from rsftomo.errors import InputError
    from rsftomo.io.rsf import plane_waves as files
    from rsftomo.methods.planewaves.reflector_picking import pick_reflectors, snap_reflectors

    dataset = run.stdin
    image, grid, unit = files.stack_from_dataset(dataset)
    if not (run.par.wavelength or dataset.text("wavelength")):
        raise dataset.refuse("was not made by sfpwimage; give wavelength=, the velocity over the frequency")
    wavelength = (run.par.wavelength or dataset.number("wavelength")) * unit.metres
    if not 2 * grid.dz < wavelength < grid.nz * grid.dz:
        raise InputError(f"wavelength= is {wavelength:g} m on depth steps of {grid.dz:g} m; check it and its unit")
    if (given := files.read_reflectors(run, grid.x, grid, dataset.datum(unit))) is not None:
        reflectors = snap_reflectors(given, image, grid, wavelength)
    else:
        reflectors = pick_reflectors(image, grid, wavelength, run.settings(ReflectorSettings))
    if not len(reflectors.depths):
        raise dataset.refuse(
            "too few usable events: no coherent reflector stands out; check that the gathers hold "
            "reflections, half=, and that the velocity is within reach"
        )
    run.write_stdout(files.reflectors_to_dataset(reflectors, unit))


if __name__ == "__main__":
    main()
